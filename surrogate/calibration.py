"""The emulator's own error, measured on models that its networks have not seen."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from core_mc.spectrum.pixels import OPTICAL
from surrogate.basis import Targets
from surrogate.emulator import ErrorModel

ONE_SIGMA = 0.6827
MODES = 24
# The stated noise is itself uncertain, so it may explain at most this much of a residual.
MOST_NOISE = 0.9


def calibrate(
    residuals: np.ndarray, scalar_residuals: np.ndarray, data: Targets, spread: np.ndarray
) -> ErrorModel:
    """Return errors that, with the models' noise in quadrature, hold 68% of the residuals.

    `spread` is the scatter among the ensemble's members at each model. It tells where the
    error is large; the residuals tell how large, and how it is correlated between pixels.
    """
    typical = np.exp(np.log(spread).mean())
    rms = np.sqrt(_excess(residuals[:, OPTICAL], data.noise[:, OPTICAL]).mean(axis=1))
    power = _slope(np.log(spread / typical), np.log(rms))
    scale = (spread[:, None] / typical) ** power
    residuals, noise = residuals / scale, data.noise / scale

    sigma = gaussian_filter1d(_covering_sigma(residuals, noise), 3.0, mode="nearest")
    pooled = [(values / sigma)[:, OPTICAL].reshape(-1, 1) for values in (residuals, noise)]
    sigma *= _covering_sigma(*pooled)

    # Correlations, from residuals of equal length so that no outlier owns a mode.
    shapes = residuals / np.sqrt((residuals**2).mean(axis=0))
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=0)
    _, strengths, vectors = np.linalg.svd(shapes, full_matrices=False)
    modes = (strengths[:, None] * vectors)[: min(MODES, len(shapes) // 2)]
    return ErrorModel(
        modes=modes * sigma,
        floor=np.sqrt(1 - (modes**2).sum(axis=0)) * sigma,
        scalar_sigma=_covering_sigma(scalar_residuals / scale, data.scalar_noise / scale),
        typical_spread=np.array(typical),
        power=np.array(power),
    )


def _excess(residuals: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return each model's mean squared residual beyond its noise, as a column."""
    total = (residuals**2).mean(axis=1, keepdims=True)
    return np.maximum(total - (noise**2).mean(axis=1, keepdims=True), (1 - MOST_NOISE**2) * total)


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    """Return the least-squares slope for centred x, held between 0 and 1.5."""
    return float(np.clip(x @ y / (x @ x), 0.0, 1.5))


def _covering_sigma(residuals: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return, for each column, the σ at which 68% of residuals are within √(σ² + noise²)."""
    beyond_noise = np.quantile(residuals**2 - noise**2, ONE_SIGMA, axis=0)
    least = (1 - MOST_NOISE**2) * np.quantile(residuals**2, ONE_SIGMA, axis=0)
    return np.sqrt(np.maximum(beyond_noise, least))
