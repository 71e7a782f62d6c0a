import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from mock_observations import mock_spectrum, observed_flux
from pytest import approx
from scipy.ndimage import gaussian_filter1d
from toy_atmosphere import toy_model

from core_mc.constants import C_KM_S
from core_mc.errors import InputError
from core_mc.parameters import Parameters
from core_mc.shipped import shipped
from core_mc.spectrum.pixels import WAVELENGTH
from inference.methods.one_spectrum import fit_spectrum
from inference.observations import Prior, Reddening
from inference.sampling.chain_file import ChainFile
from inference.settings import FitSettings
from xiphot.readers import read_supernova

TRUTH = Parameters(14000.0, 2.5e-14, 10.0, 7000.0, 1.0)
MODEL = toy_model(TRUTH, noise=0)
SHORT = FitSettings(max_steps=50)


def observe(luminosity=MODEL.luminosity):
    return mock_spectrum(*observed_flux(luminosity, 0.02, 90.0, 0.2, 0), np.random.default_rng(0))


def codes(result):
    return {caution.code for caution in result.cautions} - {"not_converged", "other_physics"}


def wiggles(seed, pixels):
    smooth = gaussian_filter1d(np.random.default_rng(seed).normal(size=WAVELENGTH.size), pixels)
    return smooth / smooth.std()


@pytest.fixture(scope="module")
def clean(emulator):
    return fit_spectrum(observe(), 0.02, emulator=emulator)


def test_a_fit_finds_the_truth_and_warns_of_nothing(clean):
    for name, value in (asdict(TRUTH) | {"v_ph": MODEL.v_ph, "ebv": 0.2}).items():
        assert clean.parameters[name].median == approx(value, abs=3 * clean.parameters[name].error)
    assert clean.parameters["v_ph"].error < 0.01 * MODEL.v_ph
    assert clean.converged and codes(clean) == set()
    spectrum = clean.epoch.spectrum
    assert np.std(((spectrum.flux - spectrum.model) / spectrum.error)[spectrum.used]) < 1.2
    written = json.loads(json.dumps(clean.to_dict(), allow_nan=False))
    assert written["parameters"]["rho_ph"].keys() == {"median", "low", "high"}


def test_a_misfit_is_reported_and_widens_the_errors_where_a_plain_chi2_is_overconfident(
    emulator, clean
):
    spectrum = observe(MODEL.luminosity * np.exp(0.06 * wiggles(1, 10)))
    honest = fit_spectrum(spectrum, 0.02, emulator=emulator, settings=SHORT)
    plain = fit_spectrum(
        spectrum, 0.02, emulator=emulator, settings=replace(SHORT, model_errors=False)
    )
    assert honest.epoch.misfit["rms"] == approx(0.06, rel=0.3)
    assert clean.epoch.misfit["rms"] < 0.01
    assert 10 * clean.epoch.misfit["variance_factor"] < honest.epoch.misfit["variance_factor"]
    assert honest.parameters["v_ph"].error > 2 * clean.parameters["v_ph"].error

    def worst(result):
        fitted = result.parameters
        return max(abs(fitted[k].median - v) / fitted[k].error for k, v in asdict(TRUTH).items())

    assert worst(honest) < 3 and worst(plain) > 5


def test_priors_an_age_and_fixed_dust_are_kept(emulator):
    result = fit_spectrum(
        observe(),
        0.02,
        reddening=Reddening(0.2),
        priors={"metallicity": Prior(mean=1.0, sigma=0.0), "t_inner": Prior(high=13900)},
        age=Prior(mean=TRUTH.age_days, sigma=0.2),
        settings=SHORT,
        emulator=emulator,
    )
    assert set(result.samples["ebv"]) == {0.2} and set(result.samples["metallicity"]) == {1.0}
    assert result.samples["t_inner"].max() <= 13900
    assert result.parameters["age_days"].error == approx(0.2, rel=0.25)
    assert result.parameters["density"].median == approx(TRUTH.density, rel=0.05)


