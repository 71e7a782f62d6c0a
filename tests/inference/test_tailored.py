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
from scipy.stats import norm
from toy_atmosphere import toy_model

from core_mc.errors import InputError
from core_mc.parameters import age_days
from inference.lessons import lessons_for
from inference.methods.tailored import supernova_problem, tailored_distance
from inference.observations import Explosion, Reddening
from inference.posterior.optimum import find_optimum
from inference.settings import FitSettings
from surrogate.emulator import load_emulator

ATMOSPHERES = mock_atmospheres(np.random.default_rng(0), (11.0, 16.0, 22.0))
AGES = [atmosphere.age_days for atmosphere in ATMOSPHERES]
LUMINOSITIES = [toy_model(atmosphere, noise=0).luminosity for atmosphere in ATMOSPHERES]
# The toy atmosphere is no supernova, and its level is exact.
EXACT = FitSettings(population=False, level=0.0)
SHORT = replace(EXACT, max_steps=25)
KNOWN = {"reddening": Reddening(0.3, 0.0, 0.2), "explosion": Explosion(mjd=EXPLOSION_MJD)}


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
    result = tailored_distance(replace(supernova, **KNOWN), emulator=emulator, settings=SHORT)
    odd = [caution.message for caution in result.cautions if caution.code == "odd_epoch"]
    assert len(odd) == 1 and odd[0].startswith(supernova.spectra[1].name)
    assert result.distance_mpc.median == approx(460, rel=0.04)  # and not 11% nearer


@pytest.mark.parametrize("right", [0, 2])
def test_a_supernova_that_fades_faster_than_the_models_gets_a_wider_error(emulator, right):
    fading = [x * AGES[right] / age for x, age in zip(LUMINOSITIES, AGES, strict=True)]
    supernova = replace(observe(fading), **KNOWN)
    result = tailored_distance(supernova, emulator=emulator, settings=SHORT)
    distance, budget = result.distance_mpc, result.error_budget
    assert "drift" in dict(result.cautions) and "poor_photometry" not in dict(result.cautions)
    assert max(budget, key=budget.get) == "drift" and distance.error < 0.3 * distance.median
    assert distance.median == approx(460, abs=2 * distance.error)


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
    assert result.error_budget["level"] == approx(46, rel=0.15)
    assert result.settings["priors"]["level"]["sigma"] == 0.1


def of_the_population(cooling=0.0, blur=0.0):
    """A supernova on the mean laws, with the shipped emulator.

    `cooling` steepens T(age), and `blur` is the sigma in ln v of the models that are blended.
    """
    ages = np.array([10.0, 14.0, 19.0])
    t_inner, index, velocity = np.exp(lessons_for(load_emulator()).population.mean(ages)).T
    five = t_inner * (ages / 14) ** -cooling, age_days(1, index, velocity) / ages, index, velocity
    factors = np.exp(np.outer(blur * norm.ppf((np.arange(9) + 0.5) / 9), [0, 0, 0, 1, 0]))[:, None]
    logs = load_emulator().predict(np.column_stack([*five, np.ones(3)]) * factors).log_luminosity
    models = np.exp(logs.mean(axis=0))
    return mock_supernova(ages, models, np.random.default_rng(1), redshift=0.01, distance_mpc=43)


def test_the_population_dates_a_single_epoch():
    supernova = of_the_population()
    late = replace(supernova, spectra=supernova.spectra[2:], explosion=Explosion())
    result = tailored_distance(late, settings=FitSettings(max_steps=25))
    date = result.explosion_mjd
    assert date.low < EXPLOSION_MJD < date.high and date.error < 5
    assert "atypical" not in dict(result.cautions)


def test_a_supernova_that_defies_the_population_is_named_and_not_pulled_by_it():
    supernova = of_the_population(-0.8)
    result = tailored_distance(supernova, settings=replace(SHORT, population=True))
    assert "atypical" in dict(result.cautions) and result.verdict.grade != "sound"
    assert result.distance_mpc.median == approx(43, abs=2 * result.distance_mpc.error)


def test_lines_that_are_wider_than_the_models_leave_the_velocity():
    lessons, settings = lessons_for(load_emulator()), FitSettings()
    truth = np.exp(lessons.population.mean(np.array([14.0])))[0, 2]
    errors = []
    for sizes in ({}, {"lasting blur": 0.0, "nightly blur": 0.0}):  # the second is the control
        residuals = lessons.residuals._replace(sizes=lessons.residuals.sizes | sizes)
        how = settings, load_emulator(), replace(lessons, residuals=residuals)
        problem = supernova_problem(of_the_population(blur=0.3), None, *how)[0]
        best = find_optimum(problem, np.random.default_rng(0))[0].best
        errors.append(abs(np.log(problem.values(best.x)["velocity"][1] / truth)))
    assert errors[0] < 0.02 and errors[1] > 0.06


def test_an_epoch_without_photometry_gives_no_distance_and_says_so(emulator):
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
