"""How far an emulator is from Monte Carlo models."""

from typing import Any

import numpy as np

from core_mc.grid.table import Grid
from core_mc.spectrum.pixels import OPTICAL
from surrogate.basis import targets
from surrogate.emulator import SCALARS, Emulator


def accuracy(residuals: np.ndarray, scalar_residuals: np.ndarray) -> dict[str, Any]:
    """Summarise ln(emulated / Monte Carlo) as fractional errors; the models' noise is in them.

    A spectrum's error is the mean absolute fractional error over 3500-9500 Å.
    """
    spectra = np.abs(np.expm1(residuals[:, OPTICAL])).mean(axis=1)
    scalars = np.median(np.abs(np.expm1(scalar_residuals)), axis=0)
    return {
        "spectrum_median": float(np.median(spectra)),
        "spectrum_95": float(np.percentile(spectra, 95)),
        "spectrum_worst": float(spectra.max()),
        "median_errors": dict(zip(SCALARS, scalars.tolist(), strict=True)),
    }


def residuals(emulator: Emulator, models: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return ln(emulated / Monte Carlo) of the spectra and of the scalars."""
    data, rank = targets(models), len(emulator.basis)
    values = emulator.members(models.parameters).mean(axis=0)
    spectra = emulator.mean + values[:, :rank] @ emulator.basis
    return spectra - data.spectra, values[:, rank:] - data.scalars


def evaluate(emulator: Emulator, models: Grid) -> dict[str, Any]:
    """Return the errors on `models`, and the share of them within the emulator's one sigma.

    A residual holds the model's noise too, so `coverage` adds that to sigma in quadrature.
    """
    emulator.check(models.parameters)
    data, (spectra, scalars) = targets(models), residuals(emulator, models)
    scale = emulator.outputs(models.parameters).error_scale[:, None]
    sigma = scale * emulator.error.pixel_sigma
    within = np.abs(scalars) <= np.hypot(scale * emulator.error.scalar_sigma, data.scalar_noise)
    return {
        "test_models": len(models),
        **accuracy(spectra, scalars),
        "mean_offset": float(spectra[:, OPTICAL].mean()),
        "test_noise": float(np.median(data.noise[:, OPTICAL].mean(axis=1))),
        "coverage": float((np.abs(spectra) <= np.hypot(sigma, data.noise))[:, OPTICAL].mean()),
        "coverage_without_noise": float((np.abs(spectra) <= sigma)[:, OPTICAL].mean()),
        "scalar_coverage": float(within.mean()),
    }
