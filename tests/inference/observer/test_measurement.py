import numpy as np
from mock_observations import observed_flux
from pytest import approx
from toy_atmosphere import toy_model

from core_mc.parameters import REFERENCE
from core_mc.spectrum.passbands import Passband, passband
from inference.observations import Reddening, Spectrum
from inference.observer.binning import bin_spectrum
from inference.observer.dust import MAG_PER_LN, depth_per_ebv
from inference.observer.light_curves import Magnitude
from inference.observer.measurement import Measurement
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
    magnitudes = tuple(Magnitude(b, float(b.magnitude(wavelength, flux)), 0.01) for b in BANDS)
    binned = bin_spectrum(spectrum, 0.1, FitSettings())
    measurement = Measurement(binned, magnitudes, 0.1, Reddening(0.3, 0, milky_way), absolute=True)
    model, mag = measurement.observe(np.log(LUMINOSITY), 0.3, 460.0)
    return np.abs(model / binned.flux - 1).max(), np.abs(mag - [m.mag for m in magnitudes]).max()


def test_redshift_and_each_screen_of_dust_act_in_their_own_frames():
    assert errors_at_redshift(milky_way=0.2) == approx((0, 0), abs=1e-3)
    assert min(errors_at_redshift(milky_way=0.0)) > 0.05


def test_the_mocks_keep_the_definition_of_the_luminosity_distance():
    wavelength, flux = observed_flux(LUMINOSITY, 0.1, 460.0, 0.0, 0.0)
    received = np.trapezoid(flux, wavelength) * 4 * np.pi * (460 * 3.0857e24) ** 2
    assert received == approx(np.trapezoid(LUMINOSITY, wavelength / 1.1), rel=1e-4)
