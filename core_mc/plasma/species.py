"""NLTE excitation of a chosen ion other than hydrogen, at its approximate ionisation.

The lowest levels are joined by the lines of the atomic table, by collisions (Υ = 0.01 g g'
where no line joins two levels) and, through hydrogenic cross-sections, to the next ion.
The ground level takes up the difference between ionisations and recombinations.
"""

from typing import NamedTuple

import numpy as np

from core_mc.atomic import hydrogen
from core_mc.atomic.table import load_atomic_table
from core_mc.constants import H_PLANCK, K_BOLTZMANN, SAHA_CONSTANT
from core_mc.elements import ATOMIC_NUMBER
from core_mc.errors import InputError
from core_mc.frequency import BIN_WIDTH, Frequencies, mode_intensity
from core_mc.kernel import kernel
from core_mc.plasma.balance import Gas
from core_mc.plasma.equilibrium import add_line_rates, stationary
from core_mc.plasma.field import Field
from core_mc.plasma.lines import COLLISION_RATE, Lines, metal_lines

MOST_LEVELS = 60
KRAMERS = 7.91e-18  # cm², at the threshold of n = 1 and unit charge


class Species(NamedTuple):
    ion: int
    levels: np.ndarray  # in the atomic table
    lines: Lines
    upsilon: np.ndarray  # by pair of levels
    binding: np.ndarray  # erg
    photoionisation: np.ndarray  # 4π σ Δν/hν, by bin and level


def species(name: str, bins: Frequencies, iron_gf: str) -> Species:
    """Build the model atom of an ion such as "He I"."""
    table = load_atomic_table()
    symbol, numeral = name.split()
    match = np.flatnonzero(
        (table.ion_z == ATOMIC_NUMBER.get(symbol, 0)) & (table.ion_charge == len(numeral) - 1)
    )
    ion = int(match[0]) if match.size else 0
    first, end = table.ion_level_start[ion : ion + 2]
    levels = np.arange(first, min(end, first + MOST_LEVELS))
    inside = np.flatnonzero((table.line_lower >= first) & (table.line_upper <= levels[-1]))
    if not match.size or not inside.size:
        raise InputError(f'nlte: the atomic table has no lines of "{name}". Leave it out.')
    lines = metal_lines(bins, iron_gf, inside)
    lines = lines._replace(
        lower=lines.levels[lines.lower] - first, upper=lines.levels[lines.upper] - first
    )
    upsilon = 0.01 * np.outer(table.level_g[levels], table.level_g[levels])
    upsilon[lines.lower, lines.upper] = np.maximum(lines.upsilon, upsilon[lines.lower, lines.upper])
    binding = table.ion_energy[ion] - table.level_energy[levels]
    ratio = binding / (H_PLANCK * bins.nu[:, None])
    edge = KRAMERS * np.sqrt(H_PLANCK * hydrogen.THRESHOLD[0] / binding) / len(numeral)
    sigma = np.where(ratio <= 1, edge * ratio**3, 0)
    weights = 4 * np.pi * BIN_WIDTH / H_PLANCK * sigma
    return Species(ion, levels, lines, np.triu(upsilon, 1), binding, weights)


@kernel
def _solve(
    density: np.ndarray,
    base: np.ndarray,
    feeding: np.ndarray,
    lines: Lines,
    weight: np.ndarray,
    blue_wing: np.ndarray,
    age: float,
) -> None:
    shares = np.empty(weight.size)
    for shell in range(density.shape[0]):
        n, total = density[shell], density[shell].sum()
        for _ in range(100 if total > 0 else 0):
            rates = base[shell].copy()
            rates[0] += feeding[shell] / n[0]
            add_line_rates(rates, lines, weight, n, blue_wing[shell], age)
            stationary(rates, shares)
            change = np.abs(shares * total / (n + 1e-300) - 1).max()
            n[:] = shares * total
            if change < 1e-4:
                break


def solve_species(
    atom: Species,
    guess: np.ndarray,
    next_ground: np.ndarray,
    gas: Gas,
    field: Field,
    nu: np.ndarray,
    boltzmann: np.ndarray,
    age: float,
) -> np.ndarray:
    """Return n/g of the atom's levels, given a guess and n/g of the next ion's ground level."""
    weight = load_atomic_table().level_g[atom.levels]
    kt = K_BOLTZMANN * gas.t_electron[:, None]
    scale = COLLISION_RATE * gas.n_electron / np.sqrt(gas.t_electron)
    gap = np.maximum(atom.binding[:, None] - atom.binding, 0)
    base = atom.upsilon * np.exp(-gap / kt[:, :, None]) + atom.upsilon.T
    base *= scale[:, None, None] / weight[:, None]
    base[:, :, 0] += field.intensity @ atom.photoionisation
    lte = weight * np.exp(np.minimum(atom.binding / kt, 600))
    lte *= (next_ground * gas.n_electron / (SAHA_CONSTANT * gas.t_electron**1.5))[:, None]
    feeding = lte * (((field.intensity + mode_intensity(nu)) * boltzmann) @ atom.photoionisation)
    density = guess * weight
    _solve(density, base, feeding, atom.lines, weight, field.blue_wing, age)
    return density / weight