@pytest.mark.parametrize(
    ("luminosity", "age", "expected"),
    [
        (toy_model(replace(TRUTH, velocity=14600), noise=0).luminosity, None, {"edge"}),
        (WAVELENGTH**-2 * np.exp(0.3 * wiggles(2, 12)), None, {"not_type_ii", "poor_fit"}),
        (WAVELENGTH**-2, None, {"featureless"}),
        (MODEL.luminosity, Prior(mean=2.0), {"too_early", "density_outside"}),
        (MODEL.luminosity, Prior(mean=45.0), {"too_late"}),
    ],
)
def test_warnings_name_their_cause(emulator, luminosity, age, expected):
    result = fit_spectrum(observe(luminosity), 0.02, age=age, settings=SHORT, emulator=emulator)
    assert expected <= codes(result)


def test_lines_too_weak_to_judge_do_not_rule_out_type_ii(emulator):
    spectrum = observe(WAVELENGTH**-2 * np.exp(0.03 * wiggles(2, 12)))
    result = fit_spectrum(spectrum, 0.02, settings=SHORT, emulator=emulator)
    assert result.epoch.misfit["features_rms"] > result.epoch.misfit["noise_rms"] > 0
    assert codes(result) & {"featureless", "not_type_ii"} == {"featureless"}


def test_a_fit_resumes_from_its_chain_and_refuses_that_of_other_data(emulator, clean, tmp_path):
    chain = ChainFile(tmp_path / "chain.nc")
    capped = fit_spectrum(
        observe(), 0.02, settings=FitSettings(max_steps=25), emulator=emulator, chain=chain
    )
    assert not capped.converged and "cap" in capped.warnings[0]
    resumed = fit_spectrum(observe(), 0.02, emulator=emulator, chain=chain)
    assert resumed.parameters == clean.parameters
    with pytest.raises(InputError, match="other data"):
        fit_spectrum(observe(), 0.021, emulator=emulator, chain=chain)


@pytest.mark.parametrize(("brighter", "warned"), [(1.0, False), (1.1, True)])
def test_verification_reports_how_the_code_differs(emulator, monkeypatch, brighter, warned):
    def simulate(parameters, settings, **_):
        model = toy_model(parameters, noise=0)
        return replace(model, luminosity=brighter * model.luminosity)

    monkeypatch.setattr("core_mc.simulate.simulate", simulate)
    monkeypatch.setattr(
        "inference.checks.verification.physics_version", lambda _: emulator.physics_version
    )
    result = fit_spectrum(observe(), 0.02, settings=SHORT, emulator=emulator, verify=True)
    check = result.epoch.verification
    assert check.errors["luminosity"] == approx(1 / brighter - 1, abs=0.015)
    assert np.median(check.model / result.epoch.spectrum.model) == approx(brighter, abs=0.015)
    assert ("verification" in codes(result)) == warned


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"redshift": 717.0}, "km/s"),
        ({"seed": -1}, "--seed"),
        ({"age": Prior(mean=10), "priors": {"density": Prior(low=1e-14)}}, "not both"),
        ({"reddening": Reddening(-0.5)}, r"E\(B-V\)"),
    ],
)
def test_bad_arguments_are_refused(emulator, arguments, cause):
    with pytest.raises(InputError, match=cause):
        fit_spectrum(observe(), **{"redshift": 0.02, "emulator": emulator} | arguments)


@pytest.mark.parametrize("epoch", [2, 3])
def test_a_model_without_lines_cannot_pass_for_a_flattened_spectrum_of_sn1999em(epoch):
    supernova = read_supernova(shipped("sn1999em", "sn1999em.toml"))
    spectrum = supernova.spectra[epoch]
    result = fit_spectrum(spectrum, supernova.redshift, reddening=supernova.reddening)
    # Hα is opaque, so its trough forms above the photosphere, in faster gas.
    compared = result.epoch.spectrum
    trough = (compared.wavelength > 6100) & (compared.wavelength < 6560)
    lowest = compared.wavelength[trough][np.argmin(compared.flux[trough])]
    assert result.parameters["v_ph"].high < C_KM_S * (1 - lowest / 6564.6)
    assert result.parameters["t_inner"].low < result.epoch.best["t_inner"]
