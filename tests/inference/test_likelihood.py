from dataclasses import replace

import extinction
import numpy as np
import pytest
from mock_observations import mock_atmospheres, mock_supernova, observed_flux
from pytest import approx
from scipy import linalg, stats
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp
from toy_atmosphere import toy_model

from core_mc.spectrum.pixels import WAVELENGTH
from inference.likelihood import light_curve, spectra
from inference.methods.problems import supernova_problem
from inference.observer.measurement import KNOT_ORIGIN, KNOT_SPACING
from inference.posterior.curvature import expand, neighbours, slope
from inference.posterior.linearisation import Linearisation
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
def found(emulator):
    fit, optima = find_optimum(problem_of(emulator))
    return fit, optima[0].draws(30, np.random.default_rng(0))


def fast(fit, u, name="spectra"):
    return fit.model.terms[name](fit.model, fit.problem.observed(u))


def seen_flux(problem, u):
    """Each node's wavelength and f_λ, by the mocks' own route to the observer."""
    q = problem.photosphere(u)
    p, theta, grey = problem.values(q), problem.model.emulator.theta(q), q.log_gain
    host = extinction.fitzpatrick99(WAVELENGTH.copy(), p["r_v"] * (p["ebv"] - 0.05), p["r_v"])
    luminosity = np.exp(problem.emulator.predict(theta).log_luminosity + grey[:, None])
    return p, *observed_flux(luminosity * 10 ** (-0.4 * host), 0.02, p["distance_mpc"], 0.0, 0.05)


def test_the_spectra_have_the_likelihood_of_their_equation(found):
    fit, draws = found
    problem = fit.problem

    def slow(u):
        (p, _, flux), total = seen_flux(problem, u), 0.0
        prior = stats.t(10, np.log(p["misfit_size"]), 0.3).pdf(np.log(spectra.AMPLITUDES))
        for node, errors, (lines, broad) in zip(problem.nodes, fit.errors, fit.modes, strict=True):
            (arm,) = errors.data.arms
            r = arm.log_flux - np.log(arm.operator @ flux[node])[arm.used]
            others, logs = np.diag(errors.noise) + errors.emulator, []
            for a in spectra.AMPLITUDES:
                covariance = lines.rows @ (others + a**2 * errors.floored) @ lines.rows.T
                shapes = stats.t(3, 0, np.sqrt(1 + a**2 * broad.misfit)).logpdf(broad.rows @ r)
                logs.append(stats.multivariate_normal(cov=covariance).logpdf(lines.rows @ r))
                logs[-1] += shapes.sum()
            total += fit.spectra.share[node] * logsumexp(logs, b=prior / prior.sum())
        return total

    ours = fast(fit, draws[:3])
    assert np.ptp(ours) > 0.5 and np.ptp(ours - [slow(u) for u in draws[:3]]) < 0.05


def test_the_light_curve_has_the_likelihood_of_its_equation(found):
    fit, draws = found
    problem, nights, sizes = fit.problem, fit.problem.nights, fit.problem.lessons.residuals.sizes
    sigma = np.hypot(nights.log_error, sizes["light curve night"])
    misfit = sum(sizes[name] ** 2 * x for name, x in light_curve.misfit_shapes(nights))

    def slow(u):
        p, wavelength, flux = seen_flux(problem, u)
        mags = np.array([band.magnitude(wavelength, flux) for band in nights.passbands]).T
        logs = -0.4 * np.log(10) * mags + p["band_offsets"]
        logs += np.tanh(2 * p["misfit_size"]) * fit.usual_colours
        modelled = (problem.following(nights.mjd) @ logs)[np.arange(sigma.size), nights.band]
        r = (-0.4 * np.log(10) * nights.mag - modelled) / sigma
        size = p["misfit_size"] * p["light_curve_misfit"]
        root = linalg.sqrtm(np.eye(r.size) + size**2 * misfit / np.outer(sigma, sigma))
        draws = np.linalg.solve(root, r)
        days = (draws[abs(nights.mjd - spectrum.mjd) < 1] for spectrum in SUPERNOVA.spectra)
        total = sum(stats.multivariate_t(np.zeros(x.size), df=5).logpdf(x) for x in days)
        return total - np.linalg.slogdet(root)[1]

    ours = fast(fit, draws[:8], "light_curve")
    assert np.ptp(ours) > 1 and np.ptp(ours - [slow(u) for u in draws[:8]]) < 0.1


def test_the_path_follows_a_smooth_light_curve_between_its_nodes():
    nodes, ages = np.array([7.0, 10, 10.3, 14, 21, 30, 45]), np.geomspace(7, 45, 50)

    def curve(age):
        return np.log(age / 12) ** 2 / 2 + 0.2 * np.tanh((age - 20) / 10)

    assert light_curve.following(nodes, ages) @ curve(nodes) == approx(curve(ages), abs=0.012)
    assert light_curve.following(nodes[:1], ages) == approx(1)


def test_spectra_of_one_age_count_for_little_more_than_one():
    assert spectra.shares(np.full(10, 20.0), 0.9).sum() == approx(10 / 9.1)
    assert spectra.shares(np.array([2.0, 60.0]), 0.9) == approx(1, abs=1e-3)


def test_the_gradient_of_the_search_is_that_of_the_posterior(found):
    fit, (u, *_) = found
    values = fit.problem.coordinates.log_posterior(fit.model, neighbours(u) @ fit.problem.embed)
    assert expand(fit.problem, fit.model, u).gradient == approx(-slope(values), 0.02, 0.5)


def test_a_flattened_spectrum_says_the_same_whatever_spline_divided_it(emulator, found):
    knots = KNOT_ORIGIN + KNOT_SPACING * np.arange(-2, 12)
    spline = CubicSpline(knots, np.random.default_rng(2).normal(0, 0.1, 14))
    fit, draws = found

    def likelihood(kind, power):
        def divided(s):
            continuum = np.exp(power * spline(np.log(s.wavelength / 1.02)))
            return replace(s, flux_kind=kind, flux=s.flux / continuum, error=s.error / continuum)

        return fast(Linearisation(problem_of(emulator, divided), fit.u), draws)

    assert np.std(likelihood("flattened", 1) - likelihood("flattened", 0)) < 0.03
    assert np.std(likelihood("calibrated", 1) - likelihood("calibrated", 0)) > 0.3


def test_a_density_beyond_the_range_keeps_the_radius_of_its_age(emulator):
    problem = supernova_problem(SUPERNOVA, None, FitSettings(shell=False), emulator)[0]
    p = problem.coordinates.parameters(np.zeros((2, problem.free.size)))
    q = problem.model.photosphere(p.updated(explosion_days=-200 * np.exp([[0.0], [0.3]])))
    change = np.diff(problem.model.flux(q)[:, problem.nodes[0]], axis=0)[0]
    assert change[-1] == approx(0.6) and change[:-1] == approx(0)


@pytest.mark.parametrize(("stated", "factor"), [(1 / 3, 3), (1, 1), (40, 0.1)])
def test_noise_that_is_stated_far_too_small_or_too_large_is_found(emulator, stated, factor):
    problem = problem_of(emulator, lambda s: replace(s, error=s.error * stated))
    assert problem.data[0].arms[0].noise_factor == approx(factor, rel=0.2)
