"""The choices of a fit that are not data."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from core_mc.errors import InputError

MIN_STEPS = 10


@dataclass(frozen=True)
class FitSettings:
    """How a posterior is defined and sampled.

    max_steps: the cap on each walker's steps after burn-in.
    effective_samples: the chain also runs until it holds this many.
    default_masks: mask telluric bands, interstellar Na D and narrow host lines.
    bin_km_s: the width of the bins in which spectra are compared.
    calibration: the size of smooth errors in a spectrum's flux calibration, as the tilt from
        its middle to either end. None takes 0.03 if it is calibrated, and 0.1 if relative.
    model_errors: False leaves out the emulator's error, the misfit and the calibration. That
        plain χ² is overconfident, and serves only as a control.
    """

    walkers: int = 32
    max_steps: int = 4000
    effective_samples: int = 1000
    default_masks: bool = True
    bin_km_s: float = 1000.0
    calibration: float | None = None
    model_errors: bool = True

    def __post_init__(self) -> None:
        limits = {
            "walkers": (16, 512),
            "max_steps": (MIN_STEPS, 1_000_000),
            "effective_samples": (1, 1_000_000),
            "bin_km_s": (300, 3000),
            "calibration": (0, 1),
        }
        for name, (low, high) in limits.items():
            value = getattr(self, name)
            if value is not None and not (math.isfinite(value) and low <= value <= high):
                raise InputError(
                    f"--{name.replace('_', '-')} {value:g} is out of range. "
                    f"Give a value from {low:,} to {high:,}."
                )

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
