"""How much more energy escaped from a walk than was to be expected: a control variate.

Let h(r) + μ g(r, ν) be the share of a packet's energy E that will escape. Its *luck* is the sum of

    E g μ               for each direction μ that is drawn for it, less the mean of such draws,
    E g μ (τ - 1 or 0)  for each step of continuum depth τ, which ends in a collision or does not,
    h ΔE                for each roulette.

Each term has a mean of zero, whatever h and g are. With those of diffusion, the luck follows the
noise of the luminosity, which all pixels share, and so it is taken out of the spectrum.
"""

import numpy as np

from core_mc.frequency import BIN_WIDTH
from core_mc.kernel import kernel
from core_mc.kernel import unsigned as u
from core_mc.plasma.field import COARSE_SHIFT
from core_mc.transport.tables import ESCAPED_LAB, LUCK, Estimators

LARGEST_FACTOR = 2.0  # reached only when a handful of packets escape


@kernel
def _forest(depths: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return the opacity of the lines, by shell and coarse bin, given each bin's first line."""
    forest = np.zeros((len(depths), starts.size - 1))
    for shell in range(forest.shape[0]):
        depth = depths[shell]
        for b in range(forest.shape[1]):
            total = 0.0
            for line in range(u(starts[b]), u(starts[b + 1])):
                tau = depth[line + u(1)] - depth[line]
                total += tau / (1 + tau)
            forest[shell, b] = total / (BIN_WIDTH * (1 << COARSE_SHIFT))
    return forest


def prospects(
    edges: np.ndarray,
    thomson: np.ndarray,
    absorption: np.ndarray,
    line_position: np.ndarray,
    line_depth: np.ndarray,
    shares: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return `Opacities.prospect` and `lever`, given the `shares` of J by shell and coarse bin.

    g is h'/χ. In units of ct, h solves the adjoint of grey diffusion in a homologous flow,
    (r² h'/3χ)'/r² + r h' = h. It is 0 just below the inner boundary and 1 beyond the surface.
    """
    chi = thomson[:, None] + absorption[:, :: 1 << COARSE_SHIFT]
    bounds = np.arange(chi.shape[1] + 1) << COARSE_SHIFT
    chi += _forest(line_depth, np.searchsorted(line_position, bounds))
    grey = shares.sum(axis=1) / (shares / chi).sum(axis=1)
    h, flux = [2 / 3], edges[0] ** 2 / 3  # which is r² h'/3χ
    for r, width, mean in zip((edges[1:] + edges[:-1]) / 2, np.diff(edges), grey, strict=True):
        before, flux = flux, (flux + r * r * h[-1] * width) / (1 + 3 * mean * r * width)
        h.append(h[-1] + 1.5 * mean * (before + flux) / (r * r) * width)
    escaping = np.array(h) / (h[-1] + 2 * flux / edges[-1] ** 2)
    slope = np.diff(escaping) / np.diff(edges)
    return (escaping[1:] + escaping[:-1]) / 2, (slope / edges[1:])[:, None] / chi


def without_luck(estimators: Estimators) -> float:
    """Return the factor on the light that escaped from a walk which takes its luck out."""
    luck = estimators.totals[LUCK] / max(estimators.totals[ESCAPED_LAB], 1)
    return float(np.clip(1 - luck, 1 / LARGEST_FACTOR, LARGEST_FACTOR))
