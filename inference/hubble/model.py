"""The hierarchical model of a sample. docs/hubble.md has the same equations in print.

    ln D_i = ln D_L(z_i less v_i; H₀) + Δ_i,     Δ_i ~ (1 − f) N(0, σ) + f Cauchy(0, OUTLIER_WIDTH)
    E_i ~ exp(−(1 − κ) E/τ − κ E² / πτ²),        R_V,i ~ N(the sample's mean, the fits' width)
    M_i ~ N(M₀, σ_M),                            p(in the sample | m) = Φ((limit − m) / width)

A fit's prior is even in ln D, so its draws trace its whole likelihood. They are weighted by the
sample's dust and luminosities, over those that the fit's own priors imply. Each likelihood is then
divided by the chance that a supernova at that redshift enters the sample. M₀ is free, so no
luminosity sets the zero point. M is the model's: a supernova's own error in ξ and Δ add to it.

In `p`, each parameter has one value for each trial. Functions return (member, trial).
"""

import math
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, erfcx, log_ndtr, ndtr

from inference.hubble.members import Members
from inference.hubble.redshifts import MAG_PER_LOG_D
from inference.hubble.settings import HubbleSettings
from inference.priors.marginals import Marginal

H0_RANGE = (10.0, 500.0)  # km/s/Mpc
OUTLIER_WIDTH = 0.5  # in ln D
OUTLIER_PRIOR = (0.5, 9.5)  # the Beta law of f, whose mean is 5%
LIMIT_ERROR = 0.3  # mag
OWN_SCALE = 0.3  # in the logarithm: how well 33 real supernovae tell their errors in ξ and v

# In sigma. The chance of entering the sample divides a likelihood that has a floor of e⁻⁷⁵, and
# must stay far above that, or a sample that could never be seen would fit best.
_FAINTEST = -8.0
_BLOCK = 2**18  # numbers, which a processor's cache holds
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(14)
_DUST_NODES, _DUST_WEIGHTS = 2 * (_ROOTS + 1) ** 2, (_ROOTS + 1) * _WEIGHTS  # of E/τ, from 0 to 8

# A sum of products, each of (member, draw) and (member, trial)
Products = list[tuple[np.ndarray, np.ndarray]]


class Moments(NamedTuple):
    """Of ln D under the sample's priors. Adding `bias` makes up for the selection."""

    mean: np.ndarray
    variance: np.ndarray
    bias: np.ndarray


