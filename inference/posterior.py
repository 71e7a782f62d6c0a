"""Which parameters the epochs share, and the map from the sampler's coordinates to their states."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from core_mc.parameters import age_days
from inference.likelihood import HOST_EBV, LOG_DENSITY, LOG_DISTANCE, Likelihood
from inference.priors import MIN_AGE, Marginal
from inference.sampling.moves import Target


@dataclass(frozen=True, eq=False)
class Posterior:
    """A likelihood, with the priors of the `shared` parameters and of each epoch's `own`.

    Between them they name t_inner, density_index, velocity, metallicity, ebv, distance_mpc,
    misfit, and one of density, age_days and explosion_mjd. The coordinates u are those of the
    free parameters: first the shared ones, and then each epoch's.
    """

    likelihood: Likelihood
    shared: dict[str, Marginal]
    own: dict[str, Marginal]

    @property
    def epochs(self) -> int:
        return len(self.likelihood.measurements)

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """Where each free parameter is in u: one column if shared, or else one an epoch."""
        shared = [name for name, prior in self.shared.items() if not prior.fixed]
        own = [name for name, prior in self.own.items() if not prior.fixed]
        first = len(shared) + len(own) * np.arange(self.epochs)
        columns = {name: np.array([i]) for i, name in enumerate(shared)}
        return columns | {name: first + i for i, name in enumerate(own)}

    @cached_property
    def target(self) -> Target:
        shared = len(self.columns.keys() & self.shared.keys())
        return Target(self.terms, shared, self.epochs, len(self.columns) - shared)

    @cached_property
    def priors(self) -> dict[str, Marginal]:
        return self.shared | self.own

    def values(self, u: np.ndarray) -> dict[str, np.ndarray]:
        """The parameters, each as (draw, 1) or (draw, epoch), with both age and density."""
        values = {
            name: np.full((len(u), 1), prior.low)
            if prior.fixed
            else prior.value(u[:, self.columns[name]])
            for name, prior in self.priors.items()
        }
        if "explosion_mjd" in values:
            measurements = self.likelihood.measurements
            elapsed = np.array([m.mjd for m in measurements]) - values["explosion_mjd"]
            values["age_days"] = np.maximum(elapsed / (1 + measurements[0].redshift), MIN_AGE)
        # The product of age and density is set by the density index and the velocity.
        product = age_days(1.0, values["density_index"], values["velocity"])
        known, other = ("density", "age_days") if "density" in values else ("age_days", "density")
        return values | {other: product / values[known]}

    def state(self, u: np.ndarray) -> np.ndarray:
        """From (draw, coordinate) to (draw, epoch, STATE)."""
        values = self.values(u)
        state = np.empty((len(u), self.epochs, len(_STATE_NAMES)))
        for i, name in enumerate(_STATE_NAMES):
            state[..., i] = (
                np.log(values[name]) if i in (LOG_DENSITY, LOG_DISTANCE) else values[name]
            )
        state[..., HOST_EBV] -= self.likelihood.measurements[0].reddening.milky_way
        return state

    def atmospheres(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the five parameters in the emulator's range, and the excess of ln ρ beyond it."""
        theta = self.state(u)[..., :5]
        log_density = theta[..., LOG_DENSITY].copy()
        density = np.clip(np.exp(log_density), *self.likelihood.emulator.ranges["density"][:2])
        theta[..., LOG_DENSITY] = density
        return theta, log_density - np.log(density)

    def terms(self, u: np.ndarray) -> np.ndarray:
        return self.likelihood(self.state(u))

    def coordinates(self, values: dict[str, np.ndarray]) -> np.ndarray:
        """The u of one draw's `values`; a shared parameter takes the median over epochs."""
        u = np.empty(self.target.size)
        for name, columns in self.columns.items():
            coordinate = self.priors[name].coordinate(values[name])
            u[columns] = np.median(coordinate) if name in self.shared else coordinate.ravel()
        return u

    def apart(self, u: np.ndarray) -> "Posterior":
        """Each epoch by itself, with its own distance, and all else that is shared held at u."""
        values, shared = self.values(u[None]), dict(self.shared)
        own = self.own | {"distance_mpc": shared.pop("distance_mpc")}
        return replace(self, shared={k: Marginal.at(values[k].item()) for k in shared}, own=own)


_STATE_NAMES = (
    "t_inner",
    "density",
    "density_index",
    "velocity",
    "metallicity",
    "ebv",
    "distance_mpc",
    "misfit",
)
