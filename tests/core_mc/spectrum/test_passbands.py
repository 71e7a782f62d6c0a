import numpy as np
import pytest
from pytest import approx

from core_mc.errors import InputError
from core_mc.spectrum.passbands import Passband, builtin_passbands, passband, vega_spectrum
from core_mc.spectrum.pixels import WAVELENGTH

VEGA_AB = {"B": -0.119, "V": 0.002, "R": 0.192, "I": 0.445, "J": 0.903, "H": 1.380, "K": 1.892}


def flat_in_frequency(wavelength):
    """f_λ of 3631 Jy."""
    return 3630.78e-23 * 2.99792458e18 / wavelength**2


@pytest.mark.parametrize("name", VEGA_AB)
def test_vega_has_its_known_ab_magnitude(name):
    band = passband(name)
    assert band.magnitude(*vega_spectrum()) == approx(0, abs=1e-4)
    assert -band.magnitude(WAVELENGTH, flat_in_frequency(WAVELENGTH)) == approx(
        VEGA_AB[name], abs=2e-3
    )


def test_mistaking_an_energy_response_for_a_photon_response_shows():
    band = passband("R")
    per_energy = band.response * band.wavelength
    right = Passband.from_curve("R", band.wavelength, per_energy, "vega", "energy")
    wrong = Passband.from_curve("R", band.wavelength, per_energy, "vega", "photon")
    assert right.vega_ab == approx(VEGA_AB["R"], abs=2e-3)
    assert wrong.vega_ab != approx(VEGA_AB["R"], abs=1e-2)


@pytest.mark.parametrize("name", ["u", "g", "r", "i", "z", "ztf_g", "ztf_r", "ztf_i"])
def test_3631_jansky_is_magnitude_zero_in_ab_on_an_uneven_grid(name):
    wavelength = np.sort(np.random.default_rng(0).uniform(2500, 12000, 3000))
    assert passband(name).magnitude(wavelength, flat_in_frequency(wavelength)) == approx(
        0, abs=1e-4
    )


def test_redshift_stretches_the_spectrum_and_conserves_its_energy():
    flux = np.exp(-(((WAVELENGTH - 5000) / 400) ** 2)) + 0.1
    band = passband("V")
    by_hand = band.magnitude(WAVELENGTH * 1.1, flux / 1.1)
    assert band.magnitude(WAVELENGTH, flux, redshift=0.1) == approx(by_hand, abs=1e-9)
    assert band.magnitude(WAVELENGTH, flux) != approx(by_hand, abs=0.1)


def test_a_top_hat_has_its_analytic_pivot():
    band = Passband.from_curve("box", np.array([6000.0, 4000.0]), np.ones(2), "ab")
    assert band.pivot == approx(np.sqrt((6000**2 - 4000**2) / 2 / np.log(1.5)))


def test_the_model_pixels_cover_every_band_but_a_short_spectrum_is_refused():
    assert all(band.covered_by(WAVELENGTH, 0.1) for band in builtin_passbands().values())
    with pytest.raises(InputError, match="Band B needs"):
        passband("B").weights(np.linspace(4000, 9000, 500))


@pytest.mark.parametrize(
    ("wavelength", "response", "cause"),
    [
        ([400, 500, 600], [0, 1, 0], "unit"),
        ([4000, 5000, 6000], [0, -1, 0], "positive"),
        ([4000, 5000, 5000], [0, 1, 0], "once"),
        ([4000, 5000, 6000], [0, np.nan, 0], "finite"),
    ],
)
def test_a_bad_curve_is_refused(wavelength, response, cause):
    with pytest.raises(InputError, match=cause):
        Passband.from_curve("mine", wavelength, response, "ab")
