"""From the state of the gas to the tables that a walk reads."""

from typing import NamedTuple

import numpy as np

from core_mc.atomic.table import load_atomic_table
from core_mc.constants import H_OVER_K, SIGMA_SB
from core_mc.frequency import BIN_WIDTH, CELLS_PER_BIN, Frequencies, planck
from core_mc.kernel import Threads, lean_kernel
from core_mc.plasma import continuum
from core_mc.plasma.balance import LEVELS, PROTON
from core_mc.plasma.field import COARSE_SHIFT
from core_mc.plasma.lines import Lines
from core_mc.plasma.state import Physics, Plasma, thermalising
from core_mc.structure import Shells
from core_mc.transport import macro_atom
from core_mc.transport.alias import alias_tables
from core_mc.transport.macro_atom import OPAQUE
from core_mc.transport.tables import (
    FIRST_METAL,
    RESONANCE,
    Geometry,
    HydrogenAtom,
    Medium,
    MetalAtom,
    Opacities,
    large_table,
)


class LineList(NamedTuple):
    """Hydrogen's and the metals' lines in one order, with room for the tables of each shell."""

    metals: Lines
    thermalising: np.ndarray  # by level
    metal_rank: np.ndarray
    hydrogen_rank: np.ndarray
    hydrogen_line: np.ndarray
    passed: np.ndarray
    position: np.ndarray
    state: np.ndarray
    depth: np.ndarray
    atom: MetalAtom
    slots: np.ndarray


def line_list(data: Physics, metals: Lines, shells: int) -> LineList:
    hydrogen = data.hydrogen_lines
    cell = np.concatenate([hydrogen.cell, metals.cell])
    order = np.argsort(-np.concatenate([hydrogen.nu, metals.nu]), kind="stable")
    hydrogen_rank, metal_rank = np.split(np.argsort(order), [hydrogen.nu.size])
    coupled = thermalising(data, metals.levels)
    metal_state = np.where(coupled[metals.upper], FIRST_METAL + metals.upper, RESONANCE)
    hydrogen_line = np.zeros((LEVELS, LEVELS), np.int32)
    hydrogen_line[hydrogen.upper, hydrogen.lower] = hydrogen_rank
    return LineList(
        metals,
        coupled.astype(float),
        metal_rank,
        hydrogen_rank,
        hydrogen_line,
        np.cumsum(np.bincount(cell, minlength=data.bins.nu.size * CELLS_PER_BIN), dtype=np.int32),
        cell[order] / CELLS_PER_BIN,
        np.concatenate([hydrogen.upper, metal_state])[order].astype(np.int32),
        large_table((shells, cell.size + 1), np.float64),
        *macro_atom.metal_transitions(metals, metal_rank, shells),
    )


def boundary(bins: Frequencies, temperature: float) -> tuple[np.ndarray, float]:
    """Return the cumulative blackbody spectrum, and the share of σT⁴ that lies in the bins."""
    cumulative = np.cumsum(planck(bins.nu, temperature) * bins.nu)
    share = np.pi * BIN_WIDTH * cumulative[-1] / (SIGMA_SB * temperature**4)
    return cumulative / cumulative[-1], float(share)


def geometry(edges: np.ndarray, relativity: bool, bins: Frequencies, t_inner: float) -> Geometry:
    return Geometry(edges, float(relativity), boundary(bins, t_inner)[0], np.ones(bins.nu.size))


def majorant(thomson: np.ndarray, absorption: np.ndarray) -> np.ndarray:
    """Return Thomson opacity plus the largest absorption in each coarse bin and 16 bins on."""
    halves = np.arange(0, absorption.shape[1], 1 << COARSE_SHIFT - 1)
    largest = np.pad(np.maximum.reduceat(absorption, halves, axis=1), ((0, 0), (0, 2)))
    largest = np.maximum(np.maximum(largest[:, :-2], largest[:, 1:-1]), largest[:, 2:])
    return thomson[:, None] + largest[:, ::2]


@lean_kernel
def _place(depth: np.ndarray, rank: np.ndarray, values: np.ndarray) -> None:
    for i in range(rank.size):
        depth[np.uint64(rank[i] + 1)] = min(values[i], OPAQUE)


def emission_measures(shells: Shells, plasma: Plasma) -> np.ndarray:
    """Return n* of each level, then the free-free opacity's factor on ν⁻³, by shell."""
    gas = plasma.gas
    protons = gas.hydrogen[:, PROTON]
    charges = protons + plasma.ion_density @ load_atomic_table().ion_charge.astype(float) ** 2
    free_free = continuum.FREE_FREE_OPACITY * charges / np.sqrt(gas.t_electron)
    bound_free = continuum.saha_factors(gas.t_electron) * protons[:, None]
    return np.column_stack([bound_free, free_free]) * gas.n_electron[:, None]


def build_medium(
    data: Physics, shells: Shells, plasma: Plasma, lines: LineList, t_inner: float, threads: Threads
) -> Medium:
    """Return the tables for one walk. They reuse the room in `lines`."""
    gas, bins, wing = plasma.gas, data.bins, plasma.field.blue_wing
    emitters = emission_measures(shells, plasma)
    absorbers = np.column_stack([gas.hydrogen[:, :LEVELS], emitters[:, LEVELS]])

    def continua() -> tuple:
        columns = absorbers * shells.length, emitters * shells.length
        return (
            *continuum.absorption(data.continua, *columns, plasma.boltzmann),
            continuum.rates(data.continua, plasma.field.intensity, plasma.boltzmann),
            *continuum.spontaneous_rates(data.continua, plasma.boltzmann),
        )

    def metal_shell(shell: int) -> float:
        depths = np.empty(lines.metals.nu.size)
        cooling = macro_atom.fill_metal_atom(
            lines.atom, lines.slots, lines.metals, density[shell], lines.thermalising,
            gas, wing, plasma.boltzmann, shells.age, shell, depths,
        )  # fmt: skip
        _place(lines.depth[shell], lines.metal_rank, depths)
        return cooling

    wait = threads.start(continua)
    density = plasma.level_densities(lines.metals.levels)
    metal_cooling = np.array(threads.map(metal_shell, range(shells.density.size)))
    absorption, ionising, rates, spontaneous, cooling = wait()
    ionisations = absorbers * rates.ionisation - emitters * (rates.recombination - spontaneous)
    emission = macro_atom.Emission(
        np.maximum(ionisations, 0),
        emitters * spontaneous,
        macro_atom.cooling_rates(gas, emitters * cooling, metal_cooling, shells.age),
    )
    flows, exits, depths = macro_atom.hydrogen_flows(
        gas, plasma.upsilon, data.hydrogen_lines, wing, emission, shells.age
    )
    lines.depth[:, lines.hydrogen_rank + 1] = np.minimum(depths, OPAQUE)
    np.cumsum(lines.depth, axis=1, out=lines.depth)

    last_state, way_out = macro_atom.absorbing_chain(flows, exits)
    thomson = shells.thomson(gas.n_electron)
    return Medium(
        geometry(shells.edges, data.settings.relativity, bins, t_inner),
        Opacities(
            thomson,
            absorption,
            majorant(thomson, absorption),
            ionising,
            lines.passed,
            lines.position,
            lines.depth,
            lines.state,
        ),
        HydrogenAtom(
            alias_tables(last_state),
            alias_tables(way_out),
            lines.hydrogen_line,
            gas.t_electron / (H_OVER_K * bins.nu_max),
            np.exp(-BIN_WIDTH * data.continua.end),
            data.continua.gaunt,
        ),
        lines.atom,
    )
