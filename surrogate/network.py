"""The networks of the ensemble, in Flax, and the loop that fits them."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import nnx

from surrogate.optimiser import scale_by_soap

TYPICAL_SPREAD = 0.3
LARGE_GRID = 2000  # training models


@dataclass(frozen=True)
class Hyperparameters:
    """The size of an emulator and the length of its training."""

    rank: int = 96
    members: int = 8
    width: int = 96
    depth: int = 4
    steps: int = 2000
    learning_rate: float = 0.007
    penalty: float = 0.016  # on the squared kernels, against the loss summed over models
    scalar_weight: float = 0.1  # of an error in one scalar, against that rms in the spectrum
    knee: float = 0.02  # a model's loss grows as its squared error below this, linearly above
    # An output is learnt in units of its spread to this power. The higher it is, the more the
    # penalty shrinks the weak components, which few models cannot tell from their noise.
    whitening: float = 0.25

    @classmethod
    def for_models(cls, count: int) -> "Hyperparameters":
        """Return the defaults for a grid. A large one can teach wider networks finer detail."""
        if count < LARGE_GRID:
            return cls()
        return cls(
            rank=160,
            width=128,
            steps=3000,
            penalty=0.01,
            scalar_weight=0.15,
            knee=0.03,
            whitening=-0.2,
        )


class Network(nnx.Module):
    """A perceptron with SiLU activations, which make it smooth in its inputs."""

    def __init__(self, sizes: list[int], rngs: nnx.Rngs) -> None:
        self.layers = nnx.List([nnx.Linear(a, b, rngs=rngs) for a, b in pairwise(sizes)])

    def __call__(self, x: jax.Array) -> jax.Array:
        *hidden, last = self.layers
        for layer in hidden:
            x = nnx.silu(layer(x))
        return last(x)


class Trainer:
    """Full-batch regression on `inputs`, compiled once for all members.

    `outputs` sets the units. `importance` turns the error of each into its share of a model's
    rms error.
    """

    def __init__(
        self,
        inputs: np.ndarray,
        outputs: np.ndarray,
        importance: np.ndarray,
        hyper: Hyperparameters,
    ) -> None:
        self.sizes = [inputs.shape[1], *[hyper.width] * hyper.depth, outputs.shape[1]]
        self.offset = outputs.mean(axis=0)
        spread = outputs.std(axis=0) * importance + 1e-9
        self.unit = TYPICAL_SPREAD * (spread / TYPICAL_SPREAD) ** hyper.whitening / importance
        self._fit = _compile_fit(
            nnx.graphdef(Network(self.sizes, nnx.Rngs(0))),
            jnp.asarray(inputs, jnp.float32),
            jnp.asarray(self.unit * importance, jnp.float32),
            hyper,
        )

    def fit(
        self, network: Network, outputs: np.ndarray, weights: np.ndarray, steps: int, rate: float
    ) -> None:
        """Improve `network` in place; `weights` is 0 for the models that it must not learn."""
        state = jax.tree.map(lambda leaf: leaf.astype(jnp.float32), nnx.state(network))
        y = jnp.asarray((outputs - self.offset) / self.unit, jnp.float32)
        taught = jnp.asarray(weights, jnp.float32)
        nnx.update(network, jax.block_until_ready(self._fit(state, y, taught, steps, rate)))

    def export(self, networks: list[Network]) -> tuple[tuple[np.ndarray, ...], ...]:
        """Return the kernels and the biases, stacked by member, in the units of the outputs."""
        layers = list(zip(*(network.layers for network in networks), strict=True))
        kernels, biases = (
            [np.array([getattr(member, part)[...] for member in layer], float) for layer in layers]
            for part in ("kernel", "bias")
        )
        kernels[-1] = kernels[-1] * self.unit
        biases[-1] = biases[-1] * self.unit + self.offset
        return tuple(kernels), tuple(biases)


def _compile_fit(
    graph: Any, x: jax.Array, importance: jax.Array, hyper: Hyperparameters
) -> Callable[..., Any]:
    optimiser = scale_by_soap()

    def loss(state: Any, y: jax.Array, taught: jax.Array) -> jax.Array:
        network = nnx.merge(graph, state)
        squared = jnp.sum(((network(x) - y) * importance) ** 2, axis=1)
        size = sum(jnp.sum(layer.kernel[...] ** 2) for layer in network.layers)
        return taught @ jnp.sqrt(squared + hyper.knee**2) + hyper.penalty * size

    @jax.jit
    def fit(state: Any, y: jax.Array, taught: jax.Array, steps: int, rate: float) -> Any:
        def step(i: Any, carry: tuple[Any, Any]) -> tuple[Any, Any]:
            state, moments = carry
            updates, moments = optimiser.update(jax.grad(loss)(state, y, taught), moments, state)
            length = rate * jnp.minimum((i + 1) / 50, 1) * (1 - i / steps)
            return optax.apply_updates(state, optax.tree.scale(-length, updates)), moments

        return jax.lax.fori_loop(0, steps, step, (state, optimiser.init(state)))[0]

    return fit
