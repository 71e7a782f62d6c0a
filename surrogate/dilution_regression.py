"""The fit of a curve ξ(T) to models, and how well it follows them. It needs only NumPy."""

import math
from typing import Any, NamedTuple

import numpy as np

from core_mc.errors import InputError
from surrogate.dilution_curves import PIVOT_DENSITY, PIVOT_TEMPERATURE, Curve, Neighbours

# Above this the colours hardly depend on the temperature, and no longer measure it.
HOTTEST = 30000.0
COOLEST = 4000.0  # below this ξ_BV climbs faster than a parabola can follow
FEWEST_MODELS = 10
ENDS = 200.0  # K: a curve's range is that of its models, rounded outwards to this
NEARBY = 0.05  # in ln T: the models within this of a temperature are its neighbours
_NEWTON_STEPS = 20


class DilutionSample(NamedTuple):
    """The models' dilution factors in one band set."""

    t_color: np.ndarray
    xi: np.ndarray
    rho_ph: np.ndarray
    density: np.ndarray  # the nominal one
    density_index: np.ndarray

    def select(self, rows: Any) -> "DilutionSample":
        return DilutionSample(*(column[rows] for column in self))

    @property
    def measurable(self) -> "DilutionSample":
        return self.select((self.t_color > COOLEST) & (self.t_color < HOTTEST))


def fit_curve(
    sample: DilutionSample, with_density: bool = False, even_in_density: bool = False
) -> Curve:
    """Fit ξ = ρ_ph^γ z(T) by least squares, with γ = 0 unless `with_density`.

    `even_in_density` weights each model by ρ*, which turns a grid drawn evenly in ln ρ* into
    one drawn evenly in ρ*.
    """
    sample = sample.measurable
    if len(sample.xi) < FEWEST_MODELS:
        raise InputError(
            f"A curve needs {FEWEST_MODELS} models, and the grid offers {len(sample.xi)}. "
            "Extend it with `xiphot grid --models`."
        )
    weights = sample.density / sample.density.mean() if even_in_density else np.ones_like(sample.xi)
    powers = np.vander(PIVOT_TEMPERATURE / sample.t_color, 3, increasing=True)
    log_density, root = np.log(sample.rho_ph / PIVOT_DENSITY)[:, None], np.sqrt(weights)

    def solve(design: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(design * root[:, None], sample.xi * root)[0]

    # Gauss-Newton steps in γ: importing SciPy's minimiser would double the time of a query.
    gamma, design = 0.0, powers
    for _ in range(_NEWTON_STEPS * with_density):
        slope = (design @ solve(design))[:, None] * log_density
        gamma += float(solve(np.hstack([design, slope]))[-1])
        design = powers * np.exp(gamma * log_density)
    coefficients = solve(design)
    residuals = sample.xi / (design @ coefficients) - 1
    return Curve(
        coefficients=tuple(coefficients.tolist()),
        t_min=ENDS * math.floor(sample.t_color.min() / ENDS),
        t_max=ENDS * math.ceil(sample.t_color.max() / ENDS),
        scatter=math.sqrt(np.average(residuals**2, weights=weights)),
        gamma=gamma,
        density_range=_span(sample.rho_ph) if with_density else None,
    )


def offered_curve(sample: DilutionSample, with_density: bool) -> Curve:
    """Fit a curve for queries, which knows where it leaves the models."""
    fit = fit_curve(sample, with_density)
    return fit._replace(neighbours=_neighbours(sample.measurable, fit))


def _neighbours(sample: DilutionSample, fit: Curve) -> tuple[Neighbours, ...]:
    """Go along the curve. Where models are rare, the FEWEST_MODELS nearest stand for them."""
    residuals = sample.xi / fit(sample.t_color, sample.rho_ph) - 1
    steps = math.ceil(2 * math.log(fit.t_max / fit.t_min) / NEARBY)
    found = []
    for t_color in np.geomspace(fit.t_min, fit.t_max, steps + 1).tolist():
        apart = np.abs(np.log(sample.t_color / t_color))
        near = apart <= max(NEARBY, np.partition(apart, FEWEST_MODELS - 1)[FEWEST_MODELS - 1])
        offset = round(float(residuals[near].mean()), 3)
        found.append(Neighbours(round(t_color), offset, *_span(sample.rho_ph[near])))
    return tuple(found)


def _span(density: np.ndarray) -> tuple[float, float]:
    return float(f"{density.min():.2g}"), float(f"{density.max():.2g}")
