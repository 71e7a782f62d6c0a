"""How many packets should carry one unit of energy, by shell and frequency.

Splitting changes the noise and never the mean. The constants lie on a broad optimum of
1/(variance × time), measured over seeds for an ionised and a recombining model.
"""

import numpy as np

from core_mc.constants import ANGSTROM, C_LIGHT
from core_mc.plasma.field import COARSE_SHIFT, coarse_shares
from core_mc.transport.tables import Medium

# The importance is 1 at DEEP, and has risen to SURFACE at SHALLOW, in Thomson depth.
DEEP, SHALLOW, SURFACE = 25.0, 1.7, 5.0
# How much low noise is wanted, at these wavelengths in Å.
KNOTS = (1500, 2400, 3100, 3450, 5000, 9700, 11500, 25000, 32000)
WANTED = (0, 0.15, 0.15, 4, 3, 3, 0.45, 0.45, 0)
FAINTEST = 30.0  # the largest boost for being faint


def importance_map(
    medium: Medium, nu: np.ndarray, intensity: np.ndarray, beta: float, detail: float = 1.0
) -> np.ndarray:
    """Return the importance by shell and coarse bin, and a last column for the visual's mean.

    It is 1 in the deep layers, where a packet will yet forget its frequency. Further out it
    rises, most where J is faint, and it starts to rise deeper where little absorbs. Slow
    ejecta need more, because their Doppler shifts average the noise over fewer pixels.
    `detail` multiplies the part that serves the spectrum alone.
    """
    width, thomson = np.diff(medium.geometry.edges)[:, None], medium.opacities.thomson[:, None]
    absorption = medium.opacities.absorption[:, :: 1 << COARSE_SHIFT]

    def depth_of(opacity: np.ndarray) -> np.ndarray:
        return np.cumsum((opacity * width)[::-1], axis=0)[::-1] - opacity * width / 2

    depth = depth_of(thomson)[:, 0]
    thermalisation = depth_of(np.sqrt(3 * absorption * (absorption + thomson)))
    wavelength, share = C_LIGHT / nu[:: 1 << COARSE_SHIFT] / ANGSTROM, coarse_shares(intensity, nu)
    faintness = 1 / (share + 1 / FAINTEST)
    wanted = detail * np.interp(np.log(wavelength), np.log(KNOTS), WANTED)
    colour = np.maximum(wanted * faintness * (0.023 / beta) ** 0.5, 1)
    deep = min(DEEP, depth[0])
    rise = np.clip(np.log(deep / depth) / np.log(max(deep / SHALLOW, 3)), 0, 1)
    colour = np.maximum(colour ** rise[:, None], 1.3 * colour * np.exp(-thermalisation / 2))
    importance = SURFACE ** rise[:, None] * colour
    visual = importance[:, (wavelength > 3500) & (wavelength < 7000)].mean(axis=1)
    return np.column_stack([importance, visual]).astype(np.float32)
