"""The hierarchical posterior of H₀ and the intrinsic scatter σ.

    ln D_i = ln D_L(z_i less v_host; H₀) + δ_i + (the ξ zero point)
    v_host ~ N(0, velocity error),    δ_i ~ (1 − f) N(0, σ) + f Cauchy(0, OUTLIER_WIDTH)

A fit's prior is even in ln D, so its draws trace its whole likelihood, which is integrated here
against this model. The share f of outliers is integrated out. That leaves two parameters, so the
posterior is summed on a grid and needs no sampler.

The ξ zero point is the same in every fit, and no distance can tell it from H₀. The draws come
without it, and it is folded into H₀ once, at the end.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import Akima1DInterpolator
from scipy.optimize import brentq
from scipy.special import betaincinv, ndtr

from inference.hubble.redshifts import h0_times_distance, without_velocity
from inference.results import Interval

H0_RANGE = (10.0, 500.0)  # km/s/Mpc; the prior is even in the logarithm
SCATTER_SCALE, MAX_SCATTER = 0.25, 1.0  # of the half-normal prior on σ
OUTLIER_WIDTH = 0.5  # in ln D
# The prior Beta(0.5, 9.5) on f, whose mean is 5%, as equally likely values.
OUTLIER_SHARES = betaincinv(0.5, 9.5, (np.arange(6) + 0.5) / 6)
PERCENTILES = (0.5, 0.16, 0.84)

_VELOCITIES = np.linspace(-4.5, 4.5, 37)  # in sigma
_KERNEL = 0.2  # the width that smooths draws, over their own spread


@dataclass(frozen=True, eq=False)
class Member:
    """A supernova in the Hubble flow. Those of one `host` share a peculiar velocity."""

    log_distance: np.ndarray  # draws of ln(D/Mpc), without the zero point of ξ
    redshift: float  # in the frame of the CMB, less any known peculiar velocity
    heliocentric: float
    velocity_error: float  # km/s
    host: str | None = None


class Grid(NamedTuple):
    log_h0: np.ndarray
    scatter: np.ndarray


class _Gaussians(NamedTuple):
    """A smooth density, as a sum of Gaussians of one width."""

    centres: np.ndarray
    weights: np.ndarray
    width: float

    @classmethod
    def of(cls, points: np.ndarray, weights: np.ndarray, blur: float = 0.0) -> "_Gaussians":
        """Smooth weighted points, each `blur` wide, and keep their mean and variance."""
        order = np.argsort(points)
        points, weights = points[order], weights[order] / weights.sum()
        mean = weights @ points
        variance = weights @ (points - mean) ** 2
        low, high = np.interp([0.16, 0.84], np.cumsum(weights), points)
        step = max(_KERNEL * min((high - low) / 2, math.sqrt(variance)), 2e-3)
        # Sharing a point between two nodes adds a sixth of a squared step to the variance.
        shrink = math.sqrt(max(1 - 7 / 6 * step**2 / max(variance, 1e-12), 0))
        node, share = np.divmod(shrink * (points - mean) / step, 1)
        nodes, index = np.unique(np.concatenate([node, node + 1]), return_inverse=True)
        shared = np.bincount(index, np.concatenate([weights * (1 - share), weights * share]))
        return cls(mean + step * nodes, shared, math.hypot(step, blur))

    def convolved(self, at: np.ndarray, scatter: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the density under the scatter, (at, σ, 1), and as an outlier, (at, 1, 1)."""
        squares = (at[:, None] - self.centres) ** 2
        variance = scatter**2 + self.width**2
        # The floor spares exp its slow path, and lies far below any outlier's density.
        exponent = np.maximum(squares[:, None] * (-0.5 / variance[:, None]), -60)
        normal = np.exp(exponent) @ self.weights / np.sqrt(2 * math.pi * variance)
        outlier = OUTLIER_WIDTH / math.pi / (squares + OUTLIER_WIDTH**2) @ self.weights
        return normal[..., None], outlier[:, None, None]


class _Host:
    """The likelihood of the supernovae of one galaxy."""

    def __init__(self, members: Sequence[Member], omega_matter: float) -> None:
        velocity = _VELOCITIES * min(member.velocity_error for member in members)
        redshifts = np.array([without_velocity(each.redshift, velocity) for each in members])
        possible = (redshifts > 0).all(axis=0)
        weights = np.exp(-(_VELOCITIES[possible] ** 2) / 2)
        self.weights = weights / weights.sum()
        # A supernova's own ln H₀ is its shift, one for each velocity, less its ln D.
        self.shifts = [
            np.log(h0_times_distance(z[possible], each.heliocentric, omega_matter))
            for each, z in zip(members, redshifts, strict=True)
        ]
        self.densities = [
            _Gaussians.of(-each.log_distance, np.ones(each.log_distance.size)) for each in members
        ]
        if len(members) == 1:  # the sum over velocities can be done once and for all
            (centres, shares, width), shift = self.densities[0], self.shifts[0]
            points, weights = np.add.outer(shift, centres), np.outer(self.weights, shares)
            self.densities = [_Gaussians.of(points.ravel(), weights.ravel(), width)]
            self.shifts, self.weights = [np.zeros(1)], np.ones(1)

    def likelihood(self, grid: Grid, without: int = -1, outlier: int = -1) -> np.ndarray:
        """Return (ln H₀, σ, f); one member may be left out, or be taken for an outlier."""
        total = np.zeros((grid.log_h0.size, grid.scatter.size, OUTLIER_SHARES.size))
        for k, weight in enumerate(self.weights):
            product = weight
            for i, (density, shift) in enumerate(zip(self.densities, self.shifts, strict=True)):
                if i != without:
                    normal, wild = density.convolved(grid.log_h0 - shift[k], grid.scatter)
                    inlier = 0.0 if i == outlier else (1 - OUTLIER_SHARES) * normal
                    product = product * (inlier + OUTLIER_SHARES * wild)
            total += product
        return total


