"""A spectrum in a few hundred bins, and the matrix that puts a model in the same bins.

After this step the cost of a fit no longer depends on the number of pixels.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from core_mc.constants import C_KM_S
from core_mc.errors import InputError
from core_mc.spectrum.pixels import EDGES, PIXEL_WIDTH, WAVELENGTH
from inference.observations import FluxKind, Spectrum
from inference.observer.masks import Mask, is_masked, masks_of, rest_frame_factor
from inference.observer.noise import noise_and_spikes, noise_factor
from inference.settings import FitSettings

MAX_BINS = 400
MIN_BINS = 25
MIN_SIGNAL_TO_NOISE = 3.0  # of a bin: below it the logarithm of the flux is far from normal
NOISE_FLOOR = 1e-3  # of a bin, as a fraction
FWHM_PER_SIGMA = 2 * np.sqrt(2 * np.log(2))
MODEL_RANGE = (2550.0, 25500.0)  # Å: clear of the ends of the model, for the line profile


@dataclass(frozen=True, eq=False)
class BinnedSpectrum:
    """Mean fluxes in bins of rest wavelength.

    operator: (bin, model pixel), with rows that sum to 1. It holds the instrument's line
        profile and averages over exactly the pixels that the data's bin does.
    fractional_error: error over the local level, which unlike the bin's own flux does not
        depend on that bin's noise.
    noise_factor: what the stated errors were multiplied by, to suit the spectrum's own scatter.
    """

    name: str
    flux_kind: FluxKind
    wavelength: np.ndarray
    flux: np.ndarray
    error: np.ndarray
    fractional_error: np.ndarray
    used: np.ndarray
    operator: np.ndarray
    masks: tuple[Mask, ...]
    errors_estimated: bool
    noise_factor: float = 1.0

    @property
    def log_wavelength(self) -> np.ndarray:
        """ln λ of the bins in use."""
        return np.log(self.wavelength[self.used])

    @property
    def log_noise(self) -> np.ndarray:
        """The error of `log_flux`."""
        return np.hypot(self.fractional_error[self.used], NOISE_FLOOR)

    @property
    def log_flux(self) -> np.ndarray:
        """ln f of the bins in use, with the bias -σ²/2 of a noisy logarithm taken out."""
        return np.log(self.flux[self.used]) + self.log_noise**2 / 2


def bin_spectrum(spectrum: Spectrum, redshift: float, settings: FitSettings) -> BinnedSpectrum:
    """Bin a spectrum; in wider bins than asked for if it is very long or very noisy."""
    if spectrum.resolution is not None and not spectrum.resolution >= 20:
        raise InputError(
            f"{spectrum.name}: a resolution of {spectrum.resolution:g} is too low. Give the "
            "resolving power λ/FWHM, which must be at least 20."
        )
    rest = spectrum.wavelength * rest_frame_factor(spectrum, redshift)
    masks = masks_of(spectrum, redshift, settings.default_masks)
    inside = (rest > MODEL_RANGE[0]) & (rest < MODEL_RANGE[1]) & (spectrum.flux != 0)
    if inside.sum() < MIN_BINS:
        raise InputError(
            f"{spectrum.name} has {inside.sum()} pixels with flux between {MODEL_RANGE[0]:.0f} and "
            f"{MODEL_RANGE[1]:.0f} Å in the rest frame, and a fit needs {MIN_BINS}. Check the "
            "redshift and the unit of wavelength."
        )
    rest, flux = rest[inside], spectrum.flux[inside]
    estimate, spike = noise_and_spikes(rest, flux)
    error = estimate if spectrum.error is None else spectrum.error[inside]
    factor = noise_factor(rest, estimate, error)
    error = factor * error
    masked = is_masked(rest, masks) | spike

    width = settings.bin_km_s / C_KM_S
    width *= max(1.0, np.unique(np.log(rest[~masked]) // width).size / (MAX_BINS - 20))
    for widening in (1, 2, 3):
        pixels = _Pixels(rest, masked, width * widening)
        mean, sigma = pixels.mean(flux), pixels.error_of_mean(error)
        level = median_filter(mean, 5, mode="mirror")
        bright = (level > MIN_SIGNAL_TO_NOISE * sigma) & (mean > 0)
        used = pixels.clear & bright
        if used.sum() >= 0.7 * pixels.clear.sum():
            break
    if used.sum() < MIN_BINS:
        raise InputError(
            f"{spectrum.name} leaves {used.sum()} bins to fit, and a fit needs {MIN_BINS}: "
            f"{(~pixels.clear).sum()} are masked, and {(pixels.clear & ~bright).sum()} have a "
            f"signal-to-noise ratio below {MIN_SIGNAL_TO_NOISE:g}. Check its masks and errors."
        )
    operator = pixels.overlap()
    if spectrum.resolution is not None:
        profile = 1 / (spectrum.resolution * FWHM_PER_SIGMA * PIXEL_WIDTH)
        operator = gaussian_filter1d(operator, profile, axis=1, mode="reflect")
    return BinnedSpectrum(
        name=spectrum.name,
        flux_kind=spectrum.flux_kind,
        wavelength=pixels.mean(rest),
        flux=mean,
        error=sigma,
        fractional_error=sigma / np.where(used, level, np.inf),
        used=used,
        operator=operator,
        masks=masks,
        errors_estimated=spectrum.error is None,
        noise_factor=factor,
    )


class _Pixels:
    """The data's pixels, each with its bin and its weight there.

    A bin that is mostly `clear` averages its unmasked pixels; any other averages all, to be drawn.
    """

    def __init__(self, wavelength: np.ndarray, masked: np.ndarray, width: float) -> None:
        x = np.log(wavelength)
        # A pixel reaches halfway to its neighbour, unless that lies across a gap.
        step = np.diff(x)
        half = np.minimum(step, 2 * median_filter(step, 9, mode="mirror")) / 2
        self.low, self.high = x - np.append(half[0], half), x + np.append(half, half[-1])
        self.bin = np.unique(x // width, return_inverse=True)[1]
        size = self.high - self.low
        self.clear = np.bincount(self.bin, size * ~masked) >= 0.4 * np.bincount(self.bin, size)
        weight = size * ~(masked & self.clear[self.bin])
        self.weight = weight / np.bincount(self.bin, weight)[self.bin]

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.bin, self.weight * values)

    def error_of_mean(self, error: np.ndarray) -> np.ndarray:
        return np.sqrt(np.bincount(self.bin, (self.weight * error) ** 2))

    def overlap(self) -> np.ndarray:
        """The weight of each model pixel in each bin."""
        edges = np.log(EDGES)
        cuts = np.unique(np.concatenate([self.low, self.high, edges]))
        middle, length = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
        pixel = np.maximum(np.searchsorted(self.low, middle) - 1, 0)
        covered = (middle > self.low[pixel]) & (middle < self.high[pixel])
        covered &= (middle > edges[0]) & (middle < edges[-1])
        share = length * (self.weight / (self.high - self.low))[pixel]
        matrix = np.zeros((self.clear.size, WAVELENGTH.size))
        cell = self.bin[pixel[covered]], np.searchsorted(edges, middle[covered]) - 1
        np.add.at(matrix, cell, share[covered])
        return matrix / matrix.sum(axis=1, keepdims=True)
