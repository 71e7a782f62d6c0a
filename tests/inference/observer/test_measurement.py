import numpy as np
from mock_observations import observed_flux
from pytest import approx
from toy_atmosphere import toy_model

from core_mc.parameters import REFERENCE
from core_mc.spectrum.passbands import Passband, passband
from core_mc.spectrum.pixels import WAVELENGTH
from inference.observations import Photometry, Spectrum
from inference.observer.binning import bin_spectrum
from inference.observer.dust import MAG_PER_LN, depth_per_ebv
from inference.observer.measurement import LOG_LUMINOSITY_UNIT, Measurement
from inference.observer.photometry import Nights
from inference.settings import FitSettings

LUMINOSITY = toy_model(REFERENCE, noise=0).luminosity
OWN = Passband.from_curve("own", np.array([5000.0, 5100, 6000, 6100]), np.array([0, 1, 1, 0]), "ab")
BANDS = [*map(passband, ("U", "V", "K", "g", "ztf_r")), OWN]


def test_dust_dims_v_by_r_v_and_reddens_by_ebv():
    b, v = depth_per_ebv(np.array([4400.0, 5495.0])) * MAG_PER_LN
    assert v == approx(3.1, abs=0.01) and b - v == approx(1, abs=0.02)


def errors_at_redshift(milky_way):
    """In bins and magnitudes, at z = 0.1 behind 0.2 of Galactic and 0.1 of host dust."""
    wavelength, flux = observed_flux(LUMINOSITY, 0.1, 460.0, 0.1, 0.2)
    spectrum = Spectrum(wavelength[300:1200], flux[300:1200], 0.01 * flux[300:1200])
    mags, ones = np.array([b.magnitude(wavelength, flux) for b in BANDS]), np.ones(len(BANDS))
    names = np.array([band.name for band in BANDS])
    curve = Photometry(ones, names, mags, ones, ones < 0, dict(zip(names, BANDS, strict=True)))
    nights = Nights.of(curve, names, (0, 2), -10.0, 0.1, milky_way)
    binned = bin_spectrum(spectrum, 0.1, FitSettings())
    log_flux = np.log(LUMINOSITY / 460.0**2) - LOG_LUMINOSITY_UNIT
    log_flux -= (0.3 - milky_way) * depth_per_ebv(WAVELENGTH)
    (model,) = Measurement((binned,), 0.1, milky_way).observe(log_flux)
    mag = nights.magnitudes(np.log(nights.operator @ np.exp(log_flux)))
    return np.abs(model / binned.flux - 1).max(), np.abs(mag - mags).max()


def test_redshift_and_each_screen_of_dust_act_in_their_own_frames():
    assert errors_at_redshift(milky_way=0.2) == approx((0, 0), abs=1e-3)
    assert min(errors_at_redshift(milky_way=0.0)) > 0.05


def test_the_mocks_keep_the_definition_of_the_luminosity_distance():
    wavelength, flux = observed_flux(LUMINOSITY, 0.1, 460.0, 0.0, 0.0)
    received = np.trapezoid(flux, wavelength) * 4 * np.pi * (460 * 3.0857e24) ** 2
    assert received == approx(np.trapezoid(LUMINOSITY, wavelength / 1.1), rel=1e-4)
