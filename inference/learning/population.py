"""The population model, by maximum marginal likelihood.

Each supernova's fit is reduced to what its data say of its date, its shell and its path, to second
order about the optimum and without the population's prior. The model is linear and normal in
those, so each supernova's likelihood has a closed form.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

from inference.posterior.climbing import Point
from inference.posterior.problem import Problem
from inference.priors.population import EVOLVING, Population, Shells, log_speed, mean_shapes

SHAPES = mean_shapes(np.zeros(1)).size
MODES = 2 * len(EVOLVING)
# Weak priors, which keep a small sample from claiming a bend, a correlation or no variety at all.
BEND_SIGMA, CORRELATION_SIGMA = 0.3, 0.05
VARIETY, WIGGLE, DELAY, LOG_SIGMA = 0.12, 0.03, 2.0, 0.7
# The same for the shells: ln δ, ln s and their widths, about those of hydrodynamic models.
SHELL_MEAN, SHELL_MEAN_SIGMA = np.log([2.0, 0.4]), 0.5
SHELL_WIDTH, SHELL_WIDTH_SIGMA = 0.9, 0.2


class Track(NamedTuple):
    """-ln p = gradient·d + d·curvature·d / 2, where d is (clock, ln δv, ln s, path) less `centre`.

    The clock is its coordinate, whose prior is N(0, 1). `ageing` is the ages' change with it.
    """

    centre: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray
    ages: np.ndarray
    ageing: np.ndarray


def track_of(problem: Problem, best: Point) -> Track:
    clock, own = problem.columns(problem.clock), problem.columns("delta_days", "shell", *EVOLVING)
    kept, rows = np.append(clock, own), np.flatnonzero(problem.free)[own]
    gradient, precision = best.without("path", "shell")
    gradient[kept] -= best.u[kept]
    precision[kept, kept] -= 1.0
    rest = np.setdiff1d(np.arange(best.u.size), kept)
    passed = np.linalg.solve(precision[np.ix_(rest, rest)], precision[np.ix_(rest, kept)]).T
    gradient = gradient[kept] - passed @ gradient[rest]
    curvature = precision[np.ix_(kept, kept)] - passed @ precision[np.ix_(rest, kept)]
    scale, fixed = np.append(np.ones(clock.size), best.state_slopes[own, rows]), (1 - clock.size, 0)
    ages = problem.atmospheres(best.x).ages
    ageing = np.exp(best.x[0]) * best.state_slopes[clock, 0].sum() / problem.stretch
    centre = np.pad(np.append(best.u[clock], best.x[rows]), fixed)
    centre[1] += log_speed(problem.layout.stated_ages, centre[3:].reshape(-1, len(EVOLVING)))[0]
    back = np.eye(centre.size)  # from a change of ln(δ v) to one of ln δ
    back[1, 3 + EVOLVING.index("velocity") :: len(EVOLVING)] = -1 / ages.size
    return Track(
        centre,
        back.T @ np.pad(gradient / scale, fixed),
        back.T @ np.pad(curvature / np.outer(scale, scale), fixed) @ back,
        ages,
        np.full(ages.size, ageing * problem.layout.clocked),
    )


def _padded(track: Track, nodes: int) -> Track:
    """With further nodes, of which the data say nothing."""
    more = nodes - track.ages.size
    known = (np.pad(x, (0, more * len(EVOLVING))) for x in track[:3])
    return Track(*known, *(np.pad(x, (0, more), "edge") for x in track[3:]))  # type: ignore


def _model(p: dict[str, Any]) -> tuple[Population, Shells]:
    root = jnp.tril(p["correlations"], -1) + jnp.diag(jnp.exp(p["variety"]))
    wiggle, scatter = jnp.exp(p["small"])
    variety = root.reshape(2, len(EVOLVING), MODES)
    delta, shell, together = *jnp.exp(p["widths"]), jnp.tanh(p["together"])
    widths = jnp.array([[delta, 0.0], [shell * together, shell * jnp.sqrt(1 - together**2)]])
    population = Population(p["mean"], variety, wiggle, scatter, jnp.exp(p["delay"]), p["coupling"])
    return population, Shells(p["shell"], widths)


def log_likelihood(population: Population, shells: Shells, track: Track) -> Any:
    """Of one track, up to a constant of its own."""
    ages, size = jnp.asarray(track.ages), track.centre.size
    usual = population.mean(ages).ravel()
    by_shell = population.mean(ages, jnp.eye(2)).reshape(2, -1) - usual
    by_clock = jax.jvp(population.mean, (ages,), (jnp.asarray(track.ageing),))[1].ravel()
    root = jnp.zeros((size, size)).at[0, 0].set(1.0).at[1:3, 1:3].set(shells.root)
    covariance = population.covariance(ages, shells.whitened(jnp.asarray(track.centre)[1:3]))
    path = [by_clock[:, None], by_shell.T, jnp.linalg.cholesky(covariance)]
    root = root.at[3:].set(jnp.hstack(path))
    mean = jnp.concatenate([jnp.zeros(1), shells.mean, usual - by_clock * track.centre[0]])
    offset = mean - track.centre
    slope = track.gradient + track.curvature @ offset
    inner = jnp.linalg.cholesky(jnp.eye(size) + root.T @ track.curvature @ root)
    gain = jax.scipy.linalg.solve_triangular(inner, root.T @ slope, lower=True)
    return (gain @ gain - offset @ (slope + track.gradient)) / 2 - jnp.log(jnp.diag(inner)).sum()


def _cost(p: dict[str, Any], tracks: Track, included: jax.Array) -> jax.Array:
    each = jax.vmap(log_likelihood, (None, None, 0))(*_model(p), tracks)
    pulls = (
        p["mean"][2:] / BEND_SIGMA,
        p["correlations"] / CORRELATION_SIGMA,
        p["coupling"] / (2 * CORRELATION_SIGMA),
        (p["variety"] - np.log(VARIETY)) / LOG_SIGMA,
        (p["small"] - np.log(WIGGLE)) / LOG_SIGMA,
        (p["delay"] - np.log(DELAY)) / LOG_SIGMA,
        (p["shell"] - SHELL_MEAN) / SHELL_MEAN_SIGMA,
        (p["widths"] - np.log(SHELL_WIDTH)) / SHELL_WIDTH_SIGMA,
        (p["together"] - 0.5) / 0.5,
    )
    return sum((pull**2).sum() for pull in pulls) / 2 - included @ each


_cost_and_gradient = jax.jit(jax.value_and_grad(_cost))


def first_guess() -> dict[str, Any]:
    """Power laws in age that are roughly those of a normal supernova."""
    mean = np.zeros((SHAPES, len(EVOLVING)))
    mean[:2] = np.log([15000.0, 14.0, 8000.0]), [-0.4, -0.15, -0.35]
    return {
        "mean": mean,
        "correlations": np.zeros((MODES, MODES)),
        "coupling": np.zeros((2, len(EVOLVING), 2)),
        "variety": np.full(MODES, np.log(2 * VARIETY)),
        "small": np.log(np.outer([2.0, 0.7], np.full(len(EVOLVING), WIGGLE))),
        "delay": np.log(DELAY),
        "shell": SHELL_MEAN,
        "widths": np.full(2, np.log(SHELL_WIDTH)),
        "together": np.array(0.5),
    }


def as_arrays(p: dict[str, Any]) -> tuple[Population, Shells]:
    with jax.enable_x64():
        population, shells = _model(p)
        return Population(*map(np.array, population)), Shells(*map(np.array, shells))


def learn_population(
    tracks: list[Track], left_out: bool = False
) -> list[tuple[Population, Shells]]:
    """Return the model of all tracks and then, if asked, that without each."""
    from jax.flatten_util import ravel_pytree

    nodes = max(track.ages.size for track in tracks)
    stacked = Track(*map(np.array, zip(*(_padded(t, nodes) for t in tracks), strict=True)))
    with jax.enable_x64():
        start, unravel = ravel_pytree(first_guess())

        def cost(flat: np.ndarray, included: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = _cost_and_gradient(unravel(jnp.asarray(flat)), stacked, included)
            return float(value), np.concatenate([np.ravel(x) for x in jax.tree.leaves(gradient)])

        options: dict[str, Any] = {"gtol": 0.2}
        found = [minimize(cost, start, (np.ones(len(tracks)),), "BFGS", True, options=options)]
        # The others' optima lie close by.
        options |= {"hess_inv0": (found[0].hess_inv + found[0].hess_inv.T) / 2, "maxiter": 15}
        for included in 1 - np.eye(len(tracks)) if left_out else ():
            found.append(minimize(cost, found[0].x, (included,), "BFGS", True, options=options))
        return [as_arrays(unravel(each.x)) for each in found]
