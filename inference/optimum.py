"""Where the walkers start: a scan of the prior, then Gauss-Newton on the emulator's gradients."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from core_mc.parameters import NAMES
from inference.covariance import repetition
from inference.likelihood import AMPLITUDE
from inference.posterior import Posterior

SCAN_DRAWS = 768
STARTS = 5
CLOUD = 1000
RIVAL = 8.0  # an optimum within this of the best in ln p gets walkers too
_AMPLITUDES = np.linspace(-3.2, 3.2, 129)  # in u
_MAX_ITERATIONS = 30


class Linearised(NamedTuple):
    """The posterior about a point, at that point's misfit amplitudes."""

    u: np.ndarray
    residuals: list[np.ndarray]  # r of each epoch
    jacobians: list[np.ndarray]  # its derivatives by u
    costs: np.ndarray  # each epoch's -ln(likelihood)
    gradient: np.ndarray  # of -ln p
    precision: np.ndarray

    @property
    def cost(self) -> float:
        return float(self.costs.sum() + self.u @ self.u / 2)

    def draws(self, count: int, random: np.random.Generator) -> np.ndarray:
        """From the Laplace approximation."""
        root = linalg.cholesky(self.precision)
        normal = random.standard_normal((self.u.size, count))
        return self.u + linalg.solve_triangular(root, normal).T


def linearise(posterior: Posterior, u: np.ndarray) -> Linearised:
    """Linearise about u, with each misfit amplitude first moved to its best value there."""
    likelihood, u, step = posterior.likelihood, u.copy(), 1e-5
    states = posterior.state(u + step * np.eye(u.size + 1, u.size, -1))
    slopes = (states[1:] - states[0]).transpose(1, 2, 0) / step
    columns, prior = posterior.columns.get("misfit"), posterior.priors["misfit"]
    residuals, jacobians, costs = [], [], np.zeros(posterior.epochs)
    gradient, precision = u.copy(), np.eye(u.size)
    for epoch, (rows, by_state) in enumerate(likelihood.linearised(states[0])):
        whiten, eigenvalues = likelihood.covariances[epoch].whitening
        tempering = likelihood.tempering[epoch]
        jacobian, y = by_state @ slopes[epoch], whiten @ rows[:-1]
        amplitudes = (
            states[0, epoch, AMPLITUDE, None] if columns is None else prior.value(_AMPLITUDES)
        )
        variance = 1 + amplitudes[:, None] ** 2 * eigenvalues
        profile = (y**2 / variance + np.log(variance)).sum(axis=1) / (2 * tempering)
        best = 0
        if columns is not None:
            best = int(np.argmin(profile + _AMPLITUDES**2 / 2))
            column = columns[epoch]
            u[column], gradient[column] = _AMPLITUDES[best], 0.0
            information = 2 * ((1 - 1 / variance[best]) ** 2).sum() / tempering
            precision[column, column] += information * prior.sigma**2
        weight = 1 / np.sqrt(tempering * variance[best])
        design = np.vstack([weight[:, None] * (whiten @ jacobian[:-1]), jacobian[-1]])
        gradient += design.T @ np.append(weight * y, rows[-1])
        precision += design.T @ design
        costs[epoch] = profile[best] + rows[-1] ** 2 / 2
        residuals.append(rows[:-1])
        jacobians.append(jacobian[:-1])
    return Linearised(u, residuals, jacobians, costs, gradient, precision)


def climb(posterior: Posterior, u: np.ndarray) -> Linearised:
    """The nearest optimum, by Levenberg-Marquardt."""
    point, damping = linearise(posterior, u), 3.0
    for _ in range(_MAX_ITERATIONS):
        step = np.linalg.solve(point.precision + damping * np.eye(u.size), -point.gradient)
        trial = linearise(posterior, point.u + step / max(1.0, np.abs(step).max()))
        gain = point.cost - trial.cost
        if gain > 0:
            point, damping = trial, damping / 4
        else:
            damping = 10 * damping + 1
        if abs(gain) < 0.01:
            break
    return point


