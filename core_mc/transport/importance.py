"""How many packets should carry one unit of energy, by shell and frequency.

Splitting changes the noise and never the mean. The constants lie on a broad optimum of
1/(variance × time), measured over seeds for an ionised and a recombining model.
"""

import numpy as np

from core_mc.constants import ANGSTROM, C_LIGHT
from core_mc.plasma.field import COARSE_SHIFT, coarse_shares

# The importance is 1 at DEEP, and has risen to SURFACE at SHALLOW, in Thomson depth.
DEEP, SHALLOW, SURFACE = 25.0, 1.7, 5.0
# How much low noise is wanted, by wavelength in Å.
WANTED = {1500: 0, 2400: 0.15, 3100: 0.15, 3450: 4, 5000: 3, 9700: 3, 11500: 0.45, 25000: 0.45, 32000: 0}  # fmt: skip
FAINTEST = 30.0  # the largest boost for being faint


def importance_map(
    depth: np.ndarray, nu: np.ndarray, intensity: np.ndarray, beta: float
) -> np.ndarray:
    """Return the importance at the shells' mean Thomson `depth`, in coarse frequency bins.

    It is 1 in the deep layers, where a packet will yet forget its frequency. Further out it
    rises, most where J is faint. Slow ejecta need more, because their Doppler shifts average
    the noise over fewer pixels. A last column holds each shell's importance in the visual.
    """
    wavelength, share = C_LIGHT / nu[:: 1 << COARSE_SHIFT] / ANGSTROM, coarse_shares(intensity, nu)
    faintness = 1 / (share + 1 / FAINTEST)
    wanted = np.interp(np.log(wavelength), np.log(list(WANTED)), list(WANTED.values()))
    colour = np.maximum(wanted * faintness * (0.023 / beta) ** 0.5, 1)
    deep = min(DEEP, depth[0])
    rise = np.clip(np.log(deep / depth) / np.log(max(deep / SHALLOW, 3)), 0, 1)
    importance = (SURFACE * colour) ** rise[:, None]
    visual = importance[:, (wavelength > 3500) & (wavelength < 7000)].mean(axis=1)
    return np.column_stack([importance, visual]).astype(np.float32)
