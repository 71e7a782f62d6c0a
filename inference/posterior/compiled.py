"""The posterior, its gradient and the emulator for batches, compiled by JAX once for each shape."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import jax
import numpy as np

from core_mc.parameters import Range
from inference.model import Model, log_posterior
from inference.posterior.problem import Problem
from inference.sampling.moves import Target
from surrogate.emulator import Emulator, ErrorModel, Outputs

BATCH = 1000


def on_device(arrays: Any) -> Any:
    return jax.tree.map(lambda leaf: jax.device_put(np.asarray(leaf, np.float32)), arrays)


def _weights(emulator: Emulator) -> Any:
    """All that the networks need. As arguments they compile faster than as constants."""
    error = emulator.error
    return on_device((emulator.kernels, emulator.biases, error.typical_spread, error.power))


@cache
def _compiled(ranges: tuple[tuple[str, Range], ...], rank: int) -> tuple[Callable, Callable]:
    nothing = np.empty((rank, 0))
    error = ErrorModel(*[nothing] * 5)
    blank = Emulator(dict(ranges), (), (), nothing, nothing, error, 0, {})

    def filled(weights: Any) -> Emulator:
        kernels, biases, spread, power = weights
        known = replace(error, typical_spread=spread, power=power)
        return replace(blank, kernels=kernels, biases=biases, error=known)

    def with_gradient(weights: Any, model: Model, u: jax.Array) -> tuple[Any, Any]:
        values, backward = jax.vjp(lambda u: log_posterior(filled(weights), model, u), u)
        return values, backward(jax.numpy.ones_like(values))[0]

    def outputs(weights: Any, theta: jax.Array) -> Outputs:
        return filled(weights).outputs(theta)

    return jax.jit(with_gradient), jax.jit(outputs)


def compiled_target(problem: Problem, model: Model) -> Target:
    emulator, embed = problem.emulator, problem.embed.astype(np.float32)
    function = _compiled(tuple(emulator.ranges.items()), len(emulator.basis))[0]
    arrays = _weights(emulator), on_device(model)

    def evaluate(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = function(*arrays, u.astype(np.float32) @ embed)
        values, gradients = (np.asarray(part, float) for part in found)
        gradients = gradients[:, problem.free]
        sound = np.isfinite(values) & np.isfinite(gradients).all(axis=1)
        return np.where(sound, values, -1e30), np.where(sound[:, None], gradients, 0.0)

    return Target(evaluate, problem.size)


def many_outputs(emulator: Emulator, theta: np.ndarray) -> Outputs:
    """`Emulator.outputs` for thousands of models."""
    function = _compiled(tuple(emulator.ranges.items()), len(emulator.basis))[1]
    flat, weights = theta.reshape(-1, theta.shape[-1]).astype(np.float32), _weights(emulator)
    padded = np.pad(flat, ((0, -len(flat) % BATCH), (0, 0)), "edge")
    batches = [function(weights, batch) for batch in padded.reshape(-1, BATCH, flat.shape[1])]
    joined = (np.concatenate(part, dtype=float)[: len(flat)] for part in zip(*batches, strict=True))
    return Outputs(*(part.reshape(*theta.shape[:-1], *part.shape[1:]) for part in joined))
