"""A problem together with the covariance of its data.

The covariance depends on the models' phases and lines, and its weights on the residuals. Both are
settled at the optimum and then stay, so that no model can win by making its own errors large.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from core_mc.parameters import NAMES
from inference.likelihood import terms
from inference.likelihood.covariance import Covariance
from inference.likelihood.drift import drift_variance
from inference.likelihood.projection import Projection, amounts
from inference.likelihood.weights import Evidence, Weights, misfit_factor
from inference.posterior.climbing import Point, amounts_and_slopes, climb, expand
from inference.posterior.density import Model, laws_of
from inference.posterior.problem import Problem
from inference.priors.population import LAWS
from surrogate.emulator import SCALARS

VELOCITY_STEP = 0.12  # in ln v: lines are too narrow for a derivative to describe their shifts


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """All that is taken from the models at the coordinates `u`, and held for those nearby."""

    problem: Problem
    u: np.ndarray

    @cached_property
    def projections(self) -> list[Projection]:
        problem = self.problem
        pairs = zip(problem.amounts(problem.state(self.u)), problem.data, strict=True)
        return [Projection.about(reference, data, problem.emulator) for reference, data in pairs]

    @cached_property
    def epochs(self) -> list[terms.Setting]:
        emulator = self.problem.emulator
        theta, _, ages = self.problem.atmospheres(self.problem.state(self.u))
        outputs, slopes = emulator.outputs(theta), amounts_and_slopes(emulator, theta)[1]
        column = NAMES.index("velocity")
        steps = np.exp(VELOCITY_STEP * np.outer([-1, 0, 1], np.arange(len(NAMES)) == column))
        slower, same, faster = amounts(emulator, theta * steps[:, None], 0.0, 0.0)
        slopes[:, column] = (faster - slower) / (2 * VELOCITY_STEP)
        blur = (faster + slower) / 2 - same
        return [
            terms.Setting(
                data,
                ages[i],
                np.exp(outputs.log_scalars[i, SCALARS.index("t_eff")]),
                data.features(p.design[: data.bins] @ slopes[i].T),
                data.features(p.design[: data.bins] @ blur[i]),
                outputs.error_scale[i],
                (outputs.error_scale[i] * np.median(data.operator @ emulator.error.pixel_sigma))
                ** 2,
            )
            for i, (data, p) in enumerate(zip(self.problem.data, self.projections, strict=True))
        ]

    @cached_property
    def parts(self) -> tuple[list[terms.Nightly], list[terms.Lasting]]:
        problem = self.problem
        nightly: list[terms.Nightly] = []
        lasting: list[terms.Lasting] = []
        settings, model = problem.settings, problem.lessons.residuals
        for i, epoch in enumerate(self.epochs):
            nightly += terms.measuring_terms(i, epoch.data, settings)
            if settings.model_errors:
                nightly += terms.nightly_terms(
                    i, len(self.epochs), epoch, model, problem.emulator.error, settings
                )
        if settings.model_errors:
            lasting += terms.lasting_terms(self.epochs, model, problem.date_error, settings)
        return nightly, lasting


@dataclass(frozen=True, eq=False)
class Fit:
    """`best` lies up to `steps` steps on from `start`. `atypical` counts the prior's widenings."""

    near: Neighbourhood
    start: np.ndarray
    weights: Weights = Weights()
    atypical: int = 0
    steps: int = 3

    @classmethod
    def at(cls, problem: Problem, u: np.ndarray) -> "Fit":
        return cls(Neighbourhood(problem, u), u)

    @property
    def problem(self) -> Problem:
        return self.near.problem

    def moved(self, u: np.ndarray, problem: Problem | None = None) -> "Fit":
        """With the same weights, in the neighbourhood of u."""
        return replace(self, near=Neighbourhood(problem or self.problem, u), start=u)

    @cached_property
    def means(self) -> list[np.ndarray]:
        """The usual misfit of each epoch's colours, which fades where the models are exact."""
        model, share = self.problem.lessons.residuals, self.weights.broad**0.5
        share *= self.problem.settings.model_errors
        return [
            np.append(np.zeros(d.bins), share * model.colours_at(t_eff, d.log_wavelength[d.bins :]))
            for d, _, t_eff, *_ in self.near.epochs
        ]

    @cached_property
    def covariance(self) -> Covariance:
        return Covariance(self.problem.data, *self.near.parts, self.weights)

    @cached_property
    def model(self) -> Model:
        problem = self.problem
        settings, population = problem.settings, None
        if settings.population and problem.clock == "explosion_mjd":
            width = settings.population_width * settings.atypical_widening**self.atypical
            fixed = {name for name in LAWS if problem.priors[name].fixed}
            population = problem.lessons.population.widened(width).without(fixed)
        quadratic = self.covariance.quadratic(self.near.projections, self.means)
        return Model(problem.layout, quadratic, population)

    @cached_property
    def best(self) -> Point:
        return climb(self.problem, self.model, self.start, self.steps)

    @cached_property
    def residuals(self) -> list[np.ndarray]:
        """At the best point, less the usual misfit of the colours."""
        parts = zip(self.near.projections, self.best.amounts, self.means, strict=True)
        return [projection.residual_at(found) - mean for projection, found, mean in parts]

    def changes(self, steps: np.ndarray) -> list[np.ndarray]:
        """Of each epoch's model (row, step), for steps (step, u) from the best point."""
        slopes = self.best.slopes
        return [p.design @ (steps @ slopes[:, i]).T for i, p in enumerate(self.near.projections)]

    @cached_property
    def evidence(self) -> list[Evidence]:
        return self.covariance.evidence(self.residuals, self.changes(self.best.steps))

    def reweighted(self) -> "Fit":
        if not self.problem.settings.model_errors:
            return replace(self, start=self.best.u)
        model = self.problem.lessons.residuals
        parts = zip(self.near.epochs, self.residuals, strict=True)
        factors = [misfit_factor(epoch, residual, model) for epoch, residual in parts]
        scatter = model.sizes["nightly brightness"]
        drift = drift_variance(self.near.epochs, self.residuals, scatter, self.problem.settings)
        weights = self.weights.updated(factors, self.evidence, drift)
        return replace(self, start=self.best.u, weights=weights)

    @cached_property
    def typicality(self) -> float:
        """The chance that the data of one of the population conflict as much with its laws.

        The χ² is that of the laws, and what the data would gain without them, to second order.
        """
        problem, best, population = self.problem, self.best, self.model.population
        if population is None:
            return 1.0
        white = population.whitened(problem.atmospheres(best.x).ages, laws_of(best.x))[0]
        alone = expand(problem, self.model._replace(population=None), best.u)
        square = white @ white + alone.gradient @ np.linalg.solve(alone.precision, alone.gradient)
        return float(chdtrc(max(problem.columns(*LAWS).size, 1), square))
