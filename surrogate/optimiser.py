"""SOAP (Vyas et al. 2024, arXiv:2409.11321) as an Optax transformation.

Adam, run in the eigenbasis of Shampoo's two factors ⟨G Gᵀ⟩ and ⟨Gᵀ G⟩ of each weight matrix.
The factors stand in for the curvature, which for a smooth regression is so ill conditioned that
Adam alone stalls far above the noise.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax


class _Moments(NamedTuple):
    momentum: jax.Array
    variance: jax.Array  # in the eigenbasis
    factors: tuple[jax.Array, jax.Array]
    axes: tuple[jax.Array, jax.Array]


def scale_by_soap(
    b1: float = 0.95, b2: float = 0.99, refresh: int = 40
) -> optax.GradientTransformation:
    """Precondition gradients, finding the eigenbases anew every `refresh` steps."""

    def start(weights: jax.Array) -> _Moments:
        zeros = jnp.zeros_like(jnp.atleast_2d(weights))
        left, right = (jnp.eye(size, dtype=zeros.dtype) for size in zeros.shape)
        return _Moments(zeros, zeros, (0 * left, 0 * right), (left, right))

    def turn(state: _Moments) -> _Moments:
        left, right = (
            jnp.linalg.eigh(factor / (jnp.trace(factor) + 1e-30) + 1e-8 * jnp.eye(len(factor)))[1]
            for factor in state.factors
        )
        old_left, old_right = state.axes
        variance = (left.T @ old_left) ** 2 @ state.variance @ (old_right.T @ right) ** 2
        return state._replace(variance=variance, axes=(left, right))

    def advance(gradient: jax.Array, state: _Moments, count: Any) -> tuple[jax.Array, _Moments]:
        g = jnp.atleast_2d(gradient)
        left, right = state.axes
        momentum = b1 * state.momentum + (1 - b1) * g
        variance = b2 * state.variance + (1 - b2) * (left.T @ g @ right) ** 2
        factors = (b2 * state.factors[0] + g @ g.T, b2 * state.factors[1] + g.T @ g)
        step = (left.T @ momentum @ right) / (jnp.sqrt(variance / (1 - b2**count)) + 1e-12)
        step = left @ step @ right.T / (1 - b1**count)
        return step.reshape(gradient.shape), _Moments(momentum, variance, factors, state.axes)

    def init(weights: Any) -> Any:
        return jnp.zeros((), jnp.int32), [start(leaf) for leaf in jax.tree.leaves(weights)]

    def update(gradients: Any, state: Any, weights: Any = None) -> tuple[Any, Any]:
        count = state[0] + 1
        leaves, tree = jax.tree.flatten(gradients)
        pairs = [advance(g, moments, count) for g, moments in zip(leaves, state[1], strict=True)]
        moments = jax.lax.cond(
            count % refresh == 1,
            lambda old: [turn(leaf) for leaf in old],
            lambda old: old,
            [moments for _, moments in pairs],
        )
        return jax.tree.unflatten(tree, [step for step, _ in pairs]), (count, moments)

    return optax.GradientTransformation(init, update)
