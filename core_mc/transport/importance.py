"""How many packets should carry one unit of energy, by shell and frequency.

Splitting changes the noise and never the mean. These choices came from measuring
1/(variance × time) over seeds; docs/performance.md has the figures.
"""

import numpy as np

from core_mc.constants import ANGSTROM, C_LIGHT
from core_mc.frequency import Frequencies, planck
from core_mc.plasma.field import COARSE_SHIFT

TUNE = dict(surface=2.0, optical=3.0, deep=14.0, shallow=2.0, infrared=0.2, outer=1.0)


def importance_map(
    depth: np.ndarray, bins: Frequencies, t_colour: float, beta: float
) -> np.ndarray:
    """Return the importance at the shells' mean Thomson `depth`, in coarse frequency bins.

    It is 1 in the deep layers, where a packet will yet forget its frequency. Further out it
    rises, most where a blackbody at `t_colour` is faint between 3500 Å and 2.6 µm. Slow
    ejecta need more, because the formal integral smooths over fewer pixels.
    """
    nu = bins.nu[:: 1 << COARSE_SHIFT]
    wavelength = C_LIGHT / nu / ANGSTROM
    brightness = nu * planck(nu, t_colour)
    faintness = np.minimum(brightness.max() / brightness, 30)
    knots = np.log([2800, 3400, 9700, 11500, 25000, 32000])
    infrared = TUNE["infrared"]
    wanted = np.interp(np.log(wavelength), knots, [0, 1, 1, infrared, infrared, 0])
    colour = np.maximum(TUNE["optical"] * wanted * faintness * (0.023 / beta) ** 0.5, 1)
    deep = min(TUNE["deep"], depth[0] / 1.5)
    rise = np.clip(np.log(deep / depth) / np.log(max(deep / TUNE["shallow"], 2)), 0, 1)
    outer = np.interp(np.log(depth), np.log([0.01, 0.2]), [TUNE["outer"], 1])
    return ((TUNE["surface"] * colour) ** rise[:, None] * outer[:, None]).astype(np.float32)
