"""Where the walkers start: a scan of the prior, and then optimum and covariance by turns."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from core_mc.parameters import NAMES
from inference.likelihood.projection import GREY
from inference.posterior.climbing import Point, climb
from inference.posterior.fit import Fit
from inference.posterior.problem import Problem
from inference.priors.population import LAWS

SCAN_DRAWS = 200
SEARCH_STEPS = 15
ROUGH_MEMBERS = 2  # of the emulator's networks, which are enough for the search
RIVAL = 8.0  # an optimum within this of the best in ln p gets walkers too
ATYPICAL = 0.003  # the chance below which a supernova defies the population
UNLIKELY, WIDENINGS = 0.5, 3  # its prior is then widened until it is an ordinary member
MAX_ROUNDS = 6  # of weights, in each neighbourhood
SETTLED = 0.3  # the largest change of any ln(weight) in a round


def _scan(fit: Fit, shared: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Draws from the prior, with each epoch's in order of how well they suit it alone."""
    problem, own = fit.problem, fit.problem.columns(*LAWS)
    u = np.tile(shared, (SCAN_DRAWS, 1))
    drawn = own if len(problem.data) > 1 else problem.columns(*NAMES, problem.clock, "ebv")
    u[:, drawn] = random.standard_normal((SCAN_DRAWS, drawn.size))
    x = problem.state(u)
    found, excess = problem.amounts(x), problem.atmospheres(x).excess / problem.layout.tolerance
    ordered, shifts = u.copy(), []
    for i, (projection, precision) in enumerate(
        zip(fit.near.projections, fit.covariance.precisions, strict=True)
    ):
        residual, grey = projection.residual_at(found[:, i]), precision.sum(axis=0)
        shift = residual @ grey / (grey.sum() + 1e-6)
        residual -= shift[:, None]
        order = np.argsort(((residual @ precision) * residual).sum(axis=1) + excess[:, i] ** 2)
        columns = drawn.reshape(len(problem.data), -1)[i]
        ordered[:, columns] = u[order][:, columns]
        if problem.data[i].has_scale:
            shifts.append((i, (found[:, i, GREY] + shift)[order]))
    if (column := problem.columns("distance_mpc")).size:
        now, prior = problem.amounts(problem.state(ordered)), problem.priors["distance_mpc"]
        faint = np.median([wanted - now[:, i, GREY] for i, wanted in shifts], axis=0)
        ordered[:, column] = prior.coordinate(prior.value(shared[column]) * np.exp(-faint / 2))[
            :, None
        ]
    return ordered


def _search(fit: Fit, random: np.random.Generator) -> list[Point]:
    """Optima from several starts, best first."""
    problem, starts = fit.problem, [fit.start]
    if len(problem.data) == 1:
        starts += list(_scan(fit, fit.start, random)[:6])
    else:
        clock = problem.columns(problem.clock)
        for value in (-0.5, 1.2)[: 1 + clock.size]:
            shared = fit.start.copy()
            shared[clock] = value
            starts.append(_scan(fit, shared, random)[0])
    found = (climb(problem, fit.model, u, SEARCH_STEPS) for u in starts)
    return sorted(found, key=lambda point: point.cost)


def _settled(fit: Fit, rounds: int = MAX_ROUNDS) -> Fit:
    for _ in range(rounds):
        last, fit = fit, fit.reweighted()
        logs = [
            np.log(fit.weights.of(label, epoch) / last.weights.of(label, epoch))
            for label, epoch, found, expected in last.evidence
            if max(found, expected) > 0.1 and label.scaling != "drift"
        ]
        if np.abs(logs).max(initial=0.0) < SETTLED:
            break
    return fit


def find_optimum(
    problem: Problem, random: np.random.Generator, report: Callable[[int], None] = lambda n: None
) -> tuple[Fit, list[Point]]:
    """Return the settled fit, and its best point with any rivals."""
    emulator = problem.emulator
    rough = replace(
        emulator,
        kernels=tuple(layer[:ROUGH_MEMBERS] for layer in emulator.kernels),
        biases=tuple(layer[:ROUGH_MEMBERS] for layer in emulator.biases),
    )
    fit = Fit.at(replace(problem, emulator=rough), np.zeros(problem.size))
    report(0)
    fit = fit.moved(climb(fit.problem, fit.model, _scan(fit, fit.start, random)[0], SEARCH_STEPS).u)
    optima = _search(_settled(fit, 1), random)
    report(1)
    fit = _settled(fit.reweighted().moved(optima[0].u, problem))
    fit = _settled(fit.moved(fit.start))
    while fit.atypical < WIDENINGS and fit.typicality < (UNLIKELY if fit.atypical else ATYPICAL):
        fit = _settled(replace(fit, atypical=fit.atypical + 1, steps=SEARCH_STEPS), 1)
        fit = _settled(fit.moved(fit.start), 2)
    fit = replace(fit, steps=2 * SEARCH_STEPS)
    rivals = [fit.best]

    def is_new(point: Point) -> bool:
        return all((point.u - r.u) @ r.precision @ (point.u - r.u) > 9 for r in rivals)

    for point in optima[1:]:
        if point.cost < optima[0].cost + 2 * RIVAL and is_new(point):
            point = climb(problem, fit.model, point.u, SEARCH_STEPS)
            if point.cost < fit.best.cost + RIVAL and is_new(point):
                rivals.append(point)
    report(2)
    rivals.sort(key=lambda point: point.cost)
    return fit if rivals[0] is fit.best else replace(fit, start=rivals[0].u), rivals
