"""An emcee move that uses the structure of a fit to several epochs.

Given the parameters that they share, the epochs are independent. One evaluation of the
likelihood therefore updates every epoch's own parameters, each accepted or rejected by itself.
A second updates the shared ones and carries the epochs along their regression on them, a shear
of unit Jacobian. The autocorrelation time then hardly grows with the number of epochs.

Every proposal is learnt from an archive of earlier draws and then frozen, so the chain is
Markov. It is either an independent draw from a mixture of Student-t distributions, or a step
along the difference of two archived points (differential evolution).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np
from scipy.special import ndtr

DEGREES_OF_FREEDOM = 4.0
WIDENING = 1.15  # a proposal that is too narrow holds walkers in the tails
INDEPENDENT_SHARE = 0.65
MAX_ARCHIVE = 3000
DRAWS_PER_COMPONENT = 60  # times the dimension
MAX_COMPONENTS = 6


@dataclass(frozen=True)
class Target:
    """A posterior N(u; 0, 1) Π exp(terms), in u = (shared, block 0's own, block 1's own, ...).

    `terms` maps (walker, u) to (walker, block). A block's term depends only on the `shared`
    coordinates and on its own `local` ones.
    """

    terms: Callable[[np.ndarray], np.ndarray]
    shared: int
    blocks: int = 1
    local: int = 0

    @property
    def size(self) -> int:
        return self.shared + self.blocks * self.local

    def state(self, u: np.ndarray, terms: np.ndarray | None = None) -> emcee.State:
        terms = self.terms(u) if terms is None else terms
        return emcee.State(u, log_prob=terms.sum(axis=1) - (u**2).sum(axis=1) / 2, blobs=terms)

    def log_probability(self, u: np.ndarray) -> np.ndarray:
        return self.state(u).log_prob


def _fit_mixture(points: np.ndarray, components: int) -> tuple[np.ndarray, ...]:
    """Weights, means and Cholesky factors by expectation-maximisation, with some shrinkage."""
    n, d = points.shape
    whole = np.atleast_2d(np.cov(points.T)) + 1e-12 * np.eye(d)
    seeds = points[np.linspace(0, n - 1, components).astype(int)]
    offset = (points - seeds[:, None]) @ np.linalg.inv(np.linalg.cholesky(whole)).T
    log_density = -(offset**2).sum(axis=2) / 2
    for _ in range(15):
        share = np.exp(log_density - log_density.max(axis=0)) + 1e-12
        share /= share.sum(axis=0)
        count = share.sum(axis=1)
        mean = share @ points / count[:, None]
        offset = points - mean[:, None]
        scatter = (share[:, :, None] * offset).transpose(0, 2, 1) @ offset
        factor = np.linalg.cholesky((scatter + 2 * d * whole) / (count + 2 * d)[:, None, None])
        white = offset @ np.linalg.inv(factor).transpose(0, 2, 1)
        norm = np.log(count) - np.log(np.einsum("kii->ki", factor)).sum(axis=1)
        log_density = norm[:, None] - (white**2).sum(axis=2) / 2
    return 0.85 * count / n + 0.15 / components, mean, WIDENING * factor


class Proposal:
    """Proposals for several blocks at once, learnt from an archive (draw, block, coordinate)."""

    def __init__(self, archive: np.ndarray) -> None:
        n, blocks, self.size = archive.shape
        components = int(np.clip(n // (DRAWS_PER_COMPONENT * self.size), 1, MAX_COMPONENTS))
        fits = [_fit_mixture(archive[:, block], components) for block in range(blocks)]
        weight, self.mean, self.factor = (np.array(part) for part in zip(*fits, strict=True))
        self.archive, self.block = archive, np.arange(blocks)
        self.cumulative = np.cumsum(weight, axis=1)[:, :-1]
        self.whiten = np.linalg.inv(self.factor).swapaxes(2, 3)
        self.norm = weight / np.einsum("bkii->bki", self.factor).prod(axis=2)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """Of the mixture, up to a constant, as (walker, block)."""
        white = (x.swapaxes(0, 1)[:, None] - self.mean[:, :, None]) @ self.whiten
        base = 1 + (white**2).sum(axis=3) / DEGREES_OF_FREEDOM
        power = -(DEGREES_OF_FREEDOM + self.size) / 2
        return np.log((self.norm[:, :, None] * base**power).sum(axis=1)).T

    def __call__(self, x: np.ndarray, random: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return new points, and ln q(x | new) - ln q(new | x)."""
        shape = x.shape[:2]
        kind, pick, stride = random.random_sample((3, *shape, 1))
        component = (self.block, (pick > self.cumulative).sum(axis=2))
        tail = np.sqrt(DEGREES_OF_FREEDOM / random.chisquare(DEGREES_OF_FREEDOM, (*shape, 1)))
        normal = (self.factor[component] @ random.standard_normal((*x.shape, 1)))[..., 0]
        first, second = self.archive[
            random.randint(len(self.archive), size=(2, *shape)), self.block
        ]
        step = 2.38 / np.sqrt(2 * self.size) * 0.15**stride * (first - second)
        independent = kind < INDEPENDENT_SHARE
        new = np.where(independent, self.mean[component] + tail * normal, x + step)
        before, after = np.split(self.log_density(np.concatenate([x, new])), 2)
        return new, np.where(independent[..., 0], before - after, 0.0)


