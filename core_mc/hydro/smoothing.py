"""Spreading a snapshot's gas over a stated width, with its mass and every element's conserved.

A one-dimensional code keeps a swept-up shell far thinner than instabilities leave a real one.
"""

import numpy as np

from core_mc.hydro.snapshot import Snapshot

FWHM = np.sqrt(8 * np.log(2))  # of a Gaussian, in standard deviations
REACH = 5.0  # standard deviations beyond the surface, to which the gas is followed
FEWEST_ROWS, MOST_ROWS = 60, 600


def smoothed(snapshot: Snapshot, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return radii (cm), the density there, and the mass fractions by radius and element.

    The mass in each step of ln r is convolved with a Gaussian whose FWHM is `width`. Below the
    first zone the gas is taken to go on at that zone's density.
    """
    from scipy.special import ndtr  # slow to import, and a power law does not need it

    fractions = np.array([*snapshot.fractions.values()]).reshape(-1, snapshot.density.size).T
    if width == 0:
        return snapshot.radius, snapshot.density, fractions
    sigma, edges = width / FWHM, np.log(snapshot.edges)
    span = edges[-1] + REACH * sigma - edges[0]
    rows = int(np.clip(3 * span / sigma, FEWEST_ROWS, MOST_ROWS))
    log_radius = edges[0] + np.linspace(0, span, rows)
    # A uniform zone has dM/dln r ∝ r³, whose convolution has a closed form.
    beyond = ndtr((edges - log_radius[:, None]) / sigma - 3 * sigma)
    beyond[:, 0] = 0
    parts = np.diff(beyond, axis=1) * np.exp(4.5 * sigma**2) * snapshot.density
    density = parts.sum(axis=1)
    return np.exp(log_radius), density, parts @ fractions / density[:, None]
