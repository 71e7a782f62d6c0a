"""Finding the atmosphere's A band of O₂, which lies at 7600 Å only in the observer's frame.

The band is told from the supernova's O I 7774, which may absorb there too, by its sharp blue edge.
"""

import numpy as np

LEAST_REDSHIFT = 0.002  # below this the two frames cannot be told apart
EDGE, EDGE_TOLERANCE = 7595.0, 7.0  # vacuum Å, where the band reaches half its depth
LEAST_DEPTH = 0.17  # of the continuum, in the mean over its deepest 22 Å
_GRID = np.arange(7480.0, 7761.0)


def frame_shown(wavelength: np.ndarray, flux: np.ndarray, redshift: float) -> str | None:
    """The frame in which the band lies where it should, if it shows in one and not the other."""
    if redshift < LEAST_REDSHIFT:
        return None
    observer, rest = has_a_band(wavelength, flux), has_a_band(wavelength * (1 + redshift), flux)
    return None if observer == rest else "observer" if observer else "rest"


def has_a_band(wavelength: np.ndarray, flux: np.ndarray) -> bool:
    """Whether the band shows where the atmosphere puts it."""
    inside = (wavelength > _GRID[0] - 30) & (wavelength < _GRID[-1] + 30) & (flux != 0)
    x, y = wavelength[inside], flux[inside]
    if x.size < 10 or np.diff([_GRID[0], *x, _GRID[-1]]).max() > 30:
        return False
    integral = np.append(0.0, np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2))

    def mean(low: np.ndarray | float, width: float) -> np.ndarray:
        return (np.interp(low + width, x, integral) - np.interp(low, x, integral)) / width

    far, blue, core, red = mean(7495, 40), mean(7545, 30), mean(7600, 22), mean(7700, 50)
    continuum, beside = min(blue, red), mean(np.arange(7490.0, 7556), 22)
    if continuum - core < max(LEAST_DEPTH * abs(continuum), 5 * np.std(beside), far - blue):
        return False
    smooth = mean(_GRID - 3, 6)
    deepest = np.where((_GRID > 7597) & (_GRID < 7630), smooth, np.inf).argmin()
    bright = _GRID[:deepest][smooth[:deepest] > (blue + smooth[deepest]) / 2]
    return bool(continuum > 0 and bright.size and abs(bright[-1] - EDGE) <= EDGE_TOLERANCE)