def _scan(posterior: Posterior, walkers: int, random: np.random.Generator) -> np.ndarray:
    """Good points from the prior, best first, where epochs share no free parameter or are one."""
    target = posterior.target
    u = random.standard_normal((SCAN_DRAWS // walkers + 1, walkers, target.size))
    if "misfit" in posterior.columns:
        u[..., posterior.columns["misfit"]] = 0.8
    scores = [posterior.likelihood.at_best_distance(posterior.state(batch)) for batch in u]
    score, log_distance = (np.concatenate(part) for part in zip(*scores, strict=True))
    u, order = u.reshape(-1, target.size), np.argsort(-score, axis=0)[:STARTS]
    if "distance_mpc" in posterior.columns:
        distance = posterior.priors["distance_mpc"].coordinate(np.exp(log_distance))
        u[:, posterior.columns["distance_mpc"]] = distance
    own = u.reshape(len(u), posterior.epochs, -1)
    return own[order, np.arange(posterior.epochs)].reshape(STARTS, -1)


def _search_epochs(
    posterior: Posterior,
    u: np.ndarray,
    walkers: int,
    random: np.random.Generator,
    keep: bool = False,
) -> Linearised:
    """Find each epoch's best atmosphere at the shared values of u, and then the joint optimum."""
    apart, values = posterior.apart(u), posterior.values(u[None])
    starts = list(_scan(apart, walkers, random)[: 3 if keep else 1])
    if keep:
        starts.append(apart.coordinates(values))
    optima = [climb(apart, start) for start in starts]
    own = np.array([optimum.u.reshape(posterior.epochs, -1) for optimum in optima])
    costs = np.array([optimum.costs for optimum in optima]) + (own**2).sum(axis=2) / 2
    values |= apart.values(own[costs.argmin(axis=0), np.arange(posterior.epochs)].reshape(1, -1))
    scaled = [measurement.has_scale for measurement in posterior.likelihood.measurements]
    values["distance_mpc"] = values["distance_mpc"][:, scaled]
    return climb(posterior, posterior.coordinates(values))


def _tune(posterior: Posterior, point: Linearised) -> None:
    """Fit the covariances to the residuals at a good point, where they then stay."""
    likelihood = posterior.likelihood
    scales = likelihood.emulator.outputs(posterior.atmospheres(point.u[None])[0][0]).error_scale
    state = posterior.state(point.u[None])[0]
    shared, old = 1.0, likelihood.covariances
    if posterior.epochs > 1 and old[0].settings.model_errors:
        parts = zip(old, point.residuals, state[:, AMPLITUDE], strict=True)
        lines = [r[: c.measurement.bins] - c.calibration(r, a) for c, r, a in parts]
        shared = repetition(old, lines)
    tuned = [
        covariance.tuned(rows[:-1], slopes[:-1, : len(NAMES)], float(scale))
        for covariance, (rows, slopes), scale in zip(
            old, likelihood.linearised(state), scales, strict=True
        )
    ]
    tuned = [replace(c, epochs=posterior.epochs / (shared * c.inflation)) for c in tuned]
    likelihood.use(tuned, shared)


def starting_cloud(
    posterior: Posterior, walkers: int, random: np.random.Generator, report: Callable[[int], None]
) -> np.ndarray:
    """Settle the covariances, and return draws about the best optimum and its rivals."""

    def search(known: list[Linearised]) -> list[Linearised]:
        if not posterior.own:
            starts = [*_scan(posterior, walkers, random), *(point.u for point in known[:2])]
            found = [climb(posterior, start) for start in starts]
        elif known:
            found = [_search_epochs(posterior, known[0].u, walkers, random, keep=True)]
            found.append(climb(posterior, known[0].u))
        else:
            dates = np.zeros((2, posterior.target.size))
            if "explosion_mjd" in posterior.columns:
                dates[:, posterior.columns["explosion_mjd"]] = [[-0.3], [1.2]]
            found = [_search_epochs(posterior, u, walkers, random) for u in dates]
        return sorted(found, key=lambda point: point.cost)

    optima: list[Linearised] = []
    for stage in range(2):
        report(stage)
        optima = search(optima)
        _tune(posterior, optima[0])
    optima = sorted((climb(posterior, point.u) for point in optima), key=lambda point: point.cost)
    rivals = [point for point in optima if point.cost < optima[0].cost + RIVAL]
    draws = [point.draws(CLOUD // len(rivals), random) for point in rivals]
    report(2)
    return random.permutation(np.concatenate(draws))