class SampleModel:
    def __init__(self, members: Members, settings: HubbleSettings) -> None:
        self.members, self.settings = members, settings
        fitted = absolute_magnitudes(members)[members.selected[:, 0] > 0]

        priors = self.priors = {
            "h0": Marginal(*H0_RANGE, log=True),
            "scatter": Marginal(0.0, 1.0, mean=0.0, sigma=0.25),
            "outliers": Marginal(0.0, 1.0),  # the quantile of f
        }
        if members.unseen.any():  # errors that are stated too large would overdo the selection
            priors["own_scale"] = Marginal(0.2, 5.0, True, 0.0, OWN_SCALE)
        if not members.in_flow.all():
            priors["level"] = Marginal(-3.0, 3.0)
        if members.shares_dust.any():
            expected = max(np.median(members.expected_ebv[members.shares_dust > 0]), 0.01)
            priors["dust_scale"] = Marginal(0.005, 2.0, True, math.log(expected), 0.7)
            priors["dust_shape"] = Marginal(0.0, 1.0)
        if members.r_v_response.any():
            varies = members.r_v_response != 0
            mean, error = (float(np.median(x[varies])) for x in (members.r_v, members.r_v_error))
            priors["r_v"] = Marginal(0.5, 6.0, mean=mean, sigma=max(error, 1e-3))
        if fitted.size and (limit := settings.limiting_magnitude):
            own = float(np.median(fitted))  # so that it moves with the distances
            priors["magnitude"] = Marginal(own - 15, own + 15, mean=own, sigma=3.0)
            priors["magnitude_scatter"] = Marginal(0.1, 3.0, True, math.log(0.8), 0.5)
            priors["limit"] = Marginal(limit - 10, limit + 10, False, limit, LIMIT_ERROR, tails=3)
            priors["limit_width"] = Marginal(0.03, 2.0, True, math.log(0.15), 0.8)

    def values(self, u: np.ndarray) -> SimpleNamespace:
        """From (trial, parameter), in which every prior is N(0, 1)."""
        pairs = zip(self.priors.items(), np.clip(u, -7, 7).T, strict=True)
        p = {name: prior.value(x) for (name, prior), x in pairs}
        p["outliers"] = np.minimum(betaincinv(*OUTLIER_PRIOR, p["outliers"]), 0.99)
        unused = {"level": 0.0, "dust_scale": 1.0, "dust_shape": 0.0, "r_v": 0.0}
        unused["own_scale"] = 1.0
        return SimpleNamespace(**{name: np.full(len(u), x) for name, x in unused.items()} | p)

    def from_polar(self, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the `u` of the sampler's trials, and ln of the prior's density at those.

        σ and the fits' own errors make up for each other, so that a large sample confines them to
        a thin arc. The sampler therefore has an angle and a logarithmic radius in their places.
        """
        if "own_scale" not in self.priors:
            return trials, -(trials**2).sum(axis=1) / 2
        prior, u = self.priors["scatter"], trials.copy()
        first, second = map(list(self.priors).index, ("scatter", "own_scale"))
        angle = np.pi / 2 * ndtr(np.clip(trials[:, first], -7, 7))
        radius = np.sqrt(self.members.unseen.mean()) * np.exp(OWN_SCALE * trials[:, second])
        u[:, second] += np.log(np.cos(angle)) / OWN_SCALE
        log_prior = np.log(radius / np.cos(angle)) - (u**2).sum(axis=1) / 2
        u[:, first] = prior.coordinate(radius * np.sin(angle))
        return u, log_prior + prior.log_density(radius * np.sin(angle))

    def log_density(self, trials: np.ndarray) -> np.ndarray:
        """Of the posterior at the sampler's trials, up to a constant."""
        u, log_prior = self.from_polar(trials)
        return self.log_likelihoods(u)[0].sum(axis=0) + log_prior

    def log_likelihoods(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each member's, and the probability that it is an outlier."""
        p, count = self.values(u), len(self.members.law)
        step = max(_BLOCK // (len(u) * _DUST_NODES.size), 1)
        parts = [
            self._terms(self.members.part(slice(i, i + step)), p) for i in range(0, count, step)
        ]
        ordinary, wild = np.concatenate(parts, axis=1)
        total = np.logaddexp(ordinary, wild)
        return total, np.exp(wild - total)

    def _terms(self, m: Members, p: SimpleNamespace) -> np.ndarray:
        """ln of the likelihood as an ordinary supernova, and as an outlier."""
        expected, variance = expected_log_distance(m, p), _unseen(m, p) + m.kernel
        miss, shift = m.centre - expected, m.r_v_response * (p.r_v - m.r_v)
        (dust, log_area), y, e = _dust_weights(m, p), m.offsets, m.ebv

        # −(y + shift E + miss)² / 2 variance, by its powers of y and E
        powers = [y**2, 2 * y * e, e**2, 2 * y, 2 * e, np.ones_like(y)]
        factors = [1.0, shift, shift**2, miss, shift * miss, miss**2]
        distance = [(a, -0.5 * b / variance) for a, b in zip(powers, factors, strict=True)]
        ordinary = _log_mean_exp(distance + dust + self._luminosity_weights(m, p))
        ordinary += np.log((1 - p.outliers) / np.sqrt(2 * np.pi * variance))

        miss = miss + shift * e.mean(axis=1, keepdims=True)
        wild = np.log(p.outliers * OUTLIER_WIDTH / np.pi / (miss**2 + OUTLIER_WIDTH**2) + 1e-300)
        ordinary, wild = np.where(m.measures, ordinary, -np.inf), m.measures * wild
        if "dust_scale" in self.priors:
            step = 4 if self.members.measures.all() else 1  # an outlier's dust may be rough
            wild += _log_mean_exp([(a[:, ::step], b) for a, b in dust])

        shared = -log_area - self.log_chance(m, p, expected)
        if "limit" in self.priors:
            own = absolute_magnitudes(m).mean(axis=1, keepdims=True) - p.magnitude
            ordinary += m.selected * _log_normal(own, p.magnitude_scatter**2)
            # An outlier's distance is wrong, so its redshift gives its luminosity.
            wild += m.selected * _log_normal(own + MAG_PER_LOG_D * miss, _true_variance(m, p))
            shared = shared + m.selected * log_ndtr((p.limit - m.mag) / p.limit_width)
        return np.array([ordinary + shared, wild + shared])

    def _luminosity_weights(self, m: Members, p: SimpleNamespace) -> Products:
        """ln of the sample's law of M over the trained one, beside that at each fit's mean M."""
        if "limit" not in self.priors:
            return []
        magnitudes = absolute_magnitudes(m)
        own = magnitudes.mean(axis=1, keepdims=True)
        ours, theirs = m.selected / p.magnitude_scatter**2, m.selected / m.trained_scatter**2
        slope = (own - m.trained) * theirs - (own - p.magnitude) * ours
        return [(magnitudes - own, slope), ((magnitudes - own) ** 2, (theirs - ours) / 2)]

    def log_chance(self, m: Members, p: SimpleNamespace, expected: np.ndarray) -> np.ndarray:
        """ln p that a supernova at ln D = `expected` is bright enough."""
        if "limit" not in self.priors:
            return np.zeros_like(expected)
        ebv, weights = dust_nodes(p)
        ebv = np.where(m.shares_dust[..., None], ebv, m.ebv.mean(axis=1)[:, None, None])
        room = p.limit - p.magnitude - m.dimming - MAG_PER_LOG_D * expected - 25
        per_ebv = m.r_v + m.extinction - MAG_PER_LOG_D * m.r_v_response * (p.r_v - m.r_v)
        room = room[..., None] - per_ebv[..., None] * ebv
        width = np.sqrt(_true_variance(m, p) + p.limit_width**2)
        chance = weights * ndtr(np.maximum(room / width[..., None], _FAINTEST))
        return m.selected * np.log(chance.sum(axis=-1))

    def moments(self, p: SimpleNamespace) -> Moments:
        """For a few trials."""
        m = self.members
        mean, variance = np.empty((2, len(m.law), p.h0.size))
        products = _dust_weights(m, p)[0] + self._luminosity_weights(m, p)
        for k, r_v in enumerate(p.r_v):
            log = np.sum([a * b[:, [k]] for a, b in products], axis=0)
            weights = np.exp(log - log.max(axis=1, keepdims=True))
            draws = m.centre + m.offsets + m.r_v_response * (r_v - m.r_v) * m.ebv
            mean[:, k] = np.average(draws, 1, weights)
            variance[:, k] = np.average((draws - mean[:, [k]]) ** 2, 1, weights)
        variance += m.kernel + m.unseen * p.own_scale**2
        expected, step = expected_log_distance(m, p), 0.01
        nearer, further = (self.log_chance(m, p, expected + x) for x in (-step, step))
        total = variance + p.scatter**2 + m.drift
        return Moments(mean, variance, total * (nearer - further) / (2 * step))


def expected_log_distance(m: Members, p: SimpleNamespace) -> np.ndarray:
    """On the scale of the fits, which calibrators find to be off by `level`."""
    return m.law - m.in_flow * np.log(p.h0) + p.level


def absolute_magnitudes(m: Members) -> np.ndarray:
    """At peak and without dust, as each of a fit's own draws has it: (member, draw)."""
    modulus = MAG_PER_LOG_D * (m.centre + m.offsets) + 25
    return m.mag - m.dimming - modulus - (m.r_v + m.extinction) * m.ebv


def dust_nodes(p: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
    """The sample's E(B-V) as (trial, node), with weights that sum to 1."""
    shape, x = p.dust_shape[:, None], _DUST_NODES
    weights = _DUST_WEIGHTS * np.exp(-(1 - shape) * x - shape * x**2 / np.pi)
    return p.dust_scale[:, None] * x, weights / weights.sum(axis=1, keepdims=True)


def _unseen(m: Members, p: SimpleNamespace) -> np.ndarray:
    """The variance in ln D between a fit's model and the Hubble law."""
    return m.unseen * p.own_scale**2 + p.scatter**2 + m.drift


def _true_variance(m: Members, p: SimpleNamespace) -> np.ndarray:
    """That of the absolute magnitudes which the redshifts imply."""
    return p.magnitude_scatter**2 + MAG_PER_LOG_D**2 * _unseen(m, p)


def _dust_weights(m: Members, p: SimpleNamespace) -> tuple[Products, np.ndarray]:
    """ln of exp(−a E − b E²), held level below 0, over `log_prior`; and ln of its area."""
    a, b = (1 - p.dust_shape) / p.dust_scale, (p.dust_shape + 1e-12) / np.pi / p.dust_scale**2
    area = np.sqrt(np.pi / b) / 2 * erfcx(a / 2 / np.sqrt(b))
    ebv, log_prior = np.maximum(m.ebv, 0), m.log_prior - m.log_prior.mean(axis=1, keepdims=True)
    products = (ebv, a), (ebv**2, b), (log_prior, np.ones_like(a))
    return [(x, -m.shares_dust * y) for x, y in products], m.shares_dust * np.log(area)


def _log_normal(miss: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return -(miss**2 / variance + np.log(variance)) / 2


def _log_mean_exp(products: Products) -> np.ndarray:
    """Over the draws."""
    by_draw, by_trial = zip(*products, strict=True)
    a, b = np.stack(by_draw, 1, dtype=np.float32), np.stack(by_trial, 2, dtype=np.float32)
    found, even = np.empty(b.shape[:2]), np.full(a.shape[2], 1 / a.shape[2], np.float32)
    step = max(_BLOCK // (b.shape[1] * a.shape[2]), 1)
    for i in range(0, len(a), step):
        log = b[i : i + step] @ a[i : i + step]
        found[i : i + step] = np.exp(np.clip(log, -75, 75, out=log), out=log) @ even
    return np.log(found)
