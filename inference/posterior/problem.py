"""The data and the priors of one fit, and its parameters by name."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core_mc.parameters import NAMES
from inference.lessons import Lessons
from inference.observer.measurement import Measurement
from inference.posterior import density
from inference.posterior.density import SHARED, U_GRID, Layout
from inference.priors.marginals import MIN_AGE, Marginal
from inference.priors.population import LAWS
from inference.settings import FitSettings
from surrogate.emulator import Emulator

CLOCKS = ("explosion_mjd", "age_days", "density")
UNDATED = 10.0  # d: the sigma of a date that is as good as unknown


@dataclass(frozen=True, eq=False)
class Problem:
    """`priors` names the LAWS, ebv, metallicity, level, distance_mpc and one of the CLOCKS."""

    emulator: Emulator
    data: list[Measurement]
    priors: dict[str, Marginal]
    lessons: Lessons
    settings: FitSettings

    @cached_property
    def clock(self) -> str:
        return next(name for name in CLOCKS if name in self.priors)

    @cached_property
    def names(self) -> np.ndarray:
        """Of each parameter in a state."""
        return np.array([self.clock, *SHARED[1:], *LAWS * len(self.data)])

    @cached_property
    def free(self) -> np.ndarray:
        """Whether each of them has a coordinate."""
        return np.array([not self.priors[name].fixed for name in self.names])

    @property
    def size(self) -> int:
        return int(self.free.sum())

    def columns(self, *names: str) -> np.ndarray:
        """Where some parameters are among the coordinates."""
        return np.flatnonzero(np.isin(self.names[self.free], names))

    @cached_property
    def first_mjd(self) -> float:
        return min(each.mjd or 0.0 for each in self.data)

    @cached_property
    def layout(self) -> Layout:
        by_date, first = self.clock == "explosion_mjd", self.data[0]
        stretch = 1 + first.redshift * by_date
        tables = {}
        for name, prior in self.priors.items():
            values = np.full(U_GRID.size, prior.low) if prior.fixed else prior.value(U_GRID)
            if name == "explosion_mjd":
                values = np.maximum(self.first_mjd - values, MIN_AGE * stretch)
            tables[name] = values if name in ("ebv", "level") else np.log(values)
        return Layout(
            embed=np.eye(self.free.size)[self.free],
            tables=np.array([tables[name] for name in self.names]),
            follows=float(not self.priors["distance_mpc"].fixed),
            dated=float(self.clock != "density"),
            elapsed=np.array([(each.mjd or 0.0) - self.first_mjd for each in self.data]),
            stretch=stretch,
            milky_way=first.reddening.milky_way,
            log_densities=np.log(self.emulator.ranges["density"][:2]),
            tolerance=self.settings.density_tolerance,
        )

    @cached_property
    def date_error(self) -> float:
        """In days, of the date that the epochs' brightness gives: well above the prior's."""
        if self.clock != "explosion_mjd" or self.priors[self.clock].fixed:
            return 0.0
        sigma = np.ptp(self.priors[self.clock].value(np.array([-1.0, 1.0]))) / 2
        if sigma > UNDATED and not self.settings.population:
            return 0.0  # there is no other clock
        return float(self.settings.growth_distrust * min(sigma, UNDATED))

    def state(self, u: np.ndarray) -> np.ndarray:
        return density.state(self.emulator, self.layout, u)

    def amounts(self, x: np.ndarray) -> np.ndarray:
        return density.amounts_of(self.emulator, self.layout, x)

    def atmospheres(self, x: np.ndarray) -> density.Atmospheres:
        return density.atmospheres(self.layout, x)

    def values(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """The parameters of states (..., x), as (...) if they are shared and else (..., epoch)."""
        theta, excess, ages = self.atmospheres(x)
        values = {name: theta[..., i] for i, name in enumerate(NAMES)}
        values |= {
            "density": values["density"] * np.exp(excess),
            "age_days": ages,
            "ebv": x[..., density.EBV],
            "metallicity": values["metallicity"][..., 0],
            "level": x[..., density.LEVEL],
            "distance_mpc": np.exp(x[..., density.DISTANCE]),
        }
        if self.clock == "explosion_mjd":
            values[self.clock] = self.first_mjd - np.exp(x[..., density.CLOCK])
        # Rounding must neither move a fixed value nor cross a limit.
        limited = {name: p for name, p in self.priors.items() if name != "distance_mpc"}
        return values | {name: np.clip(values[name], p.low, p.high) for name, p in limited.items()}
