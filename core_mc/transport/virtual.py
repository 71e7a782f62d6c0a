"""Virtual packets: what each emission would add to the spectrum (Vogl et al. 2019, Sect. 2.6)."""

import math

import numpy as np

from core_mc.frequency import BIN_WIDTH
from core_mc.kernel import lean_kernel
from core_mc.transport.interact import bin_of, boundary_direction, lines_passed, observe
from core_mc.transport.motion import doppler, emission_direction, path_ratio, to_edge
from core_mc.transport.random import uniform
from core_mc.transport.tables import LONGEST_STEP, Estimators, Medium

FROM_BOUNDARY, FROM_CONTINUUM, FROM_LINE = range(3)
ROULETTE_WEIGHT, SURVIVAL = 0.01, 0.1


@lean_kernel
def _trace(
    medium: Medium,
    estimators: Estimators,
    shell: int,
    r: float,
    z: float,
    position: float,
    line: int,
    energy: float,
    weight: float,
    stream: np.ndarray,
) -> None:
    opacities, edges, relativity = medium.opacities, medium.geometry.edges, medium.geometry[1]
    p2, start = r * r - z * z, doppler(r * r, z, relativity)
    while shell < opacities.thomson.size:
        edge, inward = to_edge(p2, z, edges[shell] ** 2, edges[shell + 1] ** 2)
        path = min(edge, LONGEST_STEP)
        z += path
        end = doppler(p2 + z * z, z, relativity)
        shift = max(math.log(start / end), 0.0) / BIN_WIDTH
        at = bin_of(opacities, position + uniform(stream) * shift)
        passed = max(lines_passed(opacities, position + shift), line)
        chi = opacities.thomson[shell] + opacities.absorption[shell, at]
        tau = chi * path * path_ratio((start + end) / 2, relativity)
        tau += opacities.line_depth[shell, passed] - opacities.line_depth[shell, line]
        weight *= math.exp(-tau)
        position, line, energy, start = position + shift, passed, energy * end / start, end
        shell += (-1 if inward else 1) * (path == edge)
        if shell < 0 or (weight < ROULETTE_WEIGHT and uniform(stream) > SURVIVAL):
            return
        if weight < ROULETTE_WEIGHT:
            weight /= SURVIVAL
    observe(estimators.virtual, start, position, energy * weight)


@lean_kernel
def peel_off(
    medium: Medium,
    estimators: Estimators,
    count: int,
    origin: int,
    shell: int,
    r: float,
    position: float,
    line: int,
    energy: float,
    stream: np.ndarray,
) -> None:
    """Spawn `count` virtual packets with the probability exp(-τ_e), and weights to match."""
    geometry, thomson = medium.geometry, medium.opacities.thomson
    limit, depth = -math.log(uniform(stream)), thomson[shell] * (geometry.edges[shell + 1] - r)
    for outer in range(shell + 1, thomson.size):
        if depth > limit:
            break
        depth += thomson[outer] * (geometry.edges[outer + 1] - geometry.edges[outer])
    for _ in range(count if depth <= limit else 0):
        if origin == FROM_BOUNDARY:
            z = boundary_direction(geometry, stream)
        else:
            z = emission_direction(r, origin == FROM_LINE, geometry.relativity, stream)
        share = energy / count
        _trace(medium, estimators, shell, r, z, position, line, share, math.exp(depth), stream)
