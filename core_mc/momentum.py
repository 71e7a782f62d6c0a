"""Momentum for the two ways in which a recombining atmosphere is slow to settle.

The metals hand their ultraviolet light on from line to line, so one step of diffusion forgets only
a tenth of the old. And a recombination front is nearly in balance wherever it stands, so it creeps.
Either takes some forty plain iterations. Each is therefore pushed on by a share of its last change
(Polyak 1964), which vanishes once it has settled.

A dense front is different. As it retreats more light escapes, which ionises the gas above it and
dims that light again, a few iterations late. So it circles about its equilibrium even without
momentum, and shorter steps only make the circles slower. Such a front is held back instead.
"""

import numpy as np

from core_mc.structure import Shells

ULTRAVIOLET, FRONT = 0.8, 0.7  # the shares, at full strength
SMOOTHED = 64  # bins, since single ones change with the sample of lines
LARGEST_CHANGE = 1.5  # in the logarithm
PULL, FORGETTING = 0.3, 0.2  # see `held_back`


def pushed_light(new: np.ndarray, last: np.ndarray, strength: float) -> np.ndarray:
    """Return the photons per mode, by shell and bin, carried on beyond `new`."""
    if not last.size:
        return new
    padded = np.pad(np.log(new / last), ((0, 0), (SMOOTHED // 2 + 1, SMOOTHED // 2 - 1)), "edge")
    sums = np.cumsum(padded, axis=1)
    change = (sums[:, SMOOTHED:] - sums[:, :-SMOOTHED]) / SMOOTHED
    return new * np.exp(strength * ULTRAVIOLET * np.clip(change, -LARGEST_CHANGE, LARGEST_CHANGE))


def pushed_shells(shells: Shells, photosphere: float, last: float, strength: float) -> Shells:
    """Return the shells carried on with the photosphere. The inner boundary stays."""
    height = np.log(shells.edges / shells.edges[0])
    reach = np.log(photosphere / shells.edges[0])
    step = np.clip(np.log(photosphere / last), -reach / 2, reach / 2)
    share = np.minimum(height / (reach + 1e-12), 1)
    return shells._replace(edges=shells.edges * np.exp(strength * FRONT * step * share))


def held_back(intensity: np.ndarray, recent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return J_ν pulled towards its recent mean, and that mean brought up to date.

    This is selective frequency damping (Åkervik et al. 2006). It takes the energy out of a swing,
    and vanishes once J_ν has settled.
    """
    return intensity + PULL * (recent - intensity), recent + FORGETTING * (intensity - recent)
