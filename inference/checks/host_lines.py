"""The redshift of the host's narrow emission lines, where the spectra show them."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from core_mc.constants import C_KM_S
from inference.checks.verdict import Caution
from inference.observations import Spectrum
from inference.observer.masks import HOST_LINES, TELLURIC, rest_frame_factor

STEP = 100.0  # km/s
SHIFTS = np.arange(-2000.0, 2001.0, STEP)
GRID = np.arange(np.log(3300.0), np.log(7600.0), STEP / C_KM_S)
# Of HOST_LINES in a usual H II region, against Hα.
STRENGTHS = np.array([0.2, 0.05, 0.2, 0.1, 0.3, 0.1, 1.0, 0.4, 0.25, 0.2])
H_ALPHA = STRENGTHS == 1
STRONGEST = 5.0  # sigma: no cosmic ray or sky line may pass for the host by itself
# These lie beyond the strongest false set of narrow lines in the real sample.
LEAST_SHIFT, LEAST_SIGMA = 700.0, 6.0  # for a warning
BOTH_SIGMA, ALONE_SIGMA = 3.7, 7.0  # for a measurement: of Hα and the rest each, and of their sum
NARROW_SEARCH = 3500.0  # km/s
# km/s: real narrow lines miss their host's redshift by this, as it rotates and calibrations err.
HOST_ERROR = 150.0
# km/s: from 700 on, the steps between pixels pass for narrow lines in up to a third of mocks.
WIDEST_PIXEL = 500.0


def _pixel(spectrum: Spectrum) -> float:
    return C_KM_S * float(np.median(np.diff(np.log(spectrum.wavelength))))


def _narrow(spectrum: Spectrum, redshift: float) -> np.ndarray:
    """Narrow features on GRID, in units of their own running scatter; 0 outside the spectrum."""
    if _pixel(spectrum) > WIDEST_PIXEL:
        return np.zeros(GRID.size)
    x = np.log(spectrum.wavelength * rest_frame_factor(spectrum, redshift))
    area = np.append(0.0, np.cumsum(np.diff(x) * (spectrum.flux[1:] + spectrum.flux[:-1]) / 2))
    flux = np.gradient(np.interp(GRID, x, area))
    narrow = gaussian_filter1d(flux, 1.2) - gaussian_filter1d(flux, 2.4)
    scatter = 1.48 * median_filter(np.abs(narrow), 201)
    inside = (x[0] + 0.005 < GRID) & (x[-1] - 0.005 > GRID) & (scatter > 0)
    for low, high in np.log(TELLURIC) - np.log1p(redshift):  # their edges look like narrow lines
        inside &= (low - 0.002 > GRID) | (high + 0.002 < GRID)
    return np.divide(narrow, scatter, out=np.zeros(GRID.size), where=inside)


def _lines(spectra: Sequence[Spectrum], redshift: float, shifts: np.ndarray) -> np.ndarray:
    """The significance (shift, line) of each of HOST_LINES in all the spectra together."""
    stack = np.clip([_narrow(x, redshift) for x in spectra], -STRONGEST, STRONGEST).sum(axis=0)
    stack /= max(1.48 * np.median(np.abs(stack[stack != 0])), 1.0) if stack.any() else 1.0
    return np.interp(np.log(HOST_LINES) + np.log1p(shifts[:, None] / C_KM_S), GRID, stack, 0, 0)


def host_shift(
    spectra: Sequence[Spectrum], redshift: float, reach: float
) -> tuple[float, float] | None:
    """The lines' shift and its error in km/s, if they show within `reach` of the redshift.

    In a wide search Hα alone could be a sky line, so the others must be clear too.
    """
    shifts = np.arange(-reach, reach, STEP / 4)
    lines = _lines(spectra, redshift, shifts)
    score = lines @ STRENGTHS / np.linalg.norm(STRENGTHS)
    others = STRENGTHS * ~H_ALPHA / np.linalg.norm(STRENGTHS[~H_ALPHA])
    both = np.minimum(lines @ H_ALPHA, np.minimum(lines, STRONGEST) @ others) > BOTH_SIGMA
    clear = both | (score > ALONE_SIGMA) & (reach <= NARROW_SEARCH)
    if not clear.any():
        return None
    near = np.abs(shifts - shifts[np.argmax(score * clear)]) < 3 * STEP
    shift = np.average(shifts[near], weights=np.maximum(score[near], 0.0) ** 2)
    pixel = np.median([x for x in map(_pixel, spectra) if x <= WIDEST_PIXEL])
    return float(shift), max(HOST_ERROR, float(pixel) / 2)


def host_cautions(spectra: Sequence[Spectrum], redshift: float) -> list[Caution]:
    score = _lines(spectra, redshift, SHIFTS) @ STRENGTHS / np.linalg.norm(STRENGTHS)
    shift, own = SHIFTS[score.argmax()], max(score[np.abs(SHIFTS) < LEAST_SHIFT / 2].max(), 0.0)
    message = (
        "Narrow lines like a host galaxy's lie near a redshift of "
        f"{redshift + shift / C_KM_S:.3f}, and not at {redshift:g}. "
        "Check the redshift and the frame."
    )
    clear = score.max() > np.hypot(LEAST_SIGMA, own)
    return [Caution("redshift", message)] * bool(abs(shift) >= LEAST_SHIFT and clear)
