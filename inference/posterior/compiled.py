"""The posterior, its force and the emulator for batches, compiled by JAX once for each shape.

A trajectory needs many gradients, but they need not be exact: it is the exact density that accepts
or rejects its end. So the force comes from one of the emulator's networks, and a polynomial at
each node makes up for the others where the posterior lies.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from core_mc.parameters import NAMES
from inference.likelihood.spectra import by_node
from inference.model import Model, log_posterior
from inference.posterior.code_cache import compiled
from inference.posterior.problem import Problem
from inference.sampling.moves import Target
from inference.term import Array
from surrogate.emulator import Emulator, ErrorModel, Outputs

BATCH = 250
CORRECTION_DRAWS = 150
REACH = 4.0  # sigma: beyond this the correction levels off
_PAIRS = np.eye(len(NAMES))[:, np.triu_indices(len(NAMES))].swapaxes(0, 1)
_COMPILED: dict[Any, Callable] = {}


class Correction(NamedTuple):
    """All the networks' coefficients less the first one's, to second order in ln θ."""

    centre: Array  # (node, 5)
    width: Array  # (node, 5)
    factors: Array  # (node, power, coefficient)

    def powers(self, theta: Array) -> Array:
        xp = theta.__array_namespace__()
        z = xp.tanh((xp.log(theta) - self.centre) / self.width)
        return xp.concatenate([xp.ones_like(z[..., :1]), z, (z @ _PAIRS[0]) * (z @ _PAIRS[1])], -1)

    @classmethod
    def of(cls, emulator: Emulator, theta: np.ndarray) -> "Correction":
        """By least squares, at draws (draw, node, 5)."""
        missed = many_outputs(emulator, theta).coefficients
        missed -= many_outputs(_first_network(emulator), theta).coefficients
        blank = cls(np.log(theta).mean(axis=0), REACH * np.log(theta).std(axis=0) + 0.01, None)
        design = blank.powers(theta).transpose(1, 2, 0)
        normal = design @ design.swapaxes(1, 2) + 1e-3 * np.eye(design.shape[1])
        return blank._replace(factors=np.linalg.solve(normal, design @ missed.swapaxes(0, 1)))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Corrected(Emulator):
    correction: Correction

    def outputs(self, theta: Array) -> Outputs:
        found = super().outputs(theta)
        missed = by_node(self.correction.powers(theta), self.correction.factors)
        return found._replace(coefficients=found.coefficients + missed)


def _first_network(emulator: Emulator) -> Emulator:
    kernels, biases = (tuple(x[:1] for x in each) for each in (emulator.kernels, emulator.biases))
    return replace(emulator, kernels=kernels, biases=biases)


def on_device(arrays: Any) -> Any:
    return jax.tree.map(lambda leaf: jax.device_put(np.asarray(leaf, np.float32)), arrays)


def _bound(function: Callable, emulator: Emulator, *arrays: Any) -> Callable[[np.ndarray], Any]:
    """`function(emulator, *arrays, batch)` as a function of the batch.

    The weights and the arrays are arguments and not constants, so that fits share their code.
    """
    error, ranges, nothing = emulator.error, emulator.ranges, np.empty((len(emulator.basis), 0))
    weights = emulator.kernels, emulator.biases, error.typical_spread, error.power
    fixed = on_device((weights, *arrays))
    leaves, tree = jax.tree.flatten(fixed)
    kind = function, *ranges.items(), tree, *(leaf.shape for leaf in leaves)

    def program(weights: Any, *rest: Any) -> Any:
        known = ErrorModel(nothing, nothing, nothing, weights[2], weights[3])
        filled = Emulator(ranges, weights[0], weights[1], nothing, nothing, known, 0, {})
        return function(filled, *rest)

    def call(batch: np.ndarray) -> Any:
        batch, key = (
            batch.astype(np.float32),
            (kind, batch.shape, jax.config.values["jax_enable_x64"]),
        )
        if key not in _COMPILED:
            _COMPILED[key] = compiled(program, *fixed, batch)
        return _COMPILED[key](*fixed, batch)

    return call


def _force(emulator: Emulator, correction: Correction, model: Model, u: jax.Array) -> jax.Array:
    corrected = _Corrected(**vars(emulator), correction=correction)
    return jax.grad(lambda u: log_posterior(corrected, model, u).sum())(u)


def compiled_target(problem: Problem, model: Model, cloud: np.ndarray) -> Target:
    """The force is truest where the draws of the `cloud` lie, and somewhat beyond."""
    emulator, some = problem.emulator, cloud[:CORRECTION_DRAWS]
    theta = problem.atmospheres(problem.state(1.5 * some - 0.5 * some.mean(axis=0))).theta
    exact = _bound(log_posterior, emulator, model)
    rough = _bound(_force, _first_network(emulator), Correction.of(emulator, theta), model)

    def log_probability(u: np.ndarray) -> np.ndarray:
        values = np.asarray(exact(u @ problem.embed), float)
        return np.where(np.isfinite(values), values, -1e30)

    def force(u: np.ndarray) -> np.ndarray:
        found = np.asarray(rough(u @ problem.embed), float)[:, problem.free]
        return np.where(np.isfinite(found), found, 0.0)

    return Target(log_probability, force, problem.size)


def many_outputs(emulator: Emulator, theta: np.ndarray) -> Outputs:
    """`Emulator.outputs` for thousands of models."""
    function, flat = _bound(Emulator.outputs, emulator), theta.reshape(-1, theta.shape[-1])
    padded = np.pad(flat, ((0, -len(flat) % BATCH), (0, 0)), "edge")
    batches = [function(batch) for batch in padded.reshape(-1, BATCH, flat.shape[1])]
    joined = (np.concatenate(part, dtype=float)[: len(flat)] for part in zip(*batches, strict=True))
    return Outputs(*(part.reshape(*theta.shape[:-1], *part.shape[1:]) for part in joined))
