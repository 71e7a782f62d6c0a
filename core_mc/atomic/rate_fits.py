"""Shipped fits of the form ln y = Σ cₖ [ln(T / 10⁴ K)]ᵏ to tabulated rates."""

import json
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from core_mc.errors import InputError
from core_mc.shipped import shipped

FORMAT_VERSION = 1
PIVOT = 1e4


class RateFit(NamedTuple):
    """One row of coefficients for each pair of integer keys, valid from `t_min` to `t_max`."""

    keys: np.ndarray
    coefficients: np.ndarray
    t_min: float
    t_max: float

    def __call__(self, row: ArrayLike, temperature: ArrayLike) -> np.ndarray:
        """Evaluate rows at temperatures, broadcast; beyond the range, hold the value at its end."""
        x = np.log(np.clip(np.asarray(temperature, float), self.t_min, self.t_max) / PIVOT)
        coefficients = np.moveaxis(self.coefficients[np.asarray(row)], -1, 0)
        return np.exp(np.polynomial.polynomial.polyval(x, coefficients, tensor=False))


@cache
def load_rate_fit(name: str) -> RateFit:
    """Return the fit that ships as atomic/NAME.json."""
    path = shipped("atomic", f"{name}.json")
    stored = json.loads(path.read_text(encoding="utf-8"))
    if stored["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} has a newer format than this xiphot reads. Upgrade xiphot.")
    width = max(map(len, stored["rows"]))
    rows = np.array([row + [0] * (width - len(row)) for row in stored["rows"]])
    return RateFit(rows[:, :2].astype(int), rows[:, 2:], *stored["temperature_range"])
