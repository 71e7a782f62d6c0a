"""Statistical equilibrium of a set of levels with Sobolev lines."""

import numpy as np

from core_mc.frequency import CELLS_PER_BIN
from core_mc.kernel import step
from core_mc.plasma.lines import Lines, escape_probability


@step
def stationary(rates: np.ndarray, shares: np.ndarray) -> None:
    """Fill in the shares of the states under `rates[from, to]`, which it overwrites.

    The elimination of Grassmann, Taksar & Heyman (1985) never subtracts, so populations
    twenty decades apart all come out positive and to full precision.
    """
    for k in range(shares.size - 1, 0, -1):
        leaving = 1e-300
        for j in range(k):
            leaving += rates[k, j]
        for i in range(k):
            through = rates[i, k] / leaving
            rates[i, k] = through
            for j in range(k):
                rates[i, j] += through * rates[k, j]
    shares[0] = total = 1.0
    for k in range(1, shares.size):
        arriving = 0.0
        for i in range(k):
            arriving += shares[i] * rates[i, k]
        shares[k] = arriving
        total += arriving
    for k in range(shares.size):
        shares[k] /= total


@step
def add_line_rates(
    rates: np.ndarray,
    lines: Lines,
    weight: np.ndarray,
    density: np.ndarray,
    blue_wing: np.ndarray,
    age: float,
) -> None:
    """Add β(A + B_ul J) and β B_lu J of each line. An inverted line counts as transparent."""
    for i in range(lines.nu.size):
        low, up = lines.lower[i], lines.upper[i]
        tau = lines.depth[i] * age * max(density[low] / weight[low] - density[up] / weight[up], 0.0)
        decay = lines.decay[i] * escape_probability(tau)
        photons = np.float64(blue_wing[lines.cell[i] // CELLS_PER_BIN])
        rates[up, low] += decay * (1 + photons) / weight[up]
        rates[low, up] += decay * photons / weight[low]