class Influence(NamedTuple):
    """What one supernova does to the result."""

    h0_without: Interval | None  # statistical errors alone; None if it is the only one
    outlier_probability: float


class HubblePosterior:
    """The posterior of one or more members, in a flat universe with this density of matter."""

    def __init__(self, members: Sequence[Member], omega_matter: float) -> None:
        groups: dict[str | int, list[int]] = {}
        for i, member in enumerate(members):
            groups.setdefault(member.host or i, []).append(i)
        self._groups = list(groups.values())
        self._hosts = [_Host([members[i] for i in group], omega_matter) for group in self._groups]

        # A first pass finds the peak, about which the second crowds its points.
        self._use(Grid(np.log(np.geomspace(*H0_RANGE, 120)), np.linspace(0, MAX_SCATTER, 21)))
        for _ in range(1 + (len(members) > 50)):
            (h0, h0_axis), (scatter, scatter_axis) = (self._marginal(axis) for axis in (0, 1))
            self._use(Grid(_crowded(h0_axis, h0, 121), _crowded(scatter_axis, scatter, 51)))

    def _use(self, grid: Grid) -> None:
        self.grid = grid
        self._log_density = np.zeros((grid.log_h0.size, 1, OUTLIER_SHARES.size))
        self._log_density = self._log_density - (grid.scatter[:, None] / SCATTER_SCALE) ** 2 / 2
        for host in self._hosts:
            self._log_density += np.log(host.likelihood(grid))

    def _mass(self, factor: np.ndarray | float = 1.0) -> np.ndarray:
        """The probability of each cell, with the likelihood multiplied by `factor`."""
        log_density = self._log_density + np.log(factor)
        cells = np.outer(*map(_cell_widths, self.grid))[..., None]
        mass = np.exp(log_density - log_density.max()) * cells
        return mass / mass.sum()

    def _marginal(self, axis: int, factor: np.ndarray | float = 1.0) -> tuple[np.ndarray, ...]:
        nodes = self.grid[axis]
        return self._mass(factor).sum(axis=(1 - axis, 2)) / _cell_widths(nodes), nodes

    def h0(self, level_error: float = 0.0) -> Interval:
        """Return H₀ in km/s/Mpc, given the error in ln D that all the supernovae share."""
        density, nodes = self._marginal(0)
        if not level_error:
            return Interval(*np.exp(_percentiles(density, nodes)).tolist())
        points = _percentiles(density, nodes, (np.arange(2000) + 0.5) / 2000)
        reach = nodes[0] - 5 * level_error, nodes[-1] + 5 * level_error

        def excess(log_h0: float, share: float) -> float:
            return ndtr((log_h0 - points) / level_error).mean() - share

        return Interval(*(math.exp(brentq(excess, *reach, args=(p,))) for p in PERCENTILES))

    def scatter(self) -> Interval:
        """Return σ, the scatter in ln D that the fits' errors and the velocities leave over."""
        return Interval(*_percentiles(*self._marginal(1)).tolist())

    def draws(self, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return joint draws of H₀, with its statistical error alone, and of σ."""
        mass = self._mass().sum(axis=2)
        cells = np.unravel_index(random.choice(mass.size, count, p=mass.ravel()), mass.shape)
        log_h0, scatter = (
            random.uniform(_cell_edges(nodes)[cell], _cell_edges(nodes)[cell + 1])
            for nodes, cell in zip(self.grid, cells, strict=True)
        )
        return np.exp(log_h0), scatter

    def influences(self) -> list[Influence]:
        """Return one for each member, in their order."""
        found, mass = {}, self._mass()
        for group, host in zip(self._groups, self._hosts, strict=True):
            whole = host.likelihood(self.grid)
            for place, i in enumerate(group):
                rest = self._marginal(0, host.likelihood(self.grid, without=place) / whole)
                h0 = Interval(*np.exp(_percentiles(*rest)).tolist())
                chance = np.sum(mass * host.likelihood(self.grid, outlier=place) / whole)
                alone = len(self._groups) == len(group) == 1
                found[i] = Influence(None if alone else h0, float(chance))
        return [found[i] for i in sorted(found)]


def _cell_edges(nodes: np.ndarray) -> np.ndarray:
    return np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])


def _cell_widths(nodes: np.ndarray) -> np.ndarray:
    return np.diff(_cell_edges(nodes))


def _percentiles(
    density: np.ndarray, nodes: np.ndarray, shares: Sequence[float] | np.ndarray = PERCENTILES
) -> np.ndarray:
    """Integrate between the nodes as if the density's logarithm were a smooth curve."""
    fine = np.interp(np.arange(0, nodes.size - 0.9, 0.125), np.arange(nodes.size), nodes)
    curve = Akima1DInterpolator(nodes, np.log(np.maximum(density, 1e-30 * density.max())))
    below = cumulative_trapezoid(np.exp(curve(fine)), fine, initial=0)
    return np.interp(shares, below / below[-1], fine)


def _crowded(nodes: np.ndarray, density: np.ndarray, count: int) -> np.ndarray:
    """Return new nodes over the same range, whose spacing grows away from the peak."""
    middle, low, high = _percentiles(density, nodes)
    width = (high - low) / 2
    ends = np.arcsinh((nodes[[0, -1]] - middle) / width)
    return middle + width * np.sinh(np.linspace(ends[0], ends[1], count))
