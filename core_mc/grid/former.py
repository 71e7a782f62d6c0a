"""What the grids of xiphot 0.3 and before need, to be read as today's."""

from dataclasses import replace

import numpy as np

from core_mc.grid.design import Recipe
from core_mc.grid.table import Grid

LOSS, AT_NOISE, AT_T_INNER = 0.015, 0.025, 10000.0  # such a model has walks of 10,000 packets
# Of that loss: walks are never smaller than 8,000 packets, nor blocks larger.
LEAST, MOST = 0.3, 1.25


def undimmed(grid: Grid, dim: np.ndarray) -> Grid:
    """Give back the light that the `dim` models lost. The loss is known for `xiphot` alone.

    Their roulette kept a little energy back at the end of each block of packets. The loss goes as
    one over the packets of a block, and so with the noise. It is grey, and largest in cool models.
    """
    recipe = grid.recipe
    if recipe.settings["physics"] != "xiphot" or not dim.any():
        return grid
    noise = np.where(grid.is_test, recipe.test_noise, recipe.noise)
    loss = LOSS * np.clip(noise / AT_NOISE, LEAST, MOST)
    loss *= (AT_T_INNER / np.maximum(grid.by_name["t_inner"], 0.9 * AT_T_INNER)) ** 4
    gain = np.exp(loss * dim)[:, None]
    return replace(
        grid,
        luminosity=grid.luminosity * gain,
        error=grid.error * gain,
        t_eff=grid.t_eff * gain[:, 0] ** 0.25,
        xi=grid.xi * gain**0.5,
        xi_error=grid.xi_error * gain**0.5,
    )


def widened(stored: Recipe, whole: Recipe) -> Recipe:
    """Return a file's recipe as its grid has it: 0.3's grid holds the files of 0.2's, unchanged."""
    if (stored.design, whole.design) != ("sky", "shells"):
        return stored
    return replace(stored, design=whole.design, ranges=whole.ranges)
