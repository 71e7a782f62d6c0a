import json
from dataclasses import replace

import numpy as np
import pytest
from mock_observations import (
    EXPLOSION_MJD,
    mock_atmospheres,
    mock_spectrum,
    mock_supernova,
    observed_flux,
)
from pytest import approx
from slips import SLIPS, misdated
from toy_atmosphere import toy_model
from usual_supernova import of_the_population

from core_mc.errors import InputError
from core_mc.spectrum.pixels import WAVELENGTH
from inference.lessons import lessons_for
from inference.likelihood.host_light import galaxies
from inference.methods.one_spectrum import fit_spectrum
from inference.methods.problems import supernova_problem
from inference.methods.tailored import tailored_distance
from inference.observations import Explosion, Prior, Reddening
from inference.posterior.optimum import find_optimum
from inference.settings import FitSettings
from surrogate.emulator import load_emulator
from xiphot.readers import read_supernova

ATMOSPHERES = mock_atmospheres(np.random.default_rng(0), (11.0, 16.0, 22.0))
AGES = [atmosphere.age_days for atmosphere in ATMOSPHERES]
LUMINOSITIES = [toy_model(atmosphere, noise=0).luminosity for atmosphere in ATMOSPHERES]
# The toy atmosphere is no supernova: it has no shell, and its ξ and velocities are exact.
NO_SCATTER = FitSettings(level=0.0, xi_scatter=0.0, velocity_scatter=0.0)
EXACT = replace(NO_SCATTER, population=False, shell=False)
SHORT = replace(EXACT, max_steps=25)
KNOWN = {"reddening": Reddening(0.3, 0.0, 0.2, 3.1), "explosion": Explosion(mjd=EXPLOSION_MJD)}


def observe(luminosities=LUMINOSITIES):
    where = {"redshift": 0.1, "distance_mpc": 460.0, "host": 0.1, "milky_way": 0.2}
    bands = ("B", "V", "ztf_r", "i")
    return mock_supernova(AGES, luminosities, np.random.default_rng(1), bands=bands, **where)


@pytest.fixture(scope="module")
def joint(emulator):
    return tailored_distance(observe(), emulator=emulator, settings=EXACT)


def test_three_epochs_give_the_distance_and_the_date(joint):
    assert joint.converged and {caution.code for caution in joint.cautions} <= {"other_physics"}
    assert joint.distance_mpc.median == approx(460, abs=2.5 * joint.distance_mpc.error)
    assert joint.distance_mpc.error < 0.05 * 460
    assert joint.explosion_mjd.median == approx(EXPLOSION_MJD, abs=2.5 * joint.explosion_mjd.error)
    for epoch, age in zip(joint.epochs, AGES, strict=True):
        assert epoch.parameters["theta_over_v"].median == approx(age / 460, rel=0.08)
        assert [band.model for band in epoch.photometry] == approx(
            [band.mag for band in epoch.photometry], abs=0.08
        )
    assert len(json.loads(json.dumps(joint.to_dict(), allow_nan=False))["epochs"]) == 3


def test_known_dust_and_date_leave_the_error_that_the_budget_foretold(emulator, joint):
    result = tailored_distance(replace(observe(), **KNOWN), emulator=emulator, settings=SHORT)
    # Each factor of 1 + z is worth 5% or 10% here.
    assert result.distance_mpc.median == approx(460, rel=0.03)
    budget = dict(joint.error_budget)
    assert np.hypot.reduce(list(budget.values())) == approx(joint.distance_mpc.error)
    del budget["dust"], budget["explosion_date"]
    assert result.distance_mpc.error == approx(np.hypot.reduce(list(budget.values())), rel=0.3)
    known = [result.error_budget["dust"], result.error_budget["explosion_date"]]
    assert known == approx([0, 0], abs=1e-4)  # Mpc: the root of a rounding error


