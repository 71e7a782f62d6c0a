"""The distance that each epoch gives alone, and which errors the joint one comes from."""

import numpy as np
from scipy import linalg

from inference.likelihood.covariance import Covariance
from inference.likelihood.projection import GREY
from inference.posterior.climbing import expand
from inference.posterior.density import DISTANCE
from inference.posterior.fit import Fit

KNOWN = ("ebv", "explosion_mjd", "level")
SOURCES = ("noise", "photometry", "misfit", "drift", "calibration", "emulator")


def own_distances(
    fit: Fit, middle: np.ndarray, count: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draws of the states (draw, x) and of ln D (draw, epoch), with one distance an epoch.

    The date, the dust and the level keep their values in the coordinates `middle`. The epochs
    still share their laws and their lasting misfit. This is to first order about `middle`.
    """
    problem, (nightly, lasting) = fit.problem, fit.near.parts
    # The grey terms are what these distances show, and would only blur them.
    covariance = Covariance(problem.data, nightly, [t for t in lasting if not t.grey], fit.weights)
    quadratic = covariance.quadratic(fit.near.projections, fit.means)
    point = expand(problem, fit.model._replace(quadratic=quadratic), middle)
    epochs, size = quadratic.reference.shape
    free = np.setdiff1d(np.arange(middle.size), problem.columns(*KNOWN, "distance_mpc"))
    dimming = -2 * np.kron(np.eye(epochs), np.eye(size)[GREY])
    crossed = point.slopes[free].reshape(free.size, epochs * size) @ quadratic.curvature @ dimming.T
    own = dimming @ quadratic.curvature @ dimming.T + 1e-2 * np.eye(epochs)
    precision = np.block([[point.precision[np.ix_(free, free)], crossed], [crossed.T, own]])
    slope = quadratic.curvature @ (point.amounts - quadratic.reference).ravel() - quadratic.pull
    mean = np.linalg.solve(precision, -np.append(point.gradient[free], dimming @ slope))
    normal = random.standard_normal((mean.size, count))
    steps = mean + linalg.solve_triangular(linalg.cholesky(precision), normal).T
    u = np.tile(middle, (count, 1))
    u[:, free] += steps[:, : free.size]
    common = point.x[DISTANCE] + steps[:, : free.size] @ point.state_slopes[free, DISTANCE]
    return problem.state(u), common[:, None] + steps[:, free.size :]


def shares_of_variance(fit: Fit) -> dict[str, float]:
    """At known dust, date and level the best ln D is some g·data, with the variance g C g."""
    best = fit.best
    free = np.setdiff1d(np.arange(best.u.size), fit.problem.columns(*KNOWN))
    response = np.zeros(best.u.size)
    response[free] = np.linalg.solve(
        best.precision[np.ix_(free, free)], best.state_slopes[free, DISTANCE]
    )
    gain = fit.covariance.solve([change[:, 0] for change in fit.changes(response[None])])
    shares = dict.fromkeys(SOURCES, 0.0)
    for label, _, square in fit.covariance.squares(gain):
        shares[label.source] += max(square, 0.0)
    total = float(response @ best.state_slopes[:, DISTANCE])
    return shares | {"priors": max(total - sum(shares.values()), 0.0)}
