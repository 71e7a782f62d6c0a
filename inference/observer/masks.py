"""The wavelengths at which a spectrum shows something other than the supernova."""

from typing import NamedTuple

import numpy as np

from core_mc.constants import C_KM_S
from inference.observations import Spectrum

# Vacuum Å in the observer's frame: the ozone cut-off, and the bands of O₂, H₂O and CO₂.
TELLURIC = (
    (2900, 3400),
    (6860, 6960),
    (7160, 7340),
    (7585, 7715),
    (8140, 8260),
    (8940, 9200),
    (9270, 9850),
    (11100, 11650),
    (13300, 15000),
    (17800, 19700),
    (19950, 20250),
)
NA_D = (5891.6, 5897.6)
# [O II], Hγ, Hβ, [O III], [N II], Hα and [S II], in vacuum Å.
HOST_LINES = (3728.5, 4341.7, 4862.7, 4960.3, 5008.2, 6549.9, 6564.6, 6585.3, 6718.3, 6732.7)
# Half the width of a narrow line's mask is the instrument's FWHM, within these limits.
NARROW_KM_S = (300.0, 700.0)


class Mask(NamedTuple):
    """A range of rest-frame vacuum wavelengths in Å."""

    low: float
    high: float
    reason: str


def rest_frame_factor(spectrum: Spectrum, redshift: float) -> float:
    """What turns the spectrum's wavelengths into the rest frame's."""
    return 1.0 if spectrum.frame == "rest" else 1 / (1 + redshift)


def masks_of(spectrum: Spectrum, redshift: float, defaults: bool = True) -> tuple[Mask, ...]:
    """The spectrum's own masks and the default ones, where they overlap it."""
    factor = rest_frame_factor(spectrum, redshift)
    masks = [Mask(low * factor, high * factor, "user") for low, high in spectrum.masks]
    if defaults:
        local = 1 / (1 + redshift)
        fwhm = C_KM_S / spectrum.resolution if spectrum.resolution else 0.0
        half = float(np.clip(fwhm, *NARROW_KM_S)) / C_KM_S
        narrow = [(line, line, "host line") for line in HOST_LINES]
        narrow += [(NA_D[0] * shift, NA_D[1] * shift, "Na D") for shift in {1.0, local}]
        masks += [Mask(low * local, high * local, "telluric") for low, high in TELLURIC]
        masks += [Mask(low * (1 - half), high * (1 + half), why) for low, high, why in narrow]
    first, last = spectrum.wavelength[[0, -1]] * factor
    return tuple(sorted(mask for mask in masks if mask.high > first and mask.low < last))


def is_masked(rest_wavelength: np.ndarray, masks: tuple[Mask, ...]) -> np.ndarray:
    masked = np.zeros(rest_wavelength.size, dtype=bool)
    for low, high, _ in masks:
        masked |= (rest_wavelength >= low) & (rest_wavelength <= high)
    return masked
