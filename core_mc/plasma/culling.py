"""Which of the half million lines one model needs."""

from functools import cache

import numpy as np

from core_mc.atomic.table import load_atomic_table
from core_mc.constants import ANGSTROM, C_LIGHT, SIGMA_CLASSICAL
from core_mc.frequency import BIN_WIDTH, frequencies
from core_mc.kernel import kernel
from core_mc.plasma.field import COARSE_SHIFT, coarse_shares
from core_mc.plasma.lines import Lines, metal_lines, oscillator_strengths
from core_mc.plasma.state import Physics, Plasma
from core_mc.structure import Shells

RAREST = 0.01


@cache
def _candidates(lyman_continuum: bool, iron_gf: str) -> tuple[np.ndarray, np.ndarray]:
    """Return each line's coarse bin, and its Sobolev depth over t n/g."""
    bins, nu = frequencies(lyman_continuum), load_atomic_table().line_nu
    at = np.clip(bins.position(nu), 0, bins.nu.size - 1).astype(np.int32) >> COARSE_SHIFT
    return at, (SIGMA_CLASSICAL * C_LIGHT * oscillator_strengths(iron_gf) / nu).astype(np.float32)


@kernel
def _forest(
    at: np.ndarray, strength: np.ndarray, lower: np.ndarray, column: np.ndarray, bins: int
) -> np.ndarray:
    """Return Σ min(τ, 1) by coarse bin and shell."""
    total = np.zeros((bins, column.shape[1]), np.float32)
    for line in range(at.size):
        row, absorbers = total[at[line]], column[lower[line]]
        for shell in range(row.size):
            row[shell] += min(strength[line] * absorbers[shell], np.float32(1))
    return total


@kernel
def _scores(
    at: np.ndarray, strength: np.ndarray, lower: np.ndarray, column: np.ndarray, worth: np.ndarray
) -> np.ndarray:
    scores = np.empty(at.size, np.float32)
    for line in range(at.size):
        row, absorbers, score = worth[at[line]], column[lower[line]], np.float32(0)
        for shell in range(row.size):
            score += row[shell] * min(strength[line] * absorbers[shell], np.float32(1))
        scores[line] = score
    return scores


def thin_out(scores: np.ndarray, count: int, phase: float) -> tuple[np.ndarray, np.ndarray]:
    """Choose about `count` lines, and return them with the factors on their gf.

    Lines above a threshold are all kept. Of those that reach a share p of it, an even sample
    of p along the frequency axis is kept and made 1/p as strong, which preserves the summed
    opacity of the weak lines. Only those below RAREST of the threshold are simply dropped.
    `phase`, in [0, 1), picks one of the possible samples.
    """
    threshold = float(np.partition(scores, -count)[-count]) if count else 0.0
    if threshold == 0:
        chosen = np.flatnonzero((scores > 0) & bool(count))
        return chosen, np.ones(chosen.size)
    candidates = np.flatnonzero(scores > RAREST * threshold)
    scores = scores[candidates].astype(float)
    for _ in range(12):
        chance = np.minimum(scores / threshold, 1) * (scores > RAREST * threshold)
        threshold *= (chance.sum() / count) ** 1.5
    taken = np.diff(np.floor(np.cumsum(chance * (chance < 1)) + phase), prepend=0) > 0
    taken |= chance == 1
    return candidates[taken], 1 / chance[taken]


def choose_lines(data: Physics, shells: Shells, plasma: Plasma, phase: float) -> Lines:
    """Return `settings.lines` lines that stand for the whole atomic table in this gas.

    A line scores Σ min(τ, 1) Δr w/(1 + τ_above) over the shells, which is its share of the
    depth that light of its frequency has to cross. The weight w is the share of J at that
    frequency, with a floor in the observed range. Deep shells count for a little more,
    because a line there also thermalises.
    """
    table, settings, nu = load_atomic_table(), data.settings, data.bins.nu
    if settings.lines >= table.line_nu.size:
        return metal_lines(data.bins, settings.iron_gf, np.arange(table.line_nu.size))
    at, strength = _candidates(settings.lyman_continuum == "transported", settings.iron_gf)
    some = slice(None, None, max(shells.density.size // 16, 1))
    column = plasma.level_densities(np.arange(table.level_g.size))[some].T * shells.age
    column = np.where(column > 1e-10, column, 0).astype(np.float32, order="C")
    share = coarse_shares(plasma.field.intensity[some], nu).T
    wavelength = C_LIGHT / ANGSTROM / nu[:: 1 << COARSE_SHIFT, None]
    share += np.interp(wavelength, [2500, 3500, 10000, 25000], [0.003, 0.5, 0.5, 0.1])

    width = np.diff(np.append(shells.edges[:-1][some], shells.edges[-1]))
    forest = _forest(at, strength, table.line_lower, column, wavelength.size)
    forest = forest * width / (BIN_WIDTH * (1 << COARSE_SHIFT))
    thomson = shells.depth(plasma.gas.n_electron)[:-1][some]
    above = thomson + np.cumsum(forest[:, ::-1], axis=1)[:, ::-1]
    worth = width * share * (1 + thomson) ** 0.5 / (1 + above)
    scores = _scores(at, strength, table.line_lower, column, worth.astype(np.float32, order="C"))
    return metal_lines(data.bins, settings.iron_gf, *thin_out(scores, settings.lines, phase))
