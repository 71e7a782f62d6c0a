"""Giving back the light that older models lost.

Their roulette kept a little energy back at the end of each block of packets. The loss goes as one
over the packets of a block, and so with the models' noise. It is grey, and largest in cool models.
In walks of 1,500 packets it is 10% at T_inner = 10000 K, 2% at 14000 K and 1% at 21000 K.
"""

from dataclasses import replace

import numpy as np

from core_mc.grid.table import Grid

LOSS, AT_NOISE, AT_T_INNER = 0.015, 0.025, 10000.0  # such a model has walks of 10,000 packets
# Of that loss: walks are never smaller than 8,000 packets, nor blocks larger.
LEAST, MOST = 0.3, 1.25


def undimmed(grid: Grid) -> Grid:
    """Return the models as the fair roulette gives them. The loss is known for `xiphot` alone."""
    recipe = grid.recipe
    if recipe.settings.get("physics") != "xiphot":
        return grid
    noise = np.where(grid.is_test, recipe.test_noise, recipe.noise)
    loss = LOSS * np.clip(noise / AT_NOISE, LEAST, MOST)
    loss *= (AT_T_INNER / np.maximum(grid.parameters[:, 0], 0.9 * AT_T_INNER)) ** 4
    gain = np.exp(np.where(grid.fair_roulette, 0.0, loss))[:, None]
    return replace(
        grid,
        fair_roulette=np.ones(len(grid), bool),
        luminosity=grid.luminosity * gain,
        error=grid.error * gain,
        t_eff=grid.t_eff * gain[:, 0] ** 0.25,
        xi=grid.xi * gain**0.5,
        xi_error=grid.xi_error * gain**0.5,
    )
