"""A posterior as the sampler needs it: the exact density, and a force from its stand-in."""

import numpy as np

from inference.model import Model, amounts_of, log_posterior
from inference.posterior.problem import Problem
from inference.posterior.stand_in import stand_in
from inference.sampling.moves import FEW, Leap, Target

DRAWS = 300  # to which the stand-in is fitted
WIDENING = 1.3


def target_of(problem: Problem, model: Model) -> Target:
    """Its force is that of the prior alone, until `near` has fitted one to some draws."""

    def log_probability(u: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = log_posterior(problem.quick_emulator, model, u @ problem.embed)
        return np.where(np.isfinite(values), values, -1e30)

    def near(draws: np.ndarray) -> Target:
        emulator = problem.quick_emulator
        some = draws[np.linspace(0, len(draws) - 1, DRAWS, dtype=int)]
        x = problem.state(some + (WIDENING - 1) * (some - some.mean(axis=0)))
        local = stand_in(emulator, model, x, amounts_of(emulator, model.layout, x))
        embed = np.eye(problem.free.size, len(local[1].layout.tables))[problem.free]
        if problem.size <= FEW:  # differences then cost less than loading JAX
            rough = Target.by_differences(lambda u: log_posterior(*local, u @ embed), problem.size)
            return Target(log_probability, lambda u: np.nan_to_num(rough.force(u)), problem.size)

        from inference.posterior.compiled import trajectories

        trajectory = trajectories(local, embed)

        def force(u: np.ndarray) -> np.ndarray:
            still = np.zeros((len(u), 1))
            return trajectory(np.eye(problem.size), Leap(u, 0 * u, 0 * u), still, 0).force

        return Target(log_probability, force, problem.size, trajectory)

    return Target(log_probability, np.negative, problem.size, near=near)
