from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.ndimage import gaussian_filter1d

from core_mc.errors import InputError
from core_mc.spectrum.pixels import WAVELENGTH
from inference.observations import Spectrum
from inference.observer.binning import MAX_BINS, bin_spectrum
from inference.observer.noise import noise_and_spikes
from inference.settings import FitSettings

SETTINGS = FitSettings()


def wavy(wavelength):
    return 2 + np.sin(np.log(wavelength) / 0.005)


def observed(pixels=3000, redshift=0.0, noise=0.01, **fields):
    wavelength = np.linspace(3500, 9500, pixels)
    flux = wavy(wavelength / (1 + redshift)) + noise * np.random.default_rng(0).normal(size=pixels)
    return Spectrum(wavelength, flux, **fields)


def mismatch(binned):
    return np.abs(binned.operator @ wavy(WAVELENGTH) - binned.flux)[binned.used].max()


@pytest.mark.parametrize("pixels", [2000, 60000])
def test_the_operator_bins_a_model_as_the_data_were_binned(pixels):
    spectrum = observed(pixels, redshift=0.1, noise=1e-4)
    assert mismatch(bin_spectrum(spectrum, 0.1, SETTINGS)) < 0.02
    assert mismatch(bin_spectrum(spectrum, 0.101, SETTINGS)) > 0.15


def test_a_rest_frame_spectrum_is_not_shifted_again():
    assert mismatch(bin_spectrum(observed(noise=1e-4, frame="rest"), 0.1, SETTINGS)) < 0.02


def test_the_model_gets_the_instruments_resolution():
    wavelength = 3500 * np.exp(1e-4 * np.arange(10000))
    blurred = gaussian_filter1d(wavy(wavelength), 1 / (100 * 2.3548 * 1e-4))[200:-200]
    spectrum = Spectrum(wavelength[200:-200], blurred, np.full(9600, 0.01), resolution=100)
    assert mismatch(bin_spectrum(spectrum, 0, SETTINGS)) < 0.02
    assert mismatch(bin_spectrum(replace(spectrum, resolution=None), 0, SETTINGS)) > 0.2


def test_the_sky_is_masked_in_our_frame_and_the_host_in_its_own():
    spectrum = observed(redshift=0.05, noise=1e-4, masks=((5000.0, 5100.0),))
    # The A band, Galactic Na D, the host's Na D and Hα, and the user's range.
    for centre, half in [(7640, 40), (5894, 5), (5894 * 1.05, 5), (6564.6 * 1.05, 5), (5050, 45)]:
        spectrum.flux[np.abs(spectrum.wavelength - centre) < half] *= 0.88
    assert mismatch(bin_spectrum(spectrum, 0.05, SETTINGS)) < 0.02
    unmasked = bin_spectrum(spectrum, 0.05, FitSettings(default_masks=False))
    assert mismatch(unmasked) > 0.1
    assert unmasked.masks == ((approx(5000 / 1.05), approx(5100 / 1.05), "user"),)


def test_gaps_zeros_and_cosmic_rays_do_not_reach_the_bins():
    spectrum = observed(noise=1e-3)
    spectrum.flux[700:760] = 0
    spectrum.flux[1000] = 50
    kept = (spectrum.wavelength < 4400) | (spectrum.wavelength > 4700)
    spectrum = Spectrum(spectrum.wavelength[kept], spectrum.flux[kept])
    assert mismatch(bin_spectrum(spectrum, 0, SETTINGS)) < 0.03


def test_noise_is_estimated_where_it_changes_with_wavelength():
    wavelength, random = np.geomspace(3500, 9500, 6000), np.random.default_rng(1)
    sigma = np.geomspace(0.01, 0.2, 6000)
    fluxes = wavy(wavelength) + sigma * random.normal(size=(10, 6000))
    estimates, spikes = zip(*(noise_and_spikes(wavelength, flux) for flux in fluxes), strict=True)
    ratio = np.mean(estimates, axis=0) / sigma
    assert ratio.reshape(3, -1).mean(axis=1) == approx(1, abs=0.07)
    assert not np.any(spikes)


def test_resampling_does_not_hide_the_noise():
    spectrum = observed(6000, noise=0.1)
    fine = np.linspace(3500, 9500, 60000)
    resampled = Spectrum(fine, np.interp(fine, spectrum.wavelength, spectrum.flux))
    errors = [np.median(bin_spectrum(s, 0, SETTINGS).error) for s in (spectrum, resampled)]
    assert errors[1] == approx(errors[0], rel=0.25)


def test_the_logarithm_of_noisy_bins_is_unbiased():
    wavelength, random = np.geomspace(3500, 9500, 3000), np.random.default_rng(2)
    spectra = [
        Spectrum(wavelength, random.normal(1, 0.6, 3000), np.full(3000, 0.6)) for _ in range(20)
    ]
    binned = [bin_spectrum(spectrum, 0, SETTINGS) for spectrum in spectra]
    assert np.mean([b.log_flux.mean() for b in binned]) == approx(0, abs=0.008)
    assert np.mean([np.log(b.flux[b.used]).mean() for b in binned]) < -0.012


def test_a_long_spectrum_gets_wider_bins():
    wavelength = np.geomspace(3000, 24000, 20000)
    assert bin_spectrum(Spectrum(wavelength, wavy(wavelength)), 0, SETTINGS).used.sum() <= MAX_BINS


@pytest.mark.parametrize(
    ("spectrum", "cause"),
    [
        (Spectrum(np.linspace(350, 950, 500), np.ones(500)), "unit of wavelength"),
        (observed(masks=((3000.0, 9400.0),)), "are masked"),
        (observed(noise=100.0), "signal-to-noise"),
        (observed(resolution=5.0), "resolving power"),
    ],
)
def test_a_spectrum_that_cannot_be_fitted_is_refused_with_the_cause(spectrum, cause):
    with pytest.raises(InputError, match=cause):
        bin_spectrum(spectrum, 0, SETTINGS)