def test_one_calibrated_spectrum_and_an_explosion_date_are_enough(emulator):
    flux = observed_flux(LUMINOSITIES[2], 0.1, 460.0, 0.1, 0.2)
    mjd, random = EXPLOSION_MJD + 1.1 * AGES[2], np.random.default_rng(2)
    spectrum = mock_spectrum(*flux, random, tilt=0.0, kind="calibrated", mjd=mjd)
    supernova = replace(observe(), spectra=(spectrum,), photometry=None, **KNOWN)
    result = tailored_distance(supernova, emulator=emulator, settings=SHORT)
    assert result.distance_mpc.median == approx(460, rel=0.03)
    with pytest.raises(InputError, match="known explosion date"):
        tailored_distance(
            replace(supernova, explosion=Explosion()), emulator=emulator, settings=SHORT
        )


def test_an_epoch_that_is_too_bright_is_named(emulator):
    supernova = observe([LUMINOSITIES[0], 2 * LUMINOSITIES[1], LUMINOSITIES[2]])
    result = tailored_distance(replace(supernova, **KNOWN), emulator=emulator, settings=EXACT)
    assert result.converged
    odd = [caution.message for caution in result.cautions if caution.code == "odd_epoch"]
    assert len(odd) == 1 and odd[0].startswith(supernova.spectra[1].name)
    assert result.distance_mpc.median == approx(460, rel=0.04)  # and not 11% nearer


def test_a_band_with_the_wrong_zero_point_is_named(emulator):
    supernova = replace(observe(), **KNOWN)
    mag = supernova.photometry.mag + 0.5 * (supernova.photometry.band == "V")
    supernova = replace(supernova, photometry=replace(supernova.photometry, mag=mag))
    result = tailored_distance(supernova, emulator=emulator, settings=SHORT)
    poor = [caution.message for caution in result.cautions if caution.code == "poor_photometry"]
    assert len(poor) == 1 and "V by +0.5" in poor[0] and "3 of 3" in poor[0]
    assert result.distance_mpc.median == approx(460, rel=0.04)


def test_a_bad_end_of_a_spectrum_is_named_and_does_not_drag_the_rest(emulator):
    supernova = replace(observe(), **KNOWN)
    first, *others = supernova.spectra
    faulty = replace(first, flux=first.flux * np.clip((first.wavelength - 3200) / 900, 0, 1))
    supernova = replace(supernova, spectra=(faulty, *others))
    result = tailored_distance(supernova, emulator=emulator, settings=SHORT)
    assert "blue end" in dict(result.cautions)["bad_end"]
    assert result.epochs[0].best["t_inner"] == approx(ATMOSPHERES[0].t_inner, rel=0.04)
    assert result.distance_mpc.median == approx(460, rel=0.04)


def test_the_level_is_a_parameter_that_only_scales_the_distance(emulator):
    settings = replace(SHORT, level=0.1, max_steps=100)
    result = tailored_distance(replace(observe(), **KNOWN), emulator=emulator, settings=settings)
    level, log_distance = result.samples["level"], np.log(result.samples["distance_mpc"])
    assert level.std() == approx(0.1, rel=0.1) and (log_distance - level).std() < 0.03
    assert result.error_budget["level"] == approx(0.1 * result.distance_mpc.median)
    assert result.settings["priors"]["level"]["sigma"] == 0.1


LIGHT_CURVE = np.geomspace(9, 40, 14).round(1)


@pytest.mark.parametrize("spectra", [(10, 19, 33), (19,)])
def test_a_shell_is_found_and_the_distance_is_too_near_without_it(spectra):
    supernova = of_the_population(shell=2.6, spectra=spectra, nights=LIGHT_CURVE)
    result, bare = (
        tailored_distance(supernova, settings=replace(NO_SCATTER, shell=on), approximate=True)
        for on in (True, False)
    )
    shell, distance = result.parameters["shell"], result.distance_mpc
    assert shell.median == approx(2.6, abs=2 * shell.error) and shell.error < 0.4
    assert distance.median == approx(43, abs=2 * distance.error) and distance.error < 0.1 * 43
    assert bare.distance_mpc.median < min(43 - 3 * bare.distance_mpc.error, 0.9 * distance.median)
    assert set(bare.samples["delta_days"]) == {0.0}
    for curve in result.light_curves:
        model = np.interp(curve.mjd, curve.model_mjd, curve.model[0])
        assert curve.fitted.all() and np.std(curve.mag - model) < 0.04


