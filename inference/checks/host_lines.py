"""The redshift of the host's narrow emission lines, where the spectra show them."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from core_mc.constants import C_KM_S
from inference.checks.verdict import Caution
from inference.observations import Spectrum
from inference.observer.masks import HOST_LINES, rest_frame_factor

STEP = 100.0  # km/s
SHIFTS = np.arange(-2000.0, 2001.0, STEP)
GRID = np.arange(np.log(3600.0), np.log(6900.0), STEP / C_KM_S)
# Of HOST_LINES in a usual H II region, against Hα.
STRENGTHS = np.array([0.2, 0.05, 0.2, 0.1, 0.3, 0.1, 1.0, 0.4, 0.25, 0.2])
# These lie beyond the strongest false set of narrow lines in the real sample.
LEAST_SHIFT, LEAST_SIGMA = 700.0, 6.0


def _narrow(spectrum: Spectrum, redshift: float) -> np.ndarray:
    """Narrow features on GRID, in units of their own running scatter; 0 outside the spectrum."""
    x = np.log(spectrum.wavelength * rest_frame_factor(spectrum, redshift))
    area = np.append(0.0, np.cumsum(np.diff(x) * (spectrum.flux[1:] + spectrum.flux[:-1]) / 2))
    flux = np.gradient(np.interp(GRID, x, area))
    narrow = gaussian_filter1d(flux - median_filter(flux, 21), 1.2)
    scatter = 1.48 * median_filter(np.abs(narrow), 201)
    inside = (x[0] + 0.005 < GRID) & (x[-1] - 0.005 > GRID) & (scatter > 0)
    # No cosmic ray may pass for a line by itself.
    return np.clip(np.divide(narrow, scatter, out=np.zeros(GRID.size), where=inside), -5.0, 5.0)


def host_shift(spectra: Sequence[Spectrum], redshift: float) -> tuple[float, float]:
    """Return the lines' shift in km/s, and by how many sigma it beats the stated redshift."""
    stack = np.sum([_narrow(spectrum, redshift) for spectrum in spectra], axis=0)
    stack /= max(1.48 * np.median(np.abs(stack[stack != 0])), 1.0) if stack.any() else 1.0
    places = np.log(HOST_LINES) + SHIFTS[:, None] / C_KM_S
    score = np.interp(places, GRID, stack) @ STRENGTHS / np.linalg.norm(STRENGTHS)
    stated = max(score[np.abs(SHIFTS) < LEAST_SHIFT / 2].max(), 0.0)
    return float(SHIFTS[score.argmax()]), float(np.sqrt(max(score.max() ** 2 - stated**2, 0.0)))


def host_cautions(spectra: Sequence[Spectrum], redshift: float, error: float) -> list[Caution]:
    shift, sigma = host_shift(spectra, redshift)
    message = (
        "Narrow lines like a host galaxy's lie near a redshift of "
        f"{redshift + shift / C_KM_S:.3f}, and not at the stated {redshift:g}. "
        "Check the redshift and the frame."
    )
    far = abs(shift) >= max(LEAST_SHIFT, 2 * error * C_KM_S)
    return [Caution("redshift", message)] * (far and sigma > LEAST_SIGMA)
