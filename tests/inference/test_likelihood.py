from dataclasses import replace

import numpy as np
import pytest
from mock_observations import mock_atmospheres, mock_supernova
from pytest import approx
from scipy import linalg
from scipy.interpolate import CubicSpline
from toy_atmosphere import toy_model

from inference.likelihood import terms
from inference.likelihood.weights import Weights
from inference.methods.tailored import supernova_problem
from inference.observer.dust import MAG_PER_LN
from inference.observer.measurement import KNOT_ORIGIN, KNOT_SPACING
from inference.posterior import density
from inference.posterior.climbing import expand
from inference.posterior.fit import Fit
from inference.posterior.optimum import find_optimum
from inference.settings import FitSettings

ATMOSPHERES = mock_atmospheres(np.random.default_rng(0), (12.0, 20.0))
SUPERNOVA = mock_supernova(
    [atmosphere.age_days for atmosphere in ATMOSPHERES],
    [toy_model(atmosphere, noise=0).luminosity for atmosphere in ATMOSPHERES],
    np.random.default_rng(1),
    redshift=0.02,
    distance_mpc=90.0,
)


def problem_of(emulator, change=lambda spectrum: spectrum):
    supernova = replace(SUPERNOVA, spectra=tuple(map(change, SUPERNOVA.spectra)))
    return supernova_problem(supernova, None, FitSettings(), emulator)[0]


@pytest.fixture(scope="module")
def fit(emulator):
    """At the optimum, with errors of the usual size."""
    best = find_optimum(problem_of(emulator), np.random.default_rng(0))[0].best
    return Fit.at(problem_of(emulator), best.u)


def fast(fit, u):
    return fit.model.quadratic.log_likelihood(fit.problem.amounts(fit.problem.state(u)))


def test_the_fast_likelihood_is_the_plain_multivariate_normal(emulator, fit):
    fit = replace(fit, weights=Weights(drift=1.0))  # every term at its own size
    problem, (nightly, lasting) = fit.problem, fit.near.parts
    blocks = [100 * data.free_modes @ data.free_modes.T * data.bins for data in problem.data]
    for _, i, matrix in nightly:
        blocks[i] += np.diag(matrix) if matrix.ndim == 1 else matrix
    modes = np.hstack([np.vstack(term.modes) for term in lasting])

    def slow(u, shared=1):
        values, rows = problem.values(problem.state(u)), []
        theta, excess, _ = problem.atmospheres(problem.state(u))
        for i, data in enumerate(problem.data):
            brighter = 2 * (values["level"] - excess[i])
            log_luminosity = emulator.predict(theta[i]).log_luminosity + brighter
            flux, mag = data.observe(log_luminosity, values["ebv"], values["distance_mpc"])
            bins = data.spectrum.log_flux - np.log(flux[data.spectrum.used])
            bands = (mag - [m.mag for m in data.magnitudes]) / MAG_PER_LN
            rows.append(np.append(bins - bins.mean(), bands) - fit.means[i])
        r, matrix = np.concatenate(rows), linalg.block_diag(*blocks) + shared * modes @ modes.T
        return -r @ np.linalg.solve(matrix, r) / 2

    draws = fit.best.draws(5, np.random.default_rng(0))
    assert np.ptp(fast(fit, draws)) > 1
    assert fast(fit, draws) == approx([slow(u) for u in draws], abs=0.1)
    assert fast(fit, draws) != approx([slow(u, shared=0) for u in draws], abs=1)


def test_the_gradient_of_the_search_is_that_of_the_posterior(emulator, fit):
    u = fit.best.draws(1, np.random.default_rng(0))[0]
    steps = 1e-5 * np.eye(u.size)
    up, down = (density.log_posterior(emulator, fit.model, u + s) for s in (steps, -steps))
    assert expand(fit.problem, fit.model, u).gradient == approx((down - up) / 2e-5, 0.02, 0.5)


def test_lasting_modes_add_up_to_their_kernel(fit):
    epoch, model = fit.near.epochs[0], fit.problem.lessons.residuals
    lasting = terms.lasting_terms([epoch], model, 0.0, FitSettings())
    (modes,) = next(term.modes for term in lasting if term.label.size == "lasting continuum")
    x = epoch.data.log_wavelength
    kernel = np.exp(-0.5 * ((x[:, None] - x) / terms.REGION) ** 2)
    assert modes @ modes.T / model.sizes["lasting continuum"] ** 2 == approx(kernel, abs=0.03)


def test_a_flattened_spectrum_says_the_same_whatever_spline_divided_it(emulator, fit):
    knots = KNOT_ORIGIN + KNOT_SPACING * np.arange(-2, 12)
    spline = CubicSpline(knots, np.random.default_rng(2).normal(0, 0.1, 14))
    draws = fit.best.draws(30, np.random.default_rng(0))

    def likelihood(kind, power):
        def divided(s):
            continuum = np.exp(power * spline(np.log(s.wavelength / 1.02)))
            return replace(s, flux_kind=kind, flux=s.flux / continuum, error=s.error / continuum)

        return fast(Fit.at(problem_of(emulator, divided), fit.start), draws)

    assert np.std(likelihood("flattened", 1) - likelihood("flattened", 0)) < 0.03
    assert np.std(likelihood("calibrated", 1) - likelihood("calibrated", 0)) > 0.3


def test_a_density_beyond_the_range_keeps_the_radius_of_its_age(fit):
    problem, x = fit.problem, np.tile(fit.best.x, (2, 1))
    x[:, density.CLOCK] = np.log([200.0, 200.0 * np.exp(0.3)])
    change = np.diff(problem.amounts(x)[:, 0], axis=0)[0]
    assert change[-1] == approx(0.6) and change[:-1] == approx(0)


def test_understated_noise_is_found(emulator):
    problem = problem_of(emulator, lambda s: replace(s, error=s.error / 3))
    weights = find_optimum(problem, np.random.default_rng(0))[0].weights
    assert weights.suspects["noise", 0] ** 0.5 == approx(3, rel=0.2)