def test_every_draw_is_a_joint_one():
    result = tailored_distance(of_the_population(), settings=FitSettings(max_steps=25))
    shared, distance = result.samples, result.samples["distance_mpc"]
    for epoch in result.epochs:
        own = epoch.samples
        assert {x.shape for x in own.values()} == {distance.shape}
        days = (epoch.mjd - shared["explosion_mjd"]) / 1.01 + shared["delta_days"]
        assert own["radius"] == approx(own["v_ph"] * 1e5 * days * 86400, rel=1e-4)
        # The flux is known far better than the distance, so L must follow D².
        assert np.log(own["luminosity"] / distance**2).std() < 0.6 * np.log(distance**2).std()
        assert np.log(own["implied_distance_mpc"] / distance).std() < 0.3 * np.log(distance).std()


def test_the_optimum_does_not_depend_on_the_seed():
    first, second = (
        tailored_distance(of_the_population(), seed=seed, approximate=True) for seed in (0, 1)
    )
    assert [x.best for x in first.epochs] == [x.best for x in second.epochs]
    assert first.distance_mpc != second.distance_mpc


def test_two_arms_of_one_night_are_one_epoch(emulator):
    supernova = replace(observe(), **KNOWN)
    first, *others = supernova.spectra
    arms = [
        replace(
            first,
            **{key: getattr(first, key)[part] * factor for key in ("flux", "error")},
            wavelength=first.wavelength[part],
            mjd=first.mjd + lag,
        )
        for part, factor, lag in ((slice(700), 1.0, 0.0), (slice(650, None), 30.0, 0.02))
    ]
    whole, split = (
        tailored_distance(x, emulator=emulator, settings=EXACT, approximate=True)
        for x in (supernova, replace(supernova, spectra=(*arms, *others)))
    )
    assert len(split.epochs) == 3 and split.epochs[0].misfit["rms"] < 0.01
    assert split.distance_mpc.median == approx(whole.distance_mpc.median, rel=0.015)
    drawn = split.epochs[0].spectrum
    assert (np.diff(drawn.wavelength) >= 0).all() and np.ptp(np.log(drawn.flux)) < np.log(30)


def test_one_bad_night_does_not_move_the_distance():
    supernova = of_the_population(nights=LIGHT_CURVE)
    curve = supernova.photometry
    bad = (curve.band == "I") & (abs(curve.mjd - curve.mjd[-1]) < 1)
    clean, spoilt = (
        tailored_distance(x, settings=NO_SCATTER, approximate=True).distance_mpc.median
        for x in (supernova, replace(supernova, photometry=replace(curve, mag=curve.mag - 2 * bad)))
    )
    assert spoilt == approx(clean, rel=0.015)


@pytest.mark.parametrize(("from_spectra", "sigma"), [(False, 1.5), (True, 2.5)])
def test_a_date_from_matching_spectra_also_errs_by_how_old_a_supernova_looks(from_spectra, sigma):
    stated = Explosion(mjd=EXPLOSION_MJD, error=1.5, from_spectra=from_spectra)
    supernova = replace(of_the_population(), explosion=stated)
    problem = supernova_problem(supernova, None, FitSettings(), load_emulator())[0]
    assert problem.priors["explosion_mjd"].sigma == approx(sigma)


def test_a_supernova_without_a_shell_is_given_none():
    supernova = of_the_population(shell=0.0, spectra=(10, 19, 33), nights=LIGHT_CURVE)
    result = tailored_distance(supernova, settings=NO_SCATTER, approximate=True)
    assert result.parameters["shell"].median < 0.15
    assert result.distance_mpc.median == approx(43, rel=0.03)


