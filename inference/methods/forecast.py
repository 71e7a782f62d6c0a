"""What the nights after the last spectrum would bring: magnitudes, and a smaller error.

The path gets further nodes, where the population model carries it on. Each is lent a spectrum with
the last one's wavelengths, noise and misfit, which adds its curvature to the posterior's.
"""

from dataclasses import replace

import numpy as np

from inference.likelihood.light_curve import misfit_shapes
from inference.methods.problems import NODE_REACH
from inference.model import parts
from inference.observer.dust import MAG_PER_LN
from inference.posterior.climbing import Point, climb
from inference.posterior.fit import Fit
from inference.posterior.problem import Problem
from inference.posterior.refit import LogDistance, carried_over, with_spectra
from inference.results import Forecast

FURTHER = 15.0  # d: how far the forecast goes beyond the last age at which light curves are fitted


def forecast(fit: Fit, best: Point) -> Forecast:
    """For each day from the last spectrum on; for none if that is already too late."""
    problem, last = fit.problem, fit.problem.data[-1]
    explosion, latest = float(problem.values(best.x)["explosion_mjd"]), last.mjd or 0.0
    end = problem.settings.last_day
    days = np.arange(latest + 1, explosion + problem.stretch * (end + FURTHER))
    bands = problem.nights.names if problem.nights else ()
    if not days.size:
        nothing = np.empty((0, len(bands)))
        return Forecast(days, bands, nothing, nothing, days, end)

    dates = _with_later_nodes(problem, days)
    coming = np.array([date for date in dates if date > latest])
    lent = [last.lent_to(date) for date in coming]
    longer = replace(problem, dates=dates, data=[*problem.data, *lent])
    u, real = carried_over(problem, best.x, longer), range(len(problem.data))
    for _ in range(2):  # the reference of the new nodes is at first a guess
        fit = Fit(longer, u)
        point = climb(longer, with_spectra(fit, real), u, 10)
        u = point.u

    ratio = np.interp(days, coming, _error_ratios(fit, point, len(real)))
    return Forecast(days, bands, *_magnitudes(fit, point, days), ratio, end)


def _with_later_nodes(problem: Problem, days: np.ndarray) -> tuple[float, ...]:
    first, last = days[[0, -1]] - problem.guess
    ages = np.geomspace(first, last, 1 + int(np.ceil(np.log(last / first) / NODE_REACH)))
    new = [x for x in problem.guess + ages if np.abs(np.subtract(problem.dates, x)).min() > 0.5]
    return tuple(sorted([*problem.dates, *map(float, new)]))


def _error_ratios(fit: Fit, point: Point, real: int) -> list[float]:
    """The distance's error with each lent spectrum, over that with the first `real` ones alone."""
    spectra, nodes = fit.spectra, fit.problem.nodes
    amplitudes = fit.by_amplitude(point.x, point.amounts).argmax(axis=-1)
    amplitudes[real:] = amplitudes[real - 1]
    curvatures = []
    for node, amplitude in zip(nodes, amplitudes, strict=True):
        slopes = point.slopes[:, node] @ spectra.design[node, : point.slopes.shape[-1]]
        curvatures.append(slopes * spectra.precision[node, :, amplitude] @ slopes.T)
    before, ratios = with_spectra(fit, range(real)).spectra.share, []
    for i in range(real, len(nodes)):
        # As the misfit repeats, a new spectrum also takes some weight from its neighbours.
        change = (with_spectra(fit, [*range(real), i]).spectra.share - before)[nodes]
        precision = point.precision + np.tensordot(change, curvatures, 1)
        after = LogDistance.at(point._replace(precision=precision))
        ratios.append(min(after.sigma / LogDistance.at(point).sigma, 1.0))
    return ratios


def _magnitudes(fit: Fit, point: Point, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sigma (day, band) of what would be observed, without its photon noise.

    The misfit is a Gaussian process, so the way the model has missed the light curve so far is
    carried on, and fades.
    """
    problem, nights = fit.problem, fit.problem.nights
    if nights is None:
        return np.empty((days.size, 0)), np.empty((days.size, 0))
    band = np.append(nights.band, np.tile(np.arange(problem.bands), days.size))
    mjd = np.append(nights.mjd, np.repeat(days, problem.bands))
    seen, later = slice(nights.band.size), slice(nights.band.size, None)

    values, sizes = problem.values(point.x), problem.lessons.residuals.sizes
    weights, design = problem.following(mjd).T, fit.band_projection.design
    at_nodes = fit.band_flux(point.amounts) + np.tanh(2 * values["misfit_size"]) * fit.usual_colours
    model = (at_nodes[:, band] * weights).sum(axis=0) + values["band_offsets"][band]
    slopes = np.einsum(
        "nub,nr,rb->ur",
        point.slopes.swapaxes(0, 1) @ design,
        weights,
        np.eye(design.shape[2])[band],
        optimize=True,
    )
    slopes += parts(problem.layout, point.state_slopes).offsets[:, band]

    rows = replace(nights, band=band, mjd=mjd, ages=problem.guessed_ages(mjd))
    allowed = problem.settings.model_errors
    misfit = (values["misfit_size"] * values["light_curve_misfit"] * allowed) ** 2 * sum(
        sizes[name] ** 2 * shape for name, shape in misfit_shapes(rows)
    )
    trust = np.minimum(point.pieces["light curve"].weight[seen], 1.0)  # low on a bad night
    noise = np.diag(problem.light_curve_errors.sigma**2 / trust)
    carried = np.linalg.solve(misfit[seen, seen] + noise, misfit[seen, later])
    mean = model[later] + (nights.values - model[seen]) @ carried
    slopes = slopes[:, later] - slopes[:, seen] @ carried
    variance = (
        np.diag(misfit)[later]
        - (misfit[seen, later] * carried).sum(axis=0)
        + (slopes * np.linalg.solve(point.precision, slopes)).sum(axis=0)
        + (sizes["light curve night"] * allowed) ** 2
    )
    sigma = MAG_PER_LN * np.sqrt(variance).reshape(days.size, -1)
    return nights.magnitudes(mean.reshape(days.size, -1)), sigma
