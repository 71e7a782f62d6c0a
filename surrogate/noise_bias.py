"""By how much noise has biased a grid's rough models, as its few quiet ones show.

A noisy run leaves a recombination front too far out. An emulator of the rough models therefore
misses the quiet ones by a smooth function of the parameters and of the front's depth, which a
Gaussian process follows.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from surrogate.emulator import SCALARS, Emulator, features

SHAPES = 8  # principal components of the spectra's misses; further ones show no trend
LENGTH = 1.4  # of the process, where each parameter's range is 2
FRONT_STRETCH = 2.0  # on √ln(ρ_ph/ρ*), beside the parameters
NOISE_RATIOS = np.geomspace(0.01, 1000, 21)  # of the variances; each column takes its likeliest


class Bias(NamedTuple):
    """In the networks' outputs, one row a model."""

    everywhere: np.ndarray
    left_out: np.ndarray  # at each quiet model, from the others alone


def noise_bias(draft: Emulator, theta: np.ndarray, quiet: np.ndarray, misses: np.ndarray) -> Bias:
    """Return the bias at `theta`, from the draft's outputs less the `quiet` models' own."""
    rank, scale = len(draft.basis), draft.outputs(theta[quiet]).error_scale[:, None]
    depth = draft.members(theta).mean(axis=0)[:, rank + SCALARS.index("rho_ph")]
    places = np.c_[features(theta, draft.ranges), FRONT_STRETCH * np.sqrt(np.maximum(depth, 0))]
    kernel = np.exp(-cdist(places, places[quiet], "sqeuclidean") / (2 * LENGTH**2))
    shapes = np.linalg.svd(misses[:, :rank] / scale, full_matrices=False)[2][:SHAPES]
    columns = np.hstack([misses[:, :rank] @ shapes.T, misses[:, rank:]])
    weights, unexplained = regress(kernel[quiet] / (scale * scale.T), columns / scale)

    def outputs(found: np.ndarray) -> np.ndarray:
        return np.hstack([found[:, : len(shapes)] @ shapes, found[:, len(shapes) :]])

    return Bias(outputs(kernel @ (weights / scale)), outputs(columns - scale * unexplained))


def regress(kernel: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's weights on the kernel, and what it misses of a point left out."""
    values, axes = np.linalg.eigh(kernel)
    turned, variances = axes.T @ columns, values + NOISE_RATIOS[:, None]
    deviance = len(kernel) * np.log((1 / variances) @ turned**2)
    deviance += np.log(variances).sum(axis=1, keepdims=True)
    precision = 1 / variances[deviance.argmin(axis=0)].T
    weights = axes @ (turned * precision)
    return weights, weights / (axes**2 @ precision)