def test_spectra_near_recombination_leave_a_smaller_error_than_late_ones():
    near, late = (
        tailored_distance(of_the_population(spectra=ages, nights=LIGHT_CURVE), approximate=True)
        for ages in ((15, 21), (33, 40))
    )
    assert near.distance_mpc.error < 0.8 * late.distance_mpc.error


def test_a_supernova_that_was_found_late_is_dated_within_its_error_and_doubted():
    supernova = of_the_population(shell=2.0, spectra=(24, 33), nights=np.arange(24, 44, 3))
    late = Explosion(latest_mjd=supernova.spectra[0].mjd - 1)
    result = tailored_distance(replace(supernova, explosion=late), approximate=True)
    date = result.explosion_mjd
    assert date.median == approx(EXPLOSION_MJD, abs=1.5 * date.error) and 1.5 < date.error < 6
    assert result.verdict.grade == "doubtful"


@pytest.mark.parametrize("share", [0.0, 0.5])
def test_the_light_of_a_host_is_named_and_leaves_the_distance(share):
    clean = of_the_population(spectra=(19,), nights=LIGHT_CURVE)
    (spectrum,) = clean.spectra
    host = np.interp(spectrum.wavelength / 1.01, WAVELENGTH, galaxies()[[0, 3]].sum(axis=0))
    host *= share / (1 - share) * spectrum.flux.mean() / host.mean()
    veiled = replace(clean, spectra=(replace(spectrum, flux=spectrum.flux + host),))
    result, truth = (tailored_distance(x, approximate=True) for x in (veiled, clean))
    assert result.epochs[0].misfit["host_light"] == approx(share, abs=0.08)
    assert [caution.code for caution in result.cautions] == ["host_light"] * bool(share)
    assert result.distance_mpc.median == approx(truth.distance_mpc.median, rel=0.05)


def test_a_known_distance_is_a_prior_that_measures_the_error_in_xi():
    supernova = replace(of_the_population(), distance=(52.0, 0.3))
    result = tailored_distance(supernova, approximate=True)
    assert result.distance_mpc.median == approx(52, abs=0.5)
    assert np.median(result.samples["level"] + result.samples["xi_error"]) > 0.08
    assert result.verdict.grade == "sound"


@pytest.mark.parametrize(
    ("stated", "named"),
    [
        ({"distance": (21.5, 2.0)}, "[distance] prior of 21.5"),
        ({"distance": (4.3, 0.4)}, "[distance] prior of 4.3"),
        ({"priors": {"velocity": Prior(high=5000.0)}}, "prior on velocity"),
        ({"reddening": Reddening(0.5, 0.0, 0.05)}, "fixed E(B-V) of 0.5"),
    ],
)
def test_a_prior_that_conflicts_with_the_data_is_named_and_nothing_else_is_blamed(stated, named):
    result = tailored_distance(replace(of_the_population(), **stated), approximate=True)
    ((code, message),) = result.cautions
    assert code == "prior_conflict" and named in message and result.verdict.grade == "doubtful"


@pytest.mark.parametrize(("age", "codes"), [(14.0, []), (40.0, ["prior_conflict"])])
def test_one_spectrum_checks_its_stated_age(age, codes):
    spectrum = of_the_population().spectra[1]
    result = fit_spectrum(spectrum, 0.01, age=Prior(mean=age), approximate=True)
    assert [caution.code for caution in result.cautions] == codes


def test_the_hosts_r_v_has_a_prior_unless_the_file_fixes_it():
    supernova = of_the_population()
    free, fixed = (
        tailored_distance(replace(supernova, reddening=x), approximate=True).samples["r_v"]
        for x in (supernova.reddening, replace(supernova.reddening, r_v=3.1))
    )
    assert 0.3 < free.std() < 0.7 and set(fixed) == {3.1}


