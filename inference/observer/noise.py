"""The noise of a spectrum and its spikes, from the spectrum alone.

Pixels are first averaged in cells of about 300 km/s, as resampling has often correlated
neighbouring ones. No feature of a supernova is that narrow, so the fourth difference of the
cells holds noise only, and its running median measures it.
"""

import numpy as np
from scipy.ndimage import median_filter

from core_mc.constants import C_KM_S

CELL = 300.0 / C_KM_S  # in ln λ
WINDOW = 61  # cells
SPIKE_SIGMA = 8.0
SPIKE_CONTRAST = 0.15
# The scatter over the stated errors that is believed. Smoothing lowers it, and fringes raise it.
BELIEVABLE = (0.25, 1.5)
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)
_MEDIAN_ABSOLUTE_NORMAL = 0.67449


def noise_and_spikes(wavelength: np.ndarray, flux: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each pixel's error, as if pixels were independent, and whether it is in a spike."""
    step = float(np.median(np.diff(np.log(wavelength))))
    per_cell = int(np.clip(round(CELL / step), 1, max(flux.size // 20, 1)))
    cell = np.minimum(np.arange(flux.size) // per_cell, flux.size // per_cell - 1)
    mean = np.bincount(cell, flux) / np.bincount(cell)
    difference = np.abs(np.convolve(mean, _FOURTH_DIFFERENCE, mode="valid"))
    typical = median_filter(difference, min(WINDOW, difference.size), mode="mirror")
    sigma = np.pad(typical, 2, mode="edge") / _MEDIAN_ABSOLUTE_NORMAL
    smooth = median_filter(mean, 5, mode="mirror")
    spike = np.abs(mean - smooth) > np.maximum(SPIKE_SIGMA * sigma, SPIKE_CONTRAST * np.abs(smooth))
    # In coarse pixels a real line can be as narrow as a spike.
    return sigma[cell] * np.sqrt(per_cell), spike[cell] & (step * per_cell < 1.5 * CELL)


def noise_factor(wavelength: np.ndarray, estimate: np.ndarray, stated: np.ndarray) -> float:
    """The factor that brings stated errors to the spectrum's own scatter, if they are far off.

    In coarse pixels the lines pass for scatter, which then can only show errors that are too large.
    """
    ratio = float(np.median(estimate / np.maximum(stated, np.finfo(float).tiny)))
    fine = np.median(np.diff(np.log(wavelength))) < 1.5 * CELL
    if ratio > BELIEVABLE[1] and fine:
        return ratio
    return min(ratio / BELIEVABLE[0], 1.0) if ratio > 1e-6 else 1.0
