"""Joining Kurucz's lines, which name no levels, to the levels of their ion."""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from core_mc.constants import C_LIGHT, EV, H_PLANCK, SIGMA_CLASSICAL
from xiphot_data.builders.levels import Level, dipole_components

WAVENUMBER_PER_EV = EV / (H_PLANCK * C_LIGHT)
# How far (cm⁻¹) a line's listed energy and its wavenumber may miss those of a pair of levels.
# Helium's levels stand for whole terms, and so need the width of their fine structure.
ENERGY_TOLERANCE = 2.5
WAVENUMBER_TOLERANCE = 1.2
HELIUM_TOLERANCE = 7.0
# Hyperfine and isotope components of one line lie within this (cm⁻¹) of their neighbours.
COMPONENT_GAP = 1.5
FORBIDDEN_LOG_GF = -5.5  # only a line weaker than this may break the dipole rules
METASTABLE_RATE = 1e4  # s⁻¹; intercombination lines decay more slowly, permitted ones faster
SLOW_GAP = 4000.0  # cm⁻¹; an unlisted decay across less than this is taken to be slow


class Rows(NamedTuple):
    """Lines of one ion: vacuum wavenumber and the energy of either level (cm⁻¹), and log gf."""

    wavenumber: np.ndarray
    energy: np.ndarray
    log_gf: np.ndarray


def vacuum_wavenumber(wavelength: np.ndarray) -> np.ndarray:
    """Return cm⁻¹ for wavelengths in Å that are in air above 2000 Å (Edlén 1953)."""
    vacuum = wavelength
    for _ in range(3):
        s2 = (1e4 / np.maximum(vacuum, 2000.0)) ** 2
        index = 1 + 6.4328e-5 + 2.94981e-2 / (146 - s2) + 2.554e-4 / (41 - s2)
        vacuum = np.where(wavelength > 2000.0, wavelength * index, wavelength)
    return 1e8 / vacuum


def collapse_components(rows: Rows) -> Rows:
    """Keep one row of each line whose hyperfine or isotope components all carry its whole gf.

    Two fine-structure components can have the same gf by symmetry, but never four: an ion
    without such a run of rows has no split lines, and is left alone.
    """
    wavenumber, energy, log_gf = (
        column[np.lexsort((rows.wavenumber, rows.energy, rows.log_gf))] for column in rows
    )
    same = (np.diff(log_gf) == 0) & (np.abs(np.diff(energy)) < 1)
    same &= np.abs(np.diff(wavenumber)) < COMPONENT_GAP
    first = np.flatnonzero(np.r_[True, ~same])
    size = np.diff(np.r_[first, len(log_gf)])
    if size.max() < 4:
        return rows
    return Rows(np.add.reduceat(wavenumber, first) / size, energy[first], log_gf[first])


def _within(values: np.ndarray, levels: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of every (value, level) that lie within `reach` of each other."""
    start = np.searchsorted(levels, values - reach)
    count = np.searchsorted(levels, values + reach) - start
    which = np.repeat(np.arange(len(values)), count)
    return which, start[which] + np.arange(len(which)) - (np.cumsum(count) - count)[which]


def _candidates(
    rows: Rows, energies: np.ndarray, energy_reach: float, wavenumber_reach: float
) -> list[tuple[float, int, int, int]]:
    """Return (miss, row, lower, upper), with the listed energy taken as either level's."""
    row, listed = _within(rows.energy, energies, energy_reach)
    found: list[tuple[float, int, int, int]] = []
    for sign in (1, -1):
        target = energies[listed] + sign * rows.wavenumber[row]
        match, other = _within(target, energies, wavenumber_reach)
        miss = np.abs(energies[other] - target[match])
        miss += 0.1 * np.abs(energies[listed] - rows.energy[row])[match]
        lower, upper = np.minimum(listed[match], other), np.maximum(listed[match], other)
        found += zip(*(x.tolist() for x in (miss, row[match], lower, upper)), strict=True)
    return found


def link_lines(
    rows: Rows, levels: list[Level], helium: bool = False
) -> dict[tuple[int, int], float]:
    """Return gf for each (lower, upper) pair of levels that a line joins.

    Dipole transitions are served first, and among them the closest match. A pair takes as many
    rows as it has fine-structure components, and sums them.
    """
    reach = (HELIUM_TOLERANCE,) * 2 if helium else (ENERGY_TOLERANCE, WAVENUMBER_TOLERANCE)
    log_gf = rows.log_gf.tolist()
    ranked = []
    for miss, row, i, j in _candidates(rows, np.array([x.energy for x in levels]), *reach):
        lower, upper = levels[i], levels[j]
        room = dipole_components(lower, upper)
        if room and lower.spin == upper.spin:
            ranked.append((0, miss, row, i, j, room))
        elif log_gf[row] < FORBIDDEN_LOG_GF or (room and log_gf[row] < -3):
            ranked.append((1, miss, row, i, j, 1))
    gf: dict[tuple[int, int], float] = defaultdict(float)
    taken: Counter[tuple[int, int]] = Counter()
    linked = set()
    for _, _, row, i, j, room in sorted(ranked):
        if row not in linked and taken[i, j] < room:
            linked.add(row)
            taken[i, j] += 1
            gf[i, j] += 10 ** log_gf[row]
    return dict(gf)


def metastable(levels: list[Level], gf: dict[tuple[int, int], float], limit: float) -> list[bool]:
    """Say which levels have no fast radiative decay; `limit` is the ionisation energy in cm⁻¹.

    The line list stops at 1000 Å and has gaps, so a missing line proves nothing. A level is
    metastable if the dipole rules leave it no way down, or if it is low, all its ways down are
    in the list and together they are slow. Rydberg levels never are.
    """
    rate = [0.0] * len(levels)
    for (i, j), strength in gf.items():
        wavenumber = levels[j].energy - levels[i].energy
        rate[j] += 8 * math.pi * SIGMA_CLASSICAL * wavenumber**2 * strength / levels[j].weight

    def is_metastable(j: int, upper: Level) -> bool:
        if upper.energy > 0.85 * limit or rate[j] > METASTABLE_RATE:
            return False
        ways = [i for i in range(j) if dipole_components(levels[i], upper)]
        far = [i for i in ways if upper.energy - levels[i].energy > SLOW_GAP]
        return not ways or (upper.energy < 0.7 * limit and all((i, j) in gf for i in far))

    return [is_metastable(j, level) for j, level in enumerate(levels)]
