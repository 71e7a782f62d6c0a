"""The five parameters of a model, and the hypercube in which they lie."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from core_mc.constants import DAY, KM, M_HYDROGEN, SIGMA_THOMSON
from core_mc.errors import InputError

# Mean molecular weight per electron of H II and He II (Vogl et al. 2019, Sect. 5).
NOMINAL_MU_ELECTRON = 1.52


class Range(NamedTuple):
    """The limits of one parameter, and whether it is drawn evenly in the logarithm."""

    low: float
    high: float
    log: bool
    unit: str


HYPERCUBE = {
    "t_inner": Range(9500.0, 24000.0, False, "K"),
    "density": Range(7e-15, 8e-14, True, "g/cm3"),
    "density_index": Range(6.0, 14.0, False, ""),
    "velocity": Range(3000.0, 14000.0, False, "km/s"),
    "metallicity": Range(0.1, 3.0, True, ""),
}
NAMES = tuple(HYPERCUBE)


def age_days(density: Any, density_index: Any, velocity: Any) -> Any:
    """Return the age that puts depth 2/3 at `velocity` (km/s) in ionised gas, for any array type.

    t = 2 (n - 1) m_H μ_e / (3 v ρ σ_T), from Vogl et al. 2019, Sect. 5.
    """
    column = 2 * M_HYDROGEN * NOMINAL_MU_ELECTRON / (3 * SIGMA_THOMSON * KM * DAY)
    return column * (density_index - 1) / (velocity * density)


@dataclass(frozen=True)
class Parameters:
    """One point of the parameter space, in K, g/cm³, km/s and solar units."""

    t_inner: float
    density: float
    density_index: float
    velocity: float
    metallicity: float

    @property
    def age_days(self) -> float:
        return float(age_days(self.density, self.density_index, self.velocity))

    def check(self, ranges: dict[str, Range] = HYPERCUBE, where: str = "the hypercube") -> None:
        """Raise InputError, naming the option, if a parameter lies outside `ranges`."""
        for name, (low, high, _, unit) in ranges.items():
            value = getattr(self, name)
            if not low * (1 - 1e-9) <= value <= high * (1 + 1e-9):
                raise InputError(
                    f"--{name.replace('_', '-')} {value:g} is outside {where}. "
                    f"Give a value from {low:g} to {high:g} {unit}".rstrip()
                    + "."
                )


REFERENCE = Parameters(17000.0, 2.5e-14, 10.0, 7000.0, 1.0)
