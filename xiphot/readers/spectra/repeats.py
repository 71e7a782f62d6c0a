"""The same spectrum twice: under two names, in two formats, rescaled, or cut from a longer one."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from inference.observations import NIGHT, Spectrum

_SAMPLES = 60  # pixels that are compared
_ROUNDING = 2e-3  # of a flux with three digits


def is_part_of(part: Spectrum, whole: Spectrum) -> bool:
    """Whether the fluxes of one are those of the other, to a factor and well within their noise."""
    measured = np.flatnonzero(part.flux[1:-1]) + 1
    at = measured[:: 1 + measured.size // _SAMPLES]
    flux = part.flux[at]
    copies = [np.interp(part.wavelength[at], whole.wavelength, whole.flux, np.nan, np.nan)]
    if part.flux.size == whole.flux.size:  # it may have been moved to another frame or medium
        copies.append(whole.flux[at])
    for ratio in (copy / flux for copy in copies if np.isfinite(copy).sum() > 0.8 * at.size):
        ratio = ratio[np.isfinite(ratio)]
        scale = np.median(ratio)
        miss = np.median(np.abs(ratio - scale))
        if miss < _ROUNDING * scale:
            noise = np.median(np.abs((part.flux[at - 1] + part.flux[at + 1]) / (2 * flux) - 1))
            if miss <= max(0.3 * noise, 1e-6) * scale:
                return True
    return False


def repeats(spectra: Sequence[Spectrum]) -> Iterator[tuple[int, int]]:
    """The places of each repeat and of its original, which is the wider or else the first."""
    widths = [x.wavelength[-1] / x.wavelength[0] for x in spectra]
    named: set[int] = set()
    for first, second in combinations(range(len(spectra)), 2):
        again, original = (
            (first, second) if widths[second] > 1.001 * widths[first] else (second, first)
        )
        if not named & {first, second} and is_part_of(spectra[again], spectra[original]):
            named.add(again)
            yield again, original


def without_repeats(spectra: Sequence[Spectrum]) -> tuple[list[Spectrum], list[str]]:
    """Count a spectrum once on its night, and warn of each repeat by the number of its entry."""
    left_out, warnings = set(), []
    for again, original in repeats(spectra):
        one, other = spectra[again], spectra[original]
        first, second = (x.file or x.name for x in (one, other))
        same = f"Spectrum {again + 1} ({first}) is the same as {original + 1} ({second})"
        if abs((one.mjd or 0) - (other.mjd or 0)) >= NIGHT:
            warnings.append(f"{same}, under another date. One of the two is wrong: remove it.")
        elif set(other.masks) - set(one.masks) and one.masks:
            warnings.append(f"{same}. What neither masks is counted twice.")
        else:
            warnings.append(f"{same}, and is left out. Remove its entry.")
            left_out.add(again)
    return [x for i, x in enumerate(spectra) if i not in left_out], warnings
