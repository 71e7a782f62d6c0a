"""A factor of the posterior, in the form that both the sampler and the optimiser need."""

from typing import Any, NamedTuple

Array = Any  # of NumPy or of JAX


class Term(NamedTuple):
    """Near any point, `log_p` falls as Σ `weight` × `residual`² / 2 over the last axis."""

    log_p: Array
    residual: Array
    weight: Array


def normal(residual: Array) -> Term:
    """Of residuals in sigmas."""
    return Term(-(residual**2).sum(axis=-1) / 2, residual, 1 + 0 * residual)


def student(residual: Array, tails: float, log_volume: Array = 0.0) -> Term:
    """Of independent residuals with `tails` degrees of freedom. A far one loses its pull."""
    xp = residual.__array_namespace__()
    log_p = -(tails + 1) / 2 * xp.log1p(residual**2 / tails).sum(axis=-1) - log_volume
    return Term(log_p, residual, (tails + 1) / (tails + residual**2))


def log_sum(logs: Array) -> Array:
    """ln Σ exp over the last axis."""
    xp, top = logs.__array_namespace__(), logs.max(axis=-1)
    return top + xp.log(xp.exp(logs - top[..., None]).sum(axis=-1))
