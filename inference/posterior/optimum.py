"""Where the walkers start: a scan of the prior, and climbs from its best points.

The scan is the same in every run, so the optimum does not depend on the seed.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from core_mc.parameters import NAMES
from inference.likelihood.spectra import MOST_MODES
from inference.model import SHARED, U_GRID, parts
from inference.posterior.climbing import Point, climb
from inference.posterior.fit import Fit
from inference.posterior.problem import Problem
from inference.priors.population import LAWS
from inference.term import log_sum

SCAN_DRAWS = 240
SEARCH_STEPS = 12
VELOCITY_GROUPS = 3  # lines can be matched at quite different velocities, so each gets a start
ROUGH_MEMBERS = 2  # of the emulator's networks, which are enough for the search
CONTENDER = 15.0  # an optimum of the search within this of the best in ln p is followed up
RIVAL = 3.0  # and one within this in ln(evidence) gets walkers too
SCAN_SPREAD = np.array([0.15, 0.3, 0.35])  # of the LAWS about the population's mean


def coordinates(problem: Problem, x: np.ndarray, names: tuple[str, ...], u: np.ndarray) -> None:
    """Set the coordinates of some parameters in `u` to those of the states x."""
    for column in problem.columns(*names):
        row = np.flatnonzero(problem.free)[column]
        table = problem.layout.tables[row]
        order = slice(None, None, 1 if table[-1] > table[0] else -1)
        u[..., column] = np.clip(np.interp(x[..., row], table[order], U_GRID[order]), -2.5, 2.5)


def on_the_mean(problem: Problem, offsets: np.ndarray) -> np.ndarray:
    """Coordinates of the population's mean supernova, with offsets (..., law) to its path."""
    u = np.zeros((*offsets.shape[:-1], problem.size))
    x = problem.state(u)
    ages = problem.layout.stated_ages if problem.is_supernova else np.array([15.0])
    path = problem.lessons.population.mean(ages) + offsets[..., None, :]
    x[..., -path[..., 0, :].shape[-1] * ages.size :] = path.reshape(*offsets.shape[:-1], -1)
    x[..., 1:3], x[..., SHARED.index("metallicity")] = problem.lessons.shells.mean, -0.3
    x[..., 0], x[..., SHARED.index("ebv")] = np.log(problem.first_mjd - problem.guess), 0.1
    names = (*LAWS, "delta_days", "shell", "metallicity", "explosion_mjd")
    coordinates(problem, x, names + ("ebv",) * (problem.priors["ebv"].mean is None), u)
    return u


def _at_its_distance(fit: Fit, u: np.ndarray) -> np.ndarray:
    """With the distance at which each model is as bright as the data."""
    problem, nights = fit.problem, fit.problem.nights
    if not (column := problem.columns("distance_mpc")).size:
        return u
    seen = problem.amounts(problem.state(u))
    if nights is not None:
        modelled = (fit.band_flux(seen)[:, nights.band] * problem.following(nights.mjd).T).sum(0)
        brighter = np.median(nights.values - modelled)
    else:
        scaled = [fit.spectrum_residual(i, seen)[x.absolute] for i, x in enumerate(problem.data)]
        brighter = np.median(np.concatenate(scaled))
    prior, u = problem.priors["distance_mpc"], u.copy()
    u[column] = prior.coordinate(prior.value(u[column]) * np.exp(-brighter / 2))
    return u


def _starts(fit: Fit) -> list[np.ndarray]:
    """The best of the scan in each range of velocity, and a path through each spectrum's best."""
    problem, random = fit.problem, np.random.default_rng(0)
    u = on_the_mean(problem, SCAN_SPREAD * random.standard_normal((SCAN_DRAWS, len(LAWS))))
    drawn = problem.columns("metallicity" if problem.is_supernova else "")
    if not problem.is_supernova:
        drawn = problem.columns(*NAMES, problem.clock, "ebv")
    u[:, drawn] = 0.9 * random.standard_normal((SCAN_DRAWS, drawn.size))
    x = problem.state(u)
    p, _, paths = parts(problem.layout, x)
    residuals = fit.spectra.residuals(problem.amounts(x), p.redshift)
    if problem.is_supernova:
        residuals[..., MOST_MODES:] = 0.0  # the distance is not yet known
    scores = log_sum(fit.spectra.by_amplitude(residuals, p.misfit_size))[:, problem.nodes]
    groups = np.array_split(np.argsort(paths[:, 0, LAWS.index("velocity")]), VELOCITY_GROUPS)
    each = 1 if problem.is_supernova else 2
    starts = [u[i] for group in groups for i in group[np.argsort(-scores[group].sum(1))[:each]]]
    if len(problem.data) > 1:
        nearest = np.abs(np.subtract.outer(range(len(problem.dates)), problem.nodes)).argmin(axis=1)
        mixed = fit.u.copy()
        for node, columns in enumerate(problem.columns(*LAWS).reshape(len(problem.dates), -1)):
            mixed[columns] = u[scores[:, nearest[node]].argmax(), columns]
        starts.append(mixed)
    return [_at_its_distance(fit, start) for start in starts]


def _distinct(points: list[Point]) -> list[Point]:
    """In order of cost, without those that lie within three sigma of a better one."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: point.cost):
        if all((point.u - x.u) @ x.precision @ (point.u - x.u) > 9 for x in kept):
            kept.append(point)
    return kept


def refine(problem: Problem, u: np.ndarray, steps: int = 30) -> tuple[Fit, Point]:
    """The optimum nearest to u, about a reference at u."""
    fit = Fit(problem, u)
    return fit, climb(problem, fit.model, u, steps)


def find_optimum(
    problem: Problem, report: Callable[[int], None] = lambda n: None
) -> tuple[Fit, list[Point]]:
    """Return the fit about its best point, and that point with any rivals."""
    emulator = problem.emulator
    rough = replace(
        emulator,
        kernels=tuple(layer[:ROUGH_MEMBERS] for layer in emulator.kernels),
        biases=tuple(layer[:ROUGH_MEMBERS] for layer in emulator.biases),
    )
    report(0)
    search = replace(problem, emulator=rough)
    fit = Fit(search, on_the_mean(search, np.zeros(len(LAWS))))
    optima = _distinct([climb(search, fit.model, u, SEARCH_STEPS) for u in _starts(fit)])
    report(1)
    for _ in range(2):
        fit, limit = Fit(problem, optima[0].u), optima[0].cost + CONTENDER
        optima = _distinct([climb(problem, fit.model, x.u) for x in optima if x.cost < limit])
    report(2)
    least = max(point.log_evidence for point in optima) - RIVAL
    return fit, sorted((x for x in optima if x.log_evidence > least), key=lambda x: -x.log_evidence)
