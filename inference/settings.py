"""The choices of a fit that are neither data nor trained on them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Annotated, Any

from annotated_types import Interval

from core_mc.errors import InputError
from core_mc.system.validation import validated

Fraction = Annotated[float, Interval(ge=0, le=1)]


@dataclass(frozen=True)
class FitSettings:
    """How a posterior is defined and sampled. docs/inference.md gives each field's reason.

    max_steps: the cap on each walker's steps after burn-in.
    effective_samples: the chain also runs until it holds this many.
    quick: try importance sampling before a chain, and make no forecast. None does so in `hubble`.
    default_masks: mask telluric bands, interstellar Na D and narrow host lines.
    host_light: take the host's light out of the spectra in which it shows.
    bin_km_s: the width of the bins in which spectra are compared.
    calibration: the size of smooth errors in every spectrum's flux calibration, as the tilt from
        its middle to either end. None takes the trained size for a relative spectrum.
    calibrated_tilt, calibrated_scale: that tilt, and the error of the scale, if it is calibrated.
    zero_point: the error in mag of a band's zero point, which is the same at every epoch.
    model_errors: False leaves out the emulator's error, the misfit and the calibration. That
        plain χ² is overconfident, and serves only as a control.
    lessons: a file of trained priors; None takes those of the emulator's physics.
    level: the sigma of the ξ zero point, in ln ξ. None takes the trained one.
    xi_scatter, velocity_scatter: those of a supernova's own errors in ln ξ and ln v, likewise.
    detail: no single bin is trusted to better than this many times the rms of the misfit.
    density_tolerance: the sigma in ln ρ by which an age may leave the emulator's range.
    population: tie the path to the population model. Without it the path need only be smooth.
    population_width: a factor on the trained width of that prior.
    rise: date the explosion by the light curve's rise, where the photometry has it.
    rise_days: how long after the first detection, or the latest date, the rise is followed.
    rise_error: by how much a light curve may miss the formula of the rise, as a fraction.
    shell: fit a swept-up shell. False holds R = v t.
    shell_life: the days in which a shell's effect on the density falls by e.
    first_day, last_day: the ages between which the light curve is fitted.
    """

    walkers: Annotated[int, Interval(ge=16, le=512)] = 20
    max_steps: Annotated[int, Interval(ge=10, le=1_000_000)] = 4000
    effective_samples: Annotated[int, Interval(ge=1, le=1_000_000)] = 1000
    quick: bool | None = None
    default_masks: bool = True
    host_light: bool = True
    bin_km_s: Annotated[float, Interval(ge=300, le=3000)] = 1000.0
    calibration: Fraction | None = None
    calibrated_tilt: Fraction = 0.03
    calibrated_scale: Fraction = 0.05
    zero_point: Fraction = 0.02
    model_errors: bool = True
    lessons: str | None = None
    level: Fraction | None = None
    detail: Annotated[float, Interval(ge=0, le=10)] = 1.3
    density_tolerance: Annotated[float, Interval(ge=0.01, le=3)] = 0.3
    population: bool = True
    population_width: Annotated[float, Interval(ge=0.1, le=30)] = 1.0
    rise: bool = True
    rise_days: Annotated[float, Interval(ge=2, le=30)] = 10.0
    rise_error: Annotated[float, Interval(ge=0.001, le=1)] = 0.03
    shell: bool = True
    xi_scatter: Fraction | None = None
    velocity_scatter: Fraction | None = None
    shell_life: Annotated[float, Interval(ge=3, le=100)] = 15.0
    first_day: Annotated[float, Interval(ge=1, le=100)] = 7.0
    last_day: Annotated[float, Interval(ge=1, le=200)] = 45.0

    def __post_init__(self) -> None:
        validated(FitSettings, vars(self))
        if self.first_day >= self.last_day:
            raise InputError("The setting first_day must be less than last_day.")

    @classmethod
    def from_dict(cls, values: Mapping[str, Any], source: str) -> "FitSettings":
        """Return the settings that a user wrote, checked by name and by type."""
        return cls(**validated(cls, values, source))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
