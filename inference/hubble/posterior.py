"""The posterior of model.py, and what is read from it: H₀, its errors, and each member's modulus.

The fit takes the hosts' velocities as independent. What their correlation adds to the variance of
H₀ follows from the members' weights w, as Σ w_i w_j C_ij over i ≠ j, and is folded in afterwards.
So is the ξ zero point, which no distance can tell from H₀.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, softmax

from core_mc.constants import C_KM_S
from inference.hubble.covariance import Covariance
from inference.hubble.flows import directions
from inference.hubble.members import Member, Members
from inference.hubble.model import H0_RANGE, OUTLIER_WIDTH, SampleModel, dust_nodes
from inference.hubble.redshifts import MAG_PER_LOG_D, h0_times_distance
from inference.hubble.sampling import adapted, climb, effective, proposed
from inference.hubble.settings import HubbleSettings
from inference.results import Interval

PERCENTILES = (0.5, 0.16, 0.84)
# Each term gets the variance of ln H₀ that knowing its parameters would remove, after those before.
_TERMS = {
    "mean_r_v": ("r_v",),
    "dust": ("dust_scale", "dust_shape"),
    "selection": ("magnitude", "magnitude_scatter", "limit", "limit_width"),
    "calibrators": ("level",),
}


class Influence(NamedTuple):
    """What one supernova does to the result, and what the sample makes of its distance."""

    h0_without: Interval | None  # statistical errors alone; None if it is the only one of its kind
    outlier_probability: float
    log_distance: float  # under the sample's dust, corrected for the selection
    error: float  # of that, from its fit alone


class HubblePosterior:
    """Of one or more members in the Hubble flow, and any calibrators."""

    def __init__(self, members: Sequence[Member], settings: HubbleSettings) -> None:
        self.members, self.settings = members, settings
        arrays = Members.of(members, settings.omega_matter)
        self.model = SampleModel(arrays, settings)
        self._peak, root = climb(self.model.log_density, _start(self.model))
        is_small = len(members) < 30  # its posterior is far from Gaussian, and cheap
        shape = adapted(self.model.log_density, self._peak, root, 2048 if is_small else 512)
        trials, own = proposed(*shape, 8192 if is_small else 2048)
        self._u, log_prior = self.model.from_polar(trials)
        self._each, wild = self.model.log_likelihoods(self._u)
        self._log_weights = self._each.sum(axis=0) + log_prior - own
        self.weights, self.p = softmax(self._log_weights), self.model.values(self._u)
        self.effective_samples, self._wild = effective(self.weights), wild @ self.weights

        mean = self.weights @ self._u
        self._spread = (self._u - mean).T * self.weights @ (self._u - mean)
        self._near = self.model.values(mean + self._steps())
        self._moments = self.model.moments(self._near)

    def _steps(self) -> np.ndarray:
        """None, and then one sigma up and down along each axis.

        R_V is measured by the residuals alone. It keeps its prior's width here, or whoever fits
        them with their covariance would measure it twice.
        """
        others = np.array([name != "r_v" for name in self.model.priors])
        spread = self._spread * np.outer(others, others) + np.diag(~others + 1e-12)
        axes = np.linalg.cholesky(spread).T
        return np.vstack([np.zeros(others.size), axes, -axes])

    def interval(self, values: np.ndarray) -> Interval:
        """Of a quantity that has one value for each trial."""
        return Interval(*_percentiles(values, self.weights[None])[0].tolist())

    def h0(self, level_error: float = 0.0) -> Interval:
        """Return H₀ in km/s/Mpc, given the error in ln D that all the supernovae share."""
        log_h0, blur = np.log(self.p.h0), math.sqrt(level_error**2 + self.coherent_variance + 1e-10)
        reach = log_h0.min() - 5 * blur, log_h0.max() + 5 * blur

        def excess(value: float, share: float) -> float:
            return ndtr((value - log_h0) / blur) @ self.weights - share

        return Interval(*(math.exp(brentq(excess, *reach, args=(x,))) for x in PERCENTILES))

    def scatter(self) -> Interval:
        """Return σ, the scatter in ln D that the fits' errors and the velocities leave over."""
        return self.interval(self.p.scatter)

    def population(self) -> dict[str, Interval]:
        """Those of the sample's other parameters that were fitted."""
        p, (ebv, weights) = self.p, dust_nodes(self.p)
        values = {"dust_scale": ("mean_host_ebv", (ebv * weights).sum(axis=1))}
        values |= {"r_v": ("mean_r_v", p.r_v), "level": ("level", p.level)}
        values["own_scale"] = "error_scale", p.own_scale
        if "limit" in self.model.priors:
            values["magnitude"] = "mean_absolute_magnitude", p.magnitude + MAG_PER_LOG_D * p.level
            values["magnitude_scatter"] = "absolute_magnitude_scatter", p.magnitude_scatter
            values["limit"] = "limiting_magnitude", p.limit
            values["limit_width"] = "limit_width", p.limit_width
        return {key: self.interval(x) for y, (key, x) in values.items() if y in self.model.priors}

    def draws(self, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return joint draws of H₀, with its statistical error alone, and of σ."""
        chosen = random.choice(self.weights.size, count, p=self.weights)
        flows = random.normal(0, math.sqrt(self.coherent_variance), count)
        return self.p.h0[chosen] * np.exp(flows), self.p.scatter[chosen]

    @cached_property
    def _variances(self) -> dict[str, np.ndarray]:
        """Of each member's residual, by source."""
        own = self._moments.variance[:, 0]
        return {
            "fits": own,
            "intrinsic_scatter": np.full(own.size, self.scatter().median ** 2),
            "peculiar_velocities": self.model.members.drift[:, 0],
        }

    @cached_property
    def _variance(self) -> np.ndarray:
        """Their sum, widened so that a weighted mean gives an outlier the little weight it has."""
        total = np.sum(list(self._variances.values()), axis=0)
        return 1 / ((1 - self._wild) / total + self._wild / (total + (4 * OUTLIER_WIDTH) ** 2))

    @cached_property
    def _pulls(self) -> np.ndarray:
        """∂ ln H₀ / ∂ ln D of each member. They sum to −1 in the flow, and to 1 for the rest."""
        m = self.model.members
        weights, in_flow = m.measures[:, 0] / self._variance, m.in_flow[:, 0] > 0
        return weights / np.where(in_flow, -weights[in_flow].sum(), weights[~in_flow].sum())

    def covariance(self, level_error: float) -> Covariance:
        """Of all members' residuals, with the errors of the sample's dust, R_V and selection."""
        mean, _, bias = self._moments
        up, down = np.split((mean + bias - self._near.level)[:, 1:], 2, axis=1)
        members, error = self.members, self.settings.peculiar_velocity_error / C_KM_S
        drift = [x.known[1] if x.known else error * (1 + 1 / x.redshift) for x in members]
        toward = [
            directions(*x.place)[0] if x.place and not x.known else [0, 0, 0] for x in members
        ]
        hosts = [f"{x.host or i} {bool(x.host)} {bool(x.known)}" for i, x in enumerate(members)]
        return Covariance(
            variance=self._variance,
            shared=np.column_stack([(up - down) / 2, np.full(len(members), level_error)]),
            drift=np.minimum(drift, np.sqrt(self._variances["peculiar_velocities"])),
            redshift=np.array([x.redshift for x in members]),
            toward=np.array(toward, float),
            host=np.unique(hosts, return_inverse=True)[1],
        )

    @cached_property
    def coherent_variance(self) -> float:
        pulls, blocks = self._pulls, self.covariance(0.0).between_hosts()
        return max(float(sum(pulls[rows] @ block @ pulls for rows, block in blocks)), 0.0)

    def budget(self, shared: Mapping[str, float]) -> dict[str, float]:
        """The error of ln H₀ in terms that add in quadrature, of which `shared` are the last."""
        names, known, variances = list(self.model.priors), [], {}
        spread, left = self._spread, 1.0
        for term, parameters in _TERMS.items():
            if columns := [names.index(name) for name in parameters if name in names]:
                known += columns
                slopes = np.linalg.lstsq(spread[np.ix_(known, known)], spread[known, 0])[0]
                after = 1 - slopes @ spread[known, 0] / spread[0, 0]
                variances[term], left = max(left - after, 0.0), after
        own = {term: np.minimum(self._pulls, 0) ** 2 @ x for term, x in self._variances.items()}
        variances = {term: left * x / sum(own.values()) for term, x in own.items()} | variances
        whole = self.interval(np.log(self.p.h0)).error ** 2
        errors = {term: math.sqrt(whole * x) for term, x in variances.items()}
        errors["coherent_flows"] = math.sqrt(self.coherent_variance)
        return errors | {x: math.hypot(errors.get(x, 0.0), error) for x, error in shared.items()}

    def selection_shift(self) -> float:
        """The fraction by which the most probable H₀ differs from that without a selection."""
        no_limit = replace(self.settings, limiting_magnitude=None, limiting_band=None)
        plain = SampleModel(self.model.members, no_limit)
        peak, _ = climb(plain.log_density, _start(plain))
        selected, unselected = (
            model.values(model.from_polar(trial[None])[0]).h0.item()
            for model, trial in ((self.model, self._peak), (plain, peak))
        )
        return selected / unselected - 1

    def influences(self) -> list[Influence]:
        """Return one for each member, in their order."""
        m, log_h0 = self.model.members, np.log(self.p.h0)
        without = _percentiles(log_h0, softmax(self._log_weights - self._each, axis=1))
        steps = without - without[:, :1]
        without = without[:, :1] + np.sign(steps) * np.sqrt(steps**2 + self.coherent_variance)
        kinds = m.in_flow[:, 0].astype(int)
        has_others = np.bincount(kinds, m.measures[:, 0])[kinds] > 1

        mean, variance, bias = (each[:, 0] for each in self._moments)
        z, heliocentric = np.transpose([(x.redshift, x.heliocentric) for x in self.members])
        law = np.log(
            h0_times_distance(np.maximum(z, 1e-9), heliocentric, self.settings.omega_matter)
        )
        corrected = mean + bias - self._near.level[0] - kinds * (m.law[:, 0] - law)
        rows = zip(np.exp(without), has_others, self._wild, corrected, variance**0.5, strict=True)
        return [
            Influence(Interval(*h0.tolist()) if has else None, *map(float, rest))
            for h0, has, *rest in rows
        ]


def _start(model: SampleModel) -> np.ndarray:
    """The best of a scan in H₀, since a likelihood may have two peaks."""
    m, priors = model.members, model.priors
    ratios, in_flow = (m.centre - m.law)[:, 0], m.in_flow[:, 0] > 0
    level = 0.0 if in_flow.all() else np.median(ratios[~in_flow])
    h0 = np.exp(level - np.median(ratios[in_flow]) + np.linspace(-1, 1, 41))
    guesses = {"h0": np.clip(h0, *H0_RANGE), "scatter": 0.05, "level": level}
    if "limit" in priors:
        guesses["limit"] = np.percentile(m.mag[m.selected > 0], 95)
    trials = np.zeros((h0.size, len(priors)))
    for column, (name, prior) in zip(trials.T, priors.items(), strict=True):
        column[:] = prior.coordinate(guesses[name]) if name in guesses else 0.0
    return trials[model.log_density(trials).argmax()]


def _percentiles(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row of weights."""
    order = np.argsort(values)
    ordered = (row[order] for row in weights)
    return np.array([np.interp(PERCENTILES, x.cumsum() - x / 2, values[order]) for x in ordered])
