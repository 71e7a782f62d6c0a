"""Hydrogen's rate equations, charge conservation and thermal balance, solved together.

The equations are those of Vogl et al. 2019, Sect. 2.2. Integrals over frequency are exact
at the temperature from which a shell starts, and follow their logarithmic slope away from
it, so they are exact again once the outer iteration has settled.
"""

import math
from typing import NamedTuple

import numpy as np

from core_mc.atomic.hydrogen import ENERGY, LEVELS, THRESHOLD, WEIGHT, cross_section
from core_mc.constants import H_PLANCK, K_BOLTZMANN, SAHA_CONSTANT
from core_mc.kernel import kernel, step
from core_mc.plasma.continuum import FREE_FREE, FREE_FREE_OPACITY, ContinuumRates
from core_mc.plasma.equilibrium import add_line_rates, stationary
from core_mc.plasma.lines import COLLISION_RATE, Lines
from core_mc.plasma.metals import ionise

PROTON = LEVELS  # the state after hydrogen's bound levels
BINDING = H_PLANCK * THRESHOLD
STATE_ENERGY = np.append(ENERGY, BINDING[0])
STATE_WEIGHT = np.append(WEIGHT, 1.0)
EDGE_CROSS_SECTION = np.array(
    [cross_section(n + 1, THRESHOLD[n : n + 1] * (1 + 1e-9))[0] for n in range(LEVELS)]
)
COLDEST, HOTTEST = 1000.0, 1e5  # K, the range of the atomic data
LARGEST_STEP = 0.4  # in ln T, for one update


class Conditions(NamedTuple):
    """What the balance holds fixed, by shell."""

    age: float
    atoms: np.ndarray
    blue_wing: np.ndarray
    upsilon: np.ndarray  # hydrogen's collision strengths
    metal_exchange: np.ndarray  # see `collisional_exchange`
    first_ion: np.ndarray
    ion_ratio: np.ndarray  # N₊ n_e/N of helium and the metals
    nlte: bool
    # Without NLTE: the shares of hydrogen's levels in the atoms, then n_p n_e/N.
    approximate: np.ndarray


class Gas(NamedTuple):
    """What the balance solves for, by shell."""

    t_electron: np.ndarray
    n_electron: np.ndarray
    hydrogen: np.ndarray  # cm⁻³ in each level, then the protons


@step
def collision_rates(rates: np.ndarray, upsilon: np.ndarray, t: float, n_electron: float) -> None:
    """Fill in hydrogen's collisional rates[from, to], s⁻¹. Ionisation is Seaton's (1962)."""
    kt, scale = K_BOLTZMANN * t, n_electron / math.sqrt(t)
    for up in range(LEVELS):
        rates[up, up] = math.exp(-ENERGY[up] / kt)  # the diagonal is scratch space
        for low in range(up):
            rate = COLLISION_RATE * scale * upsilon[low, up]
            rates[up, low] = rate / WEIGHT[up]
            rates[low, up] = rate / WEIGHT[low] * (rates[up, up] / rates[low, low])
        seaton = 1.55e12 * scale * EDGE_CROSS_SECTION[up] * kt / BINDING[up]
        rates[up, PROTON] = seaton * math.exp(-BINDING[up] / kt)
        rates[PROTON, up] = seaton * n_electron * WEIGHT[up] / (SAHA_CONSTANT * t * math.sqrt(t))
    for state in range(LEVELS + 1):
        rates[state, state] = 0.0


