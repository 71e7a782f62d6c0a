"""The transition probabilities of the macro atoms (Lucy 2002, 2003).

Energy flows out of a level i at (R + C)ε_l into a lower level l, at (R + C)ε_i into a higher
one, at R(ε_i - ε_l) into radiation and at C(ε_i - ε_l) into heat. Stimulated emission counts
as negative absorption.
"""

from typing import NamedTuple

import numpy as np

from core_mc.atomic.table import load_atomic_table
from core_mc.constants import H_PLANCK, K_BOLTZMANN
from core_mc.frequency import CELLS_PER_BIN
from core_mc.kernel import kernel
from core_mc.kernel import unsigned as u
from core_mc.plasma.balance import (
    BINDING,
    LEVELS,
    STATE_ENERGY,
    STATE_WEIGHT,
    Gas,
    collision_rates,
)
from core_mc.plasma.continuum import FREE_FREE
from core_mc.plasma.lines import COLLISION_RATE, Lines, escape_probability
from core_mc.transport.alias import ALWAYS, fill_alias
from core_mc.transport.tables import (
    ADIABATIC,
    CHAIN_WIDTH,
    I_PACKET,
    K_PACKET,
    TO_METALS,
    MetalAtom,
    large_table,
)

OPAQUE = 30.0  # a larger Sobolev depth stops no more packets, and would swamp the sums


class Emission(NamedTuple):
    """The gas's continuum rates per cm³, by shell."""

    ionisations: np.ndarray  # by level, less the stimulated recombinations
    recombinations: np.ndarray  # spontaneous, by level
    cooling: np.ndarray  # by continuum, then ADIABATIC and TO_METALS


