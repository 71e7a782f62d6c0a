"""The population's laws, from fits that were made without them.

An epoch's age is taken from the stated date and the rise alone, and not from the fit, whose date
also rests on the models' brightness. Each supernova's likelihood is averaged over those dates.

Laws suit the sample that taught them better than the next supernova. So their width is then set
by how well they foretell each supernova when learnt without it.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, ndtri

from inference.posterior.density import laws_of
from inference.posterior.fit import Fit
from inference.priors.marginals import MIN_AGE
from inference.priors.population import LAWS, Population, mean_shapes

DATES = 15  # equally probable ones
SHAPES = mean_shapes(np.zeros(1)).size
MODES = 2 * len(LAWS)
# Weak priors, which keep a small sample from claiming a bend, a correlation or no variety at all.
BEND_SIGMA, CORRELATION_SIGMA = 0.3, 0.05
VARIETY, WIGGLE, DELAY, LOG_SIGMA = 0.12, 0.03, 2.0, 0.7
WIDTHS = np.geomspace(1, 3, 45)


class Track(NamedTuple):
    """One supernova's measured laws."""

    ages: np.ndarray  # (date, epoch)
    x: np.ndarray  # (epoch, law)
    errors: np.ndarray  # the covariance of x, flattened


def track_of(fit: Fit) -> Track:
    problem = fit.problem
    x = laws_of(problem.state(fit.best.draws(2000, np.random.default_rng(0))))
    dates = problem.priors["explosion_mjd"].value(ndtri((np.arange(DATES) + 0.5) / DATES))
    ages = (np.array([each.mjd for each in problem.data]) - dates[:, None]) / problem.layout.stretch
    return Track(np.maximum(ages, MIN_AGE), x.mean(axis=0), np.cov(x.reshape(len(x), -1).T))


def _padded(track: Track, epochs: int) -> Track:
    """With further epochs whose errors are so large that they say nothing."""
    more = epochs - len(track.x)
    errors = np.pad(track.errors, (0, more * len(LAWS)))
    errors += np.diag(np.repeat(np.arange(epochs) >= len(track.x), len(LAWS)) * 1e6)
    ages, x = (
        np.pad(track.ages, ((0, 0), (0, more)), "edge"),
        np.pad(track.x, ((0, more), (0, 0)), "edge"),
    )
    return Track(ages, x, errors)


def _population(p: dict[str, Any]) -> Population:
    root = jnp.tril(p["correlations"], -1) + jnp.diag(jnp.exp(p["variety"]))
    wiggle, scatter = jnp.exp(p["small"])
    variety = root.reshape(2, len(LAWS), MODES)
    return Population(p["mean"], variety, wiggle, scatter, jnp.exp(p["delay"]))


def _by_date(population: Population, track: Track) -> Any:
    """The ln likelihood (..., date) of a track, or of a stack of them."""
    xp = track.x.__array_namespace__()
    x = xp.broadcast_to(track.x[..., None, :, :], (*track.ages.shape, len(LAWS)))
    white, log_volume = population.whitened(track.ages, x, track.errors[..., None, :, :])
    return -(white**2).sum(axis=-1) / 2 - log_volume


def _cost(p: dict[str, Any], tracks: Track, taught: jax.Array) -> jax.Array:
    each = jax.nn.logsumexp(_by_date(_population(p), jax.tree.map(jnp.asarray, tracks)), axis=1)
    pulls = (
        p["mean"][2:] / BEND_SIGMA,
        p["correlations"] / CORRELATION_SIGMA,
        (p["variety"] - np.log(VARIETY)) / LOG_SIGMA,
        (p["small"] - np.log(WIGGLE)) / LOG_SIGMA,
        (p["delay"] - np.log(DELAY)) / LOG_SIGMA,
    )
    return sum((pull**2).sum() for pull in pulls) / 2 - taught @ each


def _likeliest(tracks: list[Track]) -> tuple[Population, list[Population]]:
    from jax.flatten_util import ravel_pytree

    epochs = max(len(track.x) for track in tracks)
    stacked = Track(*map(np.array, zip(*(_padded(t, epochs) for t in tracks), strict=True)))
    guess = {
        "mean": np.vstack([stacked.x.mean(axis=(0, 1)), np.zeros((SHAPES - 1, len(LAWS)))]),
        "correlations": np.zeros((MODES, MODES)),
        "variety": np.full(MODES, np.log(VARIETY)),
        "small": np.full((2, len(LAWS)), np.log(WIGGLE)),
        "delay": np.log(DELAY),
    }
    with jax.enable_x64():
        first, unravel = ravel_pytree(guess)
        cost = jax.jit(jax.value_and_grad(lambda p, taught: _cost(unravel(p), stacked, taught)))
    start, options = np.array(first), {"gtol": 0.1}

    def learn(taught: np.ndarray) -> Population:
        nonlocal start
        with jax.enable_x64():
            found = minimize(cost, start, (taught.astype(float),), "BFGS", True, options=options)
            if taught.all():  # the others' optima lie close by
                start, options["hess_inv0"] = found.x, (found.hess_inv + found.hess_inv.T) / 2
            return Population(*map(np.array, _population(unravel(found.x))))

    return learn(np.ones(len(tracks), bool)), [
        learn(~one) for one in np.eye(len(tracks), dtype=bool)
    ]


def learn_laws(tracks: list[Track]) -> tuple[Population, list[Population], float]:
    """Return the population of all tracks and that without each, and how much it was widened."""
    whole, without = _likeliest(tracks)
    foretold = np.array(
        [
            [logsumexp(_by_date(others.widened(width), track)) for width in WIDTHS]
            for others, track in zip(without, tracks, strict=True)
        ]
    )
    total = foretold.sum(axis=0)
    width, widths = WIDTHS[total.argmax()], WIDTHS[(total - foretold).argmax(axis=1)]
    return whole.widened(width), list(map(Population.widened, without, widths)), float(width)
