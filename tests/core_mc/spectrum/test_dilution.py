import numpy as np
import pytest
from astropy import units as u
from astropy.modeling.physical_models import BlackBody
from pytest import approx
from scipy.optimize import least_squares

from core_mc.errors import InputError
from core_mc.spectrum.dilution import BAND_SETS, T_COLOR_RANGE, dilution_factors, fit_blackbody
from core_mc.spectrum.passbands import weight_matrix
from core_mc.spectrum.pixels import WAVELENGTH

RADIUS = 7e14


def surface_flux(temperature):
    unit = u.erg / u.s / u.cm**2 / u.AA / u.sr
    return np.pi * BlackBody(temperature * u.K, scale=1 * unit)(WAVELENGTH * u.AA).to_value(unit)


def luminosity(xi, temperature):
    return 4 * np.pi * RADIUS**2 * xi**2 * surface_flux(temperature)


@pytest.mark.parametrize(("xi", "temperature"), [(1.3, 3000), (0.45, 10200), (0.6, 40000)])
def test_a_dilute_blackbody_gives_back_its_own_factor_and_temperature(xi, temperature):
    found_xi, found_t = dilution_factors(WAVELENGTH, luminosity(xi, temperature), RADIUS)
    assert found_xi == approx(dict.fromkeys(BAND_SETS, xi), rel=2e-4)
    assert found_t == approx(dict.fromkeys(BAND_SETS, temperature), rel=2e-4)


def test_blanketing_in_the_blue_cools_bv_and_leaves_vi():
    blanketed = luminosity(0.5, 9000) * np.where(WAVELENGTH < 4600, 0.7, 1)
    xi, t_color = dilution_factors(WAVELENGTH, blanketed, RADIUS)
    assert t_color["BV"] < 7500 and xi["BV"] > 0.7
    assert t_color["VI"] == approx(9000, rel=1e-3)


@pytest.mark.parametrize("errors", [None, np.array([0.1, 0.01, 0.03])])
def test_the_fit_finds_the_minimum_that_scipy_finds(errors):
    weights = weight_matrix("BVI", WAVELENGTH, redshift=0.1)

    def model(log_t, log_scale):
        return -2.5 * np.log10(weights @ surface_flux(np.exp(log_t))) - 5 * log_scale

    observed = model(9.0, -11.0) + np.array([0.2, -0.1, 0.05])
    sigma = 1 if errors is None else errors
    slow = least_squares(lambda p: (model(*p) - observed) / sigma, [9.2, -11.2]).x
    fit = fit_blackbody("BVI", observed, 0.1, errors)
    assert (fit.t_color, fit.scale * 1e11) == approx((np.exp(slow[0]), 10 ** (slow[1] + 11)), 2e-4)
    assert not fit.at_bound


def test_colours_beyond_rayleigh_jeans_end_on_the_bound_and_say_so():
    flux = np.array([WAVELENGTH**-4.5, surface_flux(8000)])
    fit = fit_blackbody("JHK", -2.5 * np.log10(flux @ weight_matrix("JHK", WAVELENGTH).T))
    assert fit.t_color == approx([T_COLOR_RANGE[1], 8000], rel=1e-3)
    assert fit.at_bound.tolist() == [True, False]


def test_many_spectra_at_once():
    spectra = np.array([luminosity(0.4, 12000), luminosity(0.8, 6000)])
    xi, _ = dilution_factors(WAVELENGTH, spectra, np.array([RADIUS, 2 * RADIUS]))
    assert xi["BVI"] == approx([0.4, 0.4], rel=1e-3)


def test_a_dark_spectrum_is_refused():
    with pytest.raises(InputError, match="flux"):
        dilution_factors(WAVELENGTH, 0 * WAVELENGTH, RADIUS)