@kernel
def _imbalance(
    shell: int,
    t: float,
    gas: Gas,
    fixed: Conditions,
    radiative: ContinuumRates,
    lines: Lines,
) -> tuple[float, float]:
    """Solve one shell's populations at temperature t. Return heating less cooling, and cooling.

    Collisions count by their net rate, as they nearly cancel. gas.t_electron is still the
    temperature at which the integrals were taken.
    """
    start, n, n_electron = gas.t_electron[shell], gas.hydrogen[shell], gas.n_electron[shell]
    kt, warmer = K_BOLTZMANN * start, t / start
    recombination, cooling = np.zeros(LEVELS), np.zeros(LEVELS + 1)
    for c in range(LEVELS + 1):
        number, energy = radiative.recombination[shell, c], radiative.cooling[shell, c]
        if energy > 0:
            cooling[c] = energy * warmer ** (radiative.cooling_moment[shell, c] / (energy * kt))
            if c < LEVELS:
                saha = WEIGHT[c] * math.exp(BINDING[c] / kt) / (SAHA_CONSTANT * t**1.5)
                cooling[c] *= saha
                recombination[c] = saha * number * warmer ** (energy / (number * kt))

    collisions, rates = np.empty((LEVELS + 1, LEVELS + 1)), np.empty((LEVELS + 1, LEVELS + 1))
    shares, ion_density = np.empty(LEVELS + 1), np.empty(fixed.ion_ratio.shape[1])
    atoms, squares = fixed.atoms[shell], 0.0
    collision_rates(collisions, fixed.upsilon[shell], t, 1.0)
    for sweep in range(200):
        if fixed.nlte:
            for i in range(LEVELS):
                for j in range(LEVELS + 1):
                    rates[i, j] = collisions[i, j] * n_electron
                rates[i, PROTON] += radiative.ionisation[shell, i]
                rates[PROTON, i] = (
                    collisions[PROTON, i] * n_electron + recombination[i]
                ) * n_electron
            add_line_rates(rates, lines, STATE_WEIGHT, n, fixed.blue_wing[shell], fixed.age)
            stationary(rates, shares)
        else:
            shares[:] = fixed.approximate[shell]
            shares[PROTON] /= n_electron
            shares /= shares.sum()
        change = 0.0
        for i in range(LEVELS + 1):
            change = max(change, abs(shares[i] * atoms[0] - n[i]) / (n[i] + 1e-300))
            n[i] = shares[i] * atoms[0]
        electrons, squares, response = ionise(
            fixed.first_ion, fixed.ion_ratio[shell], atoms, n_electron, ion_density
        )
        # A Newton step in ln n_e, taking n_p/N to fall as 1/n_e.
        electrons += n[PROTON]
        response += n[PROTON] * (1 - shares[PROTON])
        correction = math.log(electrons / n_electron) / (1 + response / electrons)
        if max(change, abs(correction)) < 1e-4 or sweep == 199:
            break
        n_electron *= math.exp(correction if sweep < 20 else correction / 2)
    gas.n_electron[shell] = n_electron

    heat = cool = 0.0
    for i in range(LEVELS):
        heat += n[i] * radiative.heating[shell, i]
        cool += n[PROTON] * n_electron * cooling[i]
        for j in range(i + 1, LEVELS + 1):
            down = n[j] * collisions[j, i] * (n_electron if j == PROTON else 1.0)
            net = (down - n[i] * collisions[i, j]) * n_electron
            heat += net * (STATE_ENERGY[j] - STATE_ENERGY[i])
    free_free = FREE_FREE_OPACITY * n_electron * (n[PROTON] + squares) / math.sqrt(t)
    heat += free_free * radiative.heating[shell, FREE_FREE]
    cool += free_free * cooling[FREE_FREE]
    metal_heating, metal_cooling, moment = fixed.metal_exchange[shell]
    if metal_cooling > 0:
        metal_cooling *= math.exp(moment / metal_cooling * (1 / start - 1 / t))
    heat += metal_heating * n_electron / math.sqrt(t)
    cool += metal_cooling * n_electron / math.sqrt(t)
    cool += 3 * n_electron * K_BOLTZMANN * t / fixed.age
    return heat - cool, cool


@kernel
def solve_balance(
    gas: Gas, fixed: Conditions, radiative: ContinuumRates, lines: Lines
) -> np.ndarray:
    """Update `gas` in place, and return the relative thermal imbalance that is left.

    That is zero but where T_e met LARGEST_STEP or the range of the atomic data.
    """
    residual = np.empty(gas.t_electron.size)
    for shell in range(residual.size):
        x = math.log(gas.t_electron[shell])
        lowest = max(x - LARGEST_STEP, math.log(COLDEST))
        highest = min(x + LARGEST_STEP, math.log(HOTTEST))
        too_cold, too_hot = -math.inf, math.inf
        x_before = f_before = 0.0
        for trial in range(30):
            net, cooling = _imbalance(shell, math.exp(x), gas, fixed, radiative, lines)
            f = residual[shell] = math.asinh(net / cooling)
            if f > 0:
                too_cold = x
            else:
                too_hot = x
            slope = (f - f_before) / (x - x_before) if trial else -3.0
            proposal = x - f / slope if slope < 0 else x + math.copysign(0.1, f)
            proposal = min(max(proposal, lowest), highest)
            if (trial and abs(proposal - x) < 2e-4) or proposal == x or trial == 29:
                break
            if not too_cold < proposal < too_hot:
                proposal = (too_cold + too_hot) / 2
            x_before, f_before, x = x, f, proposal
        gas.t_electron[shell] = math.exp(x)
    return residual
