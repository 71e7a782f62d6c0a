"""The population model for one spectrum of unknown age.

It is a mixture over ages. At each, ln T_inner, ln ρ, ln n and ln v follow Student's t, with the
mean and the covariance that the population's supernovae have then, shells included.
"""

from typing import NamedTuple

import numpy as np

from core_mc.parameters import age_days
from inference.priors.population import Population, Shells, fading, log_speed
from inference.term import Array, Term, log_sum

AGES = np.geomspace(2.0, 60.0, 30)  # d: every day between these is as likely as any other
TAILS = 5.0
DENSITY_ERROR = 0.3  # in ln ρ, by which lines may misjudge it
DRAWS = 2000


class AgeMixture(NamedTuple):
    means: Array  # (age, 4)
    whiten: Array  # (age, 4, 4)
    log_weights: Array  # (age)
    overall: Array  # (4, 4): whitens all ages together

    @classmethod
    def of(cls, population: Population, shells: Shells | None, life: float) -> "AgeMixture":
        normal = np.random.default_rng(0).standard_normal((6, DRAWS))
        q, ages = normal[:2].T, AGES[:, None, None]
        delta, shell = np.exp(shells.mean + q @ shells.root.T).T if shells else (0.0, 0.0)
        root = np.linalg.cholesky(population.covariance(ages[..., 0]))
        paths = population.mean(ages, q)[..., 0, :] + (root @ normal[2:5]).swapaxes(1, 2)
        t_inner, index, velocity = np.moveaxis(paths, -1, 0)
        delta = delta * np.exp(-log_speed(ages[..., :1], paths[..., None, :]))[..., 0]
        column = age_days(1.0, np.maximum(np.exp(index), 2.0), np.exp(velocity))
        density = np.log(column / (ages[..., 0] + delta)) + shell * fading(ages[..., 0], life)
        x = np.stack([t_inner, density + DENSITY_ERROR * normal[5], index, velocity], axis=1)
        whiten = np.linalg.inv(np.linalg.cholesky([np.cov(each) for each in x]))
        overall = np.linalg.inv(np.linalg.cholesky(np.cov(np.hstack(list(x)))))
        return cls(x.mean(axis=2), whiten, np.log(AGES * np.linalg.det(whiten)), overall)

    def by_age(self, x: Array) -> Array:
        """ln p of x (..., 4) and each age."""
        xp = x.__array_namespace__()
        centre = self.means.mean(axis=0)
        white = (x - centre) @ xp.swapaxes(self.whiten, 0, 1).reshape(-1, 4).T
        means = (self.whiten * (self.means - centre)[:, None]).sum(axis=-1)
        squares = ((white.reshape(*x.shape, -1) - means.T) ** 2).sum(axis=-2)
        return self.log_weights - (TAILS + 4) / 2 * xp.log1p(squares / TAILS)

    def term(self, x: Array) -> Term:
        white = (self.overall * (x[..., None, :] - self.means.mean(axis=0))).sum(axis=-1)
        return Term(log_sum(self.by_age(x)), white, 1 + 0 * white)

    def draw(self, x: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """An age for each x, from its posterior there."""
        logs = self.by_age(x)
        chosen = AGES[np.argmax(logs + random.gumbel(size=logs.shape), axis=-1)]
        return chosen * (AGES[1] / AGES[0]) ** random.uniform(-0.5, 0.5, chosen.shape)
