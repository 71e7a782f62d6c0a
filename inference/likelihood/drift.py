"""What it costs a distance if the supernova's brightness drifts away from the models' with age.

The models are then right at one age at most, and nothing in the data says which. So the distance
stays that of the epochs' mean, and gets the error of not knowing that age.
"""

import numpy as np

from inference.likelihood.terms import Setting, homology
from inference.observer.dust import MAG_PER_LN
from inference.settings import FitSettings

RIGHT_AGES = (10.0, 40.0)  # d: that age is anywhere between these, evenly in the logarithm


def _brightness(epoch: Setting, residual: np.ndarray, settings: FitSettings) -> tuple[float, float]:
    """ln(data/model) of one epoch as a whole, and its variance. One bad band does not move it."""
    data = epoch.data
    if not data.magnitudes:
        return float(np.median(residual)), settings.calibrated_scale**2
    errors = np.array([magnitude.error for magnitude in data.magnitudes]) / MAG_PER_LN
    return float(np.median(residual[data.bins :])), float(np.mean(errors**2) / errors.size)


def drift_variance(
    epochs: list[Setting], residuals: list[np.ndarray], scatter: float, settings: FitSettings
) -> float:
    """Return the variance in ln(flux) that all epochs share. `scatter` is that of each night."""
    rows = [
        (epoch.age, *_brightness(epoch, residual, settings))
        for epoch, residual in zip(epochs, residuals, strict=True)
        if epoch.data.has_scale
    ]
    if len(rows) < 2:
        return 0.0
    ages, brightness, variance = np.array(rows).T
    weight, s = homology(ages, settings) / (variance + scatter**2), np.log(ages)
    middle = np.average(s, weights=weight)
    precision = weight @ (s - middle) ** 2 + 1e-12
    slope = weight * (s - middle) @ brightness / precision
    first, last = np.log(RIGHT_AGES)
    lever = (last - first) ** 2 / 12 + (middle - (first + last) / 2) ** 2
    return float(max(slope**2 - 1 / precision, 0.0) * lever)
