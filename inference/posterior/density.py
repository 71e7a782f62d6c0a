"""The posterior density, as pure functions of arrays of NumPy or of JAX.

A state x holds the SHARED parameters and then each epoch's LAWS, all as logarithms but for the
reddening and the level. Its `clock` is the time from the explosion to the first epoch, which sets
every epoch's density; or, for a spectrum of unknown age, the density itself.

Optimiser and sampler work in coordinates u, whose prior is N(0, 1) and which have no walls.
"""

from typing import NamedTuple

import numpy as np

from core_mc.parameters import age_days
from inference.likelihood.covariance import Quadratic
from inference.likelihood.projection import Array, amounts, log_brightness
from inference.priors.population import LAWS, Population
from surrogate.emulator import Emulator

SHARED = ("clock", "ebv", "metallicity", "level", "distance_mpc")
CLOCK, EBV, METALLICITY, LEVEL, DISTANCE = range(len(SHARED))
U_GRID = np.linspace(-7, 7, 1401)


class Layout(NamedTuple):
    """All that leads from coordinates to atmospheres."""

    embed: Array  # (u, x): 1 where a parameter is free
    tables: Array  # (x, U_GRID): each parameter at its coordinate
    follows: Array  # 1 if the distance's coordinate is an angular size, and 0 if it is fixed
    dated: Array  # 1 if the clock is a time, and 0 if it is a density
    elapsed: Array  # (epoch): days since the first
    stretch: Array  # 1 + z
    milky_way: Array
    log_densities: Array  # the emulator's limits
    tolerance: Array


class Model(NamedTuple):
    layout: Layout
    quadratic: Quadratic
    population: Population | None


class Atmospheres(NamedTuple):
    """An age may imply a density beyond the emulator's range, by `excess` in ln ρ.

    The model θ at the edge then stands in, scaled to the right radius, under a Gaussian penalty.
    """

    theta: Array  # (..., epoch, 5)
    excess: Array  # (..., epoch)
    ages: Array


def laws_of(x: Array) -> Array:
    return x[..., len(SHARED) :].reshape(*x.shape[:-1], -1, len(LAWS))


def atmospheres(layout: Layout, x: Array) -> Atmospheres:
    xp = x.__array_namespace__()
    t_inner, index, velocity = xp.moveaxis(xp.exp(laws_of(x)), -1, 0)
    product = xp.log(age_days(1.0, index, velocity))  # of age and density
    clock = x[..., CLOCK, None]
    by_date = xp.log((layout.elapsed + xp.exp(layout.dated * clock)) / layout.stretch)
    wanted = layout.dated * (product - by_date) + (1 - layout.dated) * clock
    density = xp.clip(wanted, layout.log_densities[0], layout.log_densities[1])
    metallicity = xp.broadcast_to(xp.exp(x[..., METALLICITY, None]), index.shape)
    theta = xp.stack([t_inner, xp.exp(density), index, velocity, metallicity], axis=-1)
    return Atmospheres(theta, wanted - density, xp.exp(product - wanted))


def state(emulator: Emulator, layout: Layout, u: Array) -> Array:
    """From u to x. The distance follows the models' size, which straightens the posterior."""
    xp = u.__array_namespace__()
    place = (xp.clip(u @ layout.embed, -6.99, 6.99) - U_GRID[0]) / (U_GRID[1] - U_GRID[0])
    rows, below = np.arange(len(layout.tables)), xp.floor(place).astype(int)
    low, high = layout.tables[rows, below], layout.tables[rows, below + 1]
    x = low + (place - below) * (high - low)
    theta, excess, _ = atmospheres(layout, x)
    size = x[..., LEVEL] + (log_brightness(emulator, theta) / 2 - excess).mean(axis=-1)
    return x + (rows == DISTANCE) * (layout.follows * size)[..., None]


def dust_and_grey(layout: Layout, x: Array, excess: Array) -> tuple[Array, Array]:
    """The host's E(B-V), and ln of the factor on each epoch's flux, in which R ∝ 1/ρ."""
    grey = 2 * (x[..., LEVEL, None] - x[..., DISTANCE, None] - excess)
    return x[..., EBV, None] - layout.milky_way, grey


def amounts_of(emulator: Emulator, layout: Layout, x: Array) -> Array:
    theta, excess, _ = atmospheres(layout, x)
    return amounts(emulator, theta, *dust_and_grey(layout, x, excess))


def log_population(model: Model, x: Array) -> Array:
    """The priors that tie parameters together: the laws, and the emulator's range of densities."""
    _, excess, ages = atmospheres(model.layout, x)
    total = -((excess / model.layout.tolerance) ** 2).sum(axis=-1) / 2
    if model.population is None:
        return total
    white, log_volume = model.population.whitened(ages, laws_of(x))
    return total - (white**2).sum(axis=-1) / 2 - log_volume


def log_weight(emulator: Emulator, model: Model, x: Array) -> Array:
    """ln(posterior) less the priors on single parameters."""
    likelihood = model.quadratic.log_likelihood(amounts_of(emulator, model.layout, x))
    return likelihood + log_population(model, x)


def log_posterior(emulator: Emulator, model: Model, u: Array) -> Array:
    return log_weight(emulator, model, state(emulator, model.layout, u)) - (u**2).sum(axis=-1) / 2