@kernel
def hydrogen_flows(
    gas: Gas,
    upsilon: np.ndarray,
    lines: Lines,
    blue_wing: np.ndarray,
    emission: Emission,
    age: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the energy flows between the states, those out of each, and the Sobolev depths."""
    shells = gas.t_electron.size
    flows = np.zeros((shells, K_PACKET + 1, K_PACKET + 1))
    exits = np.zeros((shells, K_PACKET + 1, CHAIN_WIDTH))
    depths = np.empty((shells, lines.nu.size))
    jumps = np.empty((LEVELS + 1, LEVELS + 1))
    for shell in range(shells):
        n, flow, out = gas.hydrogen[shell], flows[shell], exits[shell]
        collision_rates(jumps, upsilon[shell], gas.t_electron[shell], gas.n_electron[shell])
        for i in range(LEVELS + 1):
            for j in range(LEVELS + 1):
                jumps[i, j] *= n[i]
                gap = STATE_ENERGY[j] - STATE_ENERGY[i]
                if gap > 0:
                    flow[K_PACKET, j] += jumps[i, j] * gap
                else:
                    flow[i, K_PACKET] -= jumps[i, j] * gap
        for i in range(lines.nu.size):
            low, up = lines.lower[i], lines.upper[i]
            excess = max(n[low] / STATE_WEIGHT[low] - n[up] / STATE_WEIGHT[up], 0.0)
            depths[shell, i] = lines.depth[i] * age * excess
            decay = lines.decay[i] * escape_probability(depths[shell, i])
            jumps[low, up] += decay * excess * blue_wing[shell, lines.cell[i] // CELLS_PER_BIN]
            jumps[up, low] += decay * n[up] / STATE_WEIGHT[up]
            out[up, low] = decay * n[up] / STATE_WEIGHT[up] * H_PLANCK * lines.nu[i]
        for i in range(LEVELS):
            jumps[i, I_PACKET] += emission.ionisations[shell, i]
            jumps[I_PACKET, i] += emission.recombinations[shell, i]
            out[I_PACKET, i] = emission.recombinations[shell, i] * BINDING[i]
        for i in range(LEVELS + 1):
            for j in range(LEVELS + 1):
                flow[i, j] = jumps[i, j] * STATE_ENERGY[min(i, j)]
        out[K_PACKET, : TO_METALS + 1] = emission.cooling[shell]
        out[0, 0] = 1.0  # the ground level holds no energy and is never reached
    return flows, exits, depths


def absorbing_chain(flows: np.ndarray, exits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the probability of ending in each state from each, and of each exit from there."""
    leaving = exits.sum(axis=2, keepdims=True)
    total = flows.sum(axis=2, keepdims=True) + leaving
    visits = np.linalg.inv(np.eye(flows.shape[1]) - flows / total)
    last_state = np.zeros(exits.shape)
    last_state[:, :, : flows.shape[1]] = np.maximum(visits, 0) * (leaving / total).swapaxes(1, 2)
    return last_state, exits / leaving


def cooling_rates(gas: Gas, continua: np.ndarray, metals: np.ndarray, age: float) -> np.ndarray:
    """Put together the ways out of a k-packet, in erg/s/cm³."""
    cooling = np.empty((metals.size, TO_METALS + 1))
    cooling[:, : FREE_FREE + 1] = continua
    cooling[:, ADIABATIC] = 3 * gas.n_electron * K_BOLTZMANN * gas.t_electron / age
    cooling[:, TO_METALS] = metals
    return cooling


def metal_transitions(lines: Lines, rank: np.ndarray, shells: int) -> tuple[MetalAtom, np.ndarray]:
    """Sort the transitions by the level that they leave, and make room for their rates.

    `rank` is each line's place among all lines. Also returned: where each line's downward
    and upward transition went.
    """
    energy = load_atomic_table().level_energy[lines.levels]
    source = np.concatenate([lines.upper, lines.lower])
    order = np.argsort(source, kind="stable")
    internal = np.append(energy[lines.lower] / energy[lines.upper], np.ones(lines.nu.size))
    target = np.concatenate([lines.lower, lines.upper])
    atom = MetalAtom(
        np.searchsorted(source[order], np.arange(energy.size + 1)).astype(np.int32),
        np.column_stack([np.tile(rank, 2), target, internal * ALWAYS])[order].astype(np.int32),
        large_table((shells, source.size, 2), np.uint16),
        large_table((shells, source.size), np.float32),
        np.zeros((shells, energy.size, 2), np.uint16),
    )
    return atom, np.argsort(order).reshape(2, -1)


@kernel
def fill_metal_atom(
    atom: MetalAtom,
    slots: np.ndarray,
    lines: Lines,
    density: np.ndarray,
    thermalising: np.ndarray,
    gas: Gas,
    blue_wing: np.ndarray,
    boltzmann: np.ndarray,
    age: float,
    shell: int,
    depths: np.ndarray,
) -> float:
    """Fill in one shell's probabilities and Sobolev depths. Return its collisional cooling.

    `density` is n/g of each level. The factor ε_i/g_i, common to a level, is left out.
    """
    weights, cooling = np.empty(len(atom.jumps)), np.zeros(density.size)
    scale = COLLISION_RATE * gas.n_electron[shell] / np.sqrt(gas.t_electron[shell])
    radiative, photons, factor = atom.radiative[shell], blue_wing[shell], boltzmann[shell]
    for i in range(lines.nu.size):
        low, up, at = u(lines.lower[i]), u(lines.upper[i]), u(lines.cell[i]) // u(CELLS_PER_BIN)
        excess = max(density[low] - density[up], 0.0)
        depths[i] = lines.depth[i] * age * excess
        decay, collision = lines.decay[i] * escape_probability(depths[i]), scale * lines.upsilon[i]
        weights[u(slots[0, i])] = decay + collision
        radiative[u(slots[0, i])] = decay / (decay + collision)
        absorption = decay * photons[at] * (excess / (density[low] + 1e-300))
        weights[u(slots[1, i])] = absorption + collision * factor[at]
        cooling[up] += density[low] * collision * factor[at] * lines.nu[i] * thermalising[up]
    order = np.empty(weights.size, np.int32)
    for level in range(density.size):
        fill_alias(atom.choice[shell], weights, atom.start[level], atom.start[level + 1], order)
    return H_PLANCK * fill_alias(atom.cooling[shell], cooling, 0, density.size, order)