class Trend:
    """The regression of some coordinates on others, quadratic in their quantiles of the prior.

    A bounded parameter stops changing far out in its u, and so does all that follows it. A trend
    that went on would trap walkers there, so the terms linear in u are the most penalised.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        both = np.hstack([x, ndtr(x)])
        self.centre, self.scale = both.mean(axis=0), both.std(axis=0) + 1e-12
        self.pairs, size = np.triu_indices(x.shape[1]), x.shape[1]
        design = self._features(x)
        ridge = np.full(design.shape[1], 1e-2 * len(x))
        ridge[0], ridge[1 + size : 1 + 2 * size] = 1e-9, 1e-9
        self.slope = np.linalg.solve(design.T @ design + np.diag(ridge), design.T @ y)

    def _features(self, x: np.ndarray) -> np.ndarray:
        z = (np.hstack([x, ndtr(x)]) - self.centre) / self.scale
        bounded = 3 * np.tanh(z[:, x.shape[1] :] / 3)
        products = bounded[:, self.pairs[0]] * bounded[:, self.pairs[1]]
        return np.hstack([np.ones((len(x), 1)), z, products])

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._features(x) @ self.slope


class EpochSweep(emcee.moves.Move):
    """Update each block's own coordinates, and then the shared ones."""

    def __init__(self, target: Target, archive: np.ndarray) -> None:
        self.target = target
        archive = archive[
            np.linspace(0, len(archive) - 1, min(len(archive), MAX_ARCHIVE), dtype=int)
        ]
        shared, own = np.split(archive, [target.shared], axis=1)
        # The last shared coordinate, the distance, follows the others along a narrow ridge.
        self.ridge = Trend(shared[:, :-1], shared[:, -1:])
        self.shared = Proposal(self._sheared(shared, -1)[:, None])
        if target.local:
            self.trend = Trend(shared, own)
            self.own = Proposal(self._blocks(own - self.trend(shared)))

    def _sheared(self, shared: np.ndarray, sign: int) -> np.ndarray:
        return np.hstack([shared[:, :-1], shared[:, -1:] + sign * self.ridge(shared[:, :-1])])

    def _blocks(self, own: np.ndarray) -> np.ndarray:
        return own.reshape(len(own), self.target.blocks, self.target.local)

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, np.ndarray]:
        random, target = model.random, self.target
        shared, own = np.split(state.coords, [target.shared], axis=1)
        terms = state.blobs

        if target.local:
            trend, old = self._blocks(self.trend(shared)), self._blocks(own)
            new, hastings = self.own(old - trend, random)
            new += trend
            new_terms = target.terms(np.hstack([shared, new.reshape(own.shape)]))
            gain = new_terms - terms - (new**2 - old**2).sum(axis=2) / 2 + hastings
            accept = gain > -random.standard_exponential(gain.shape)
            own = np.where(accept[..., None], new, old).reshape(own.shape)
            terms = np.where(accept, new_terms, terms)
            state = target.state(np.hstack([shared, own]), terms)

        new, hastings = self.shared(self._sheared(shared, -1)[:, None], random)
        new = self._sheared(new[:, 0], +1)
        carried = own + self.trend(new) - trend.reshape(own.shape) if target.local else own
        trial = target.state(np.hstack([new, carried]))
        gain = trial.log_prob - state.log_prob + hastings[:, 0]
        accept = gain > -random.standard_exponential(gain.shape)
        u = np.where(accept[:, None], trial.coords, state.coords)
        return target.state(u, np.where(accept[:, None], trial.blobs, terms)), accept
