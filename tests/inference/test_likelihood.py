from dataclasses import replace

import numpy as np
import pytest
from mock_observations import mock_spectrum, observed_flux
from pytest import approx
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from toy_atmosphere import toy_model

from core_mc.parameters import REFERENCE
from core_mc.spectrum.passbands import passband
from inference.covariance import Covariance, repetition
from inference.likelihood import Likelihood
from inference.observations import Reddening
from inference.observer.binning import bin_spectrum
from inference.observer.dust import MAG_PER_LN
from inference.observer.light_curves import Magnitude
from inference.observer.measurement import KNOT_ORIGIN, KNOT_SPACING, Measurement
from inference.settings import FitSettings

SETTINGS = FitSettings()
OBSERVED = observed_flux(toy_model(REFERENCE, noise=0).luminosity, 0.02, 90.0, 0.1, 0.05)
SPECTRUM = mock_spectrum(*OBSERVED, np.random.default_rng(0), kind="calibrated")
TRUE = np.array([17000, np.log(2.5e-14), 10, 7000, 1, 0.1, np.log(90), 0.03])
STATES = TRUE + np.random.default_rng(1).normal(size=(32, 1, 8)) * [
    500,
    0.1,
    0.5,
    200,
    0.1,
    0.02,
    0.05,
    0.005,
]


def measured(spectrum=SPECTRUM, absolute=False):
    bands = [passband(name) for name in "BVI"]
    magnitudes = tuple(Magnitude(band, float(band.magnitude(*OBSERVED)), 0.02) for band in bands)
    binned = bin_spectrum(spectrum, 0.02, SETTINGS)
    return Measurement(binned, magnitudes, 0.02, Reddening(0.15, 0, 0.05), absolute)


def likelihood_of(emulator, measurement):
    likelihood = Likelihood(emulator, [measurement])
    likelihood.use([Covariance(measurement, emulator.error, SETTINGS)])
    return likelihood


@pytest.mark.parametrize("absolute", [True, False])
def test_the_fast_likelihood_is_the_plain_multivariate_normal(emulator, absolute):
    data = measured(absolute=absolute)
    likelihood = likelihood_of(emulator, data)
    scale = np.append(np.full(data.bins, 0.0 if absolute else 10.0), np.zeros(3))

    def slow(state):
        theta = [state[0], np.exp(state[1]), *state[2:5]]
        log_luminosity = emulator.predict(theta).log_luminosity
        flux, mag = data.observe(log_luminosity, state[5] + 0.05, np.exp(state[6]))
        bins = data.spectrum.log_flux - np.log(flux[data.spectrum.used])
        residual = np.append(bins, (mag - [m.mag for m in data.magnitudes]) / MAG_PER_LN)
        matrix = sum(likelihood.covariances[0].terms(state[7]).values()) + np.outer(scale, scale)
        return stats.multivariate_normal(cov=matrix, allow_singular=False).logpdf(residual)

    expected, fast = np.array([slow(state) for state in STATES[:6, 0]]), likelihood(STATES)[:6, 0]
    expected /= likelihood.tempering[0]
    assert np.ptp(expected) > 10
    assert fast - fast[0] == approx(expected - expected[0], abs=0.05)


def test_the_jacobian_matches_finite_differences(emulator):
    likelihood = likelihood_of(emulator, measured())
    ((_, jacobian),) = likelihood.linearised(TRUE[None])
    for i, step in enumerate([100, 0.02, 0.05, 20, 0.02, 0.01, 0.02]):
        up, down = (likelihood.linearised(TRUE + s * np.eye(8)[[i]])[0][0] for s in (step, -step))
        assert (
            np.abs((up - down) / (2 * step) - jacobian[:, i]).max()
            < 0.03 * abs(jacobian[:, i]).max()
        )


def test_a_flattened_spectrum_says_the_same_whatever_spline_divided_it(emulator):
    knots = KNOT_ORIGIN + KNOT_SPACING * np.arange(-2, 12)
    spline = CubicSpline(knots, np.random.default_rng(2).normal(0, 0.1, 14))
    continuum = np.exp(spline(np.log(SPECTRUM.wavelength / 1.02)))

    def change(kind):
        plain = replace(SPECTRUM, flux_kind=kind)
        divided = replace(plain, flux=plain.flux / continuum, error=plain.error / continuum)
        first, second = (likelihood_of(emulator, measured(s))(STATES) for s in (plain, divided))
        return np.std(first - second) / np.std(first)

    assert change("flattened") < 0.01
    assert change("calibrated") > 0.03


def test_a_density_beyond_the_range_keeps_the_radius_of_its_age(emulator):
    likelihood, edge = likelihood_of(emulator, measured()), TRUE.copy()
    edge[1] = np.log(7e-15)
    at, beyond = (likelihood.linearised(edge - d * np.eye(8)[[1]])[0][0] for d in (0, 0.3))
    assert (beyond - at)[:-1] == approx(-0.6, abs=1e-3)  # e^0.3 times as old and as large
    assert beyond[-1] == approx(-1, abs=1e-3)


@pytest.mark.parametrize("factor", [1, 3])
def test_tuning_finds_understated_noise(emulator, factor):
    likelihood = likelihood_of(emulator, measured(replace(SPECTRUM, error=SPECTRUM.error / factor)))
    ((rows, slopes),) = likelihood.linearised(TRUE[None])
    tuned = likelihood.covariances[0].tuned(rows[:-1], slopes[:-1, :5], 1.0)
    assert tuned.noise_factor == approx(factor, rel=0.15)


def test_epochs_that_share_their_misfit_count_as_one(emulator):
    data = measured()
    covariances = [Covariance(data, emulator.error, SETTINGS)] * 4
    misfits = gaussian_filter1d(np.random.default_rng(4).normal(size=(4, data.bins)), 1)
    assert repetition(covariances, [misfits[0]] * 4) == approx(4)
    assert repetition(covariances, list(misfits)) < 1.3