@pytest.mark.parametrize(
    "slip", ["date 10 d early", "redshift 0.005 low", "redshift 0.005 high", "wrong frame"]
)
def test_a_slip_is_named(slip):
    supernova = of_the_population(nights=LIGHT_CURVE)
    clean, slipped = (
        tailored_distance(x, approximate=True) for x in (supernova, SLIPS[slip][0](supernova))
    )
    assert clean.verdict.grade == "sound"
    assert slipped.verdict.grade in ("doubtful", "unreliable")
    assert SLIPS[slip][1] in slipped.warnings[0]


def test_a_date_that_is_twelve_days_too_early_is_doubted(shared):
    """Its clock can take up most of that, and the distance is then half as long again."""
    supernova = read_supernova(shared / "observations/sn2017eaw/sn2017eaw.toml")
    result = tailored_distance(misdated(-12)(supernova), approximate=True)
    assert result.verdict.grade == "doubtful" and "explosion date" in result.warnings[0]


def test_the_population_dates_a_single_epoch():
    supernova = of_the_population()
    late = replace(supernova, spectra=supernova.spectra[2:], explosion=Explosion())
    result = tailored_distance(late, settings=FitSettings(max_steps=25))
    date = result.explosion_mjd
    assert date.low < EXPLOSION_MJD < date.high and date.error < 5
    assert "atypical" not in dict(result.cautions)


def test_a_supernova_that_defies_the_population_is_named_and_not_pulled_by_it():
    supernova = of_the_population(-0.8, shell=0.0)
    result = tailored_distance(supernova, settings=replace(SHORT, population=True))
    free = tailored_distance(supernova, settings=SHORT).distance_mpc
    assert "atypical" in dict(result.cautions) and result.verdict.grade != "sound"
    assert result.distance_mpc.median == approx(free.median, abs=0.5 * free.error)


def test_lines_that_are_wider_than_the_models_leave_the_velocity():
    lessons, settings = lessons_for(load_emulator()), FitSettings()
    truth = np.exp(lessons.population.mean(np.array([14.0]), 1.2))[0, 2]
    errors = []
    for sizes in ({}, {"blur": 0.0, "broadening": 0.0}):  # the second is the control
        residuals = lessons.residuals._replace(sizes=lessons.residuals.sizes | sizes)
        how = settings, load_emulator(), replace(lessons, residuals=residuals)
        problem = supernova_problem(of_the_population(blur=0.3, shell=1.2), None, *how)[0]
        best = find_optimum(problem)[1][0]
        errors.append(abs(np.log(best.q.velocity[problem.nodes[1]] / truth)))
    assert errors[0] < 0.02 and errors[1] > 0.06


def test_an_epoch_without_photometry_implies_no_distance_and_says_so(emulator):
    supernova = replace(observe(), **KNOWN)
    late = supernova.photometry.mjd > supernova.spectra[2].mjd - 1
    supernova = replace(supernova, photometry=replace(supernova.photometry, upper_limit=late))
    result = tailored_distance(supernova, emulator=emulator, settings=SHORT)
    assert "no_photometry" in [caution.code for caution in result.cautions]
    assert ["theta" in epoch.samples for epoch in result.epochs] == [True, True, False]
    assert result.distance_mpc.median == approx(460, rel=0.05)


@pytest.mark.parametrize(
    ("change", "bands", "cause"),
    [
        ({"photometry": None}, None, "nothing sets the flux"),
        ({"spectra": ()}, None, "--method classical"),
        ({"explosion": Explosion(EXPLOSION_MJD + 50, EXPLOSION_MJD + 60)}, None, "explosion date"),
        ({}, ["V", "R"], "no magnitudes in band R"),
    ],
)
def test_data_that_give_no_distance_are_refused(emulator, change, bands, cause):
    with pytest.raises(InputError, match=cause):
        tailored_distance(replace(observe(), **change), bands=bands, emulator=emulator)
