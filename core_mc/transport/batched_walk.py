"""The fast walk: a batch of packets takes each step together.

`_fly` does the arithmetic of one step for all LANES packets in vector instructions, on the
guess that no line is in the way. `batched_walk` then visits each lane to look up the lines,
tally, and deal with the rarer events. The lanes are slices of two flat arrays at fixed
offsets, which lets the compiler prove that they do not overlap.
"""

import math
from typing import NamedTuple

import numpy as np

from core_mc.frequency import BIN_WIDTH, CELLS_PER_BIN
from core_mc.kernel import lean_kernel, log_near_one, step, vector_log
from core_mc.plasma.field import COARSE_SHIFT
from core_mc.transport.interact import (
    DESTROYED,
    NO_LINE,
    bin_of,
    boundary_direction,
    boundary_position,
    continuum_state,
    leave,
    lines_passed,
    reprocess,
)
from core_mc.transport.motion import (
    aberrate,
    doppler,
    emission_direction,
    path_ratio,
    to_collision,
    to_edge,
)
from core_mc.transport.random import GOLDEN, exponential, fraction, scramble, search, uniform
from core_mc.transport.tables import LONGEST_STEP, SCALE, STEPS, Estimators, Medium

LANES = 64
# A packet. LINE_TAU is the Sobolev depth that it has yet to cross before a line takes it.
R2, Z, POSITION, ENERGY, LINE_TAU = range(0, 5 * LANES, LANES)
# Its shell, then its last step.
INNER2, OUTER2, THOMSON, CHI = range(5 * LANES, 9 * LANES, LANES)
P2, OLD_Z, OLD_POSITION, OLD_ENERGY, PATH, REALS = range(9 * LANES, 15 * LANES, LANES)
SHELL, LINE, CELL, CROSSING, TALLY_BIN, DEPOSIT, WHOLES = range(0, 7 * LANES, LANES)
TRIAL = 1 << 20  # in place of a crossing: a collision that was no Thomson scattering

# A packet is split or rouletted when its energy times the importance leaves this window.
LIGHTEST, HEAVIEST, MOST_COPIES = 0.4, 2.0, 32
WAITING = 4096


class Batch(NamedTuple):
    reals: np.ndarray
    wholes: np.ndarray
    waiting: np.ndarray  # rows of shell, line, r², z, position and energy
    count: np.ndarray  # how many wait, and how many were launched

    @classmethod
    def empty(cls) -> "Batch":
        lanes = np.full(REALS, 0.01), np.zeros(WHOLES, np.int64)
        return cls(*lanes, np.zeros((WAITING, 6)), np.zeros(2, np.int64))


@lean_kernel
def _fly(
    f: np.ndarray,
    n: np.ndarray,
    relativity: float,
    path_scale: float,
    last_position: float,
    counter: np.uint64,
) -> None:
    for i in range(LANES):
        first = scramble(counter + np.uint64(2 * i + 1) * GOLDEN)
        second = scramble(counter + np.uint64(2 * i + 2) * GOLDEN)
        z, position, energy, chi = f[Z + i], f[POSITION + i], f[ENERGY + i], f[CHI + i]
        p2, start = f[R2 + i] - z * z, doppler(f[R2 + i], z, relativity)
        edge, inward = to_edge(p2, z, f[INNER2 + i], f[OUTER2 + i])
        collision = to_collision(-vector_log(fraction(first, 0, 31)), chi, start, relativity)
        limit = min(edge, LONGEST_STEP)
        collides, path = collision < limit, min(collision, limit)
        f[P2 + i], f[OLD_Z + i], f[PATH + i] = p2, z, path
        f[OLD_POSITION + i], f[OLD_ENERGY + i] = position, energy

        z += path
        r2 = p2 + z * z
        end = doppler(r2, z, relativity)
        loss = end / start
        shift = max(-log_near_one(loss), 0.0) / BIN_WIDTH
        mean = energy * (1 + loss) / 2 * path_ratio((start + end) / 2, relativity)
        n[DEPOSIT + i] = np.int64(mean * path * path_scale)
        n[TALLY_BIN + i] = np.int32(min(position + shift * fraction(second, 31, 31), last_position))
        position = min(position + shift, last_position)
        n[CELL + i] = np.int32(position * CELLS_PER_BIN)

        scatters = collides & (fraction(first, 31, 31) * chi < f[THOMSON + i])
        scattered = aberrate(math.sqrt(r2), 2 * fraction(second, 0, 31) - 1, relativity)
        crossing = (-1 if inward else 1) if edge <= LONGEST_STEP else 0
        n[CROSSING + i] = 0 if scatters else (TRIAL if collides else crossing)
        f[R2 + i], f[Z + i] = r2, scattered if scatters else z
        f[POSITION + i], f[ENERGY + i] = position, energy * loss


@step
def _enter(medium: Medium, batch: Batch, i: int, shell: int, at: int) -> None:
    """Give lane i what `_fly` needs to know of its shell."""
    f, lane, s = batch.reals, np.uint64(i), np.uint64(shell)
    batch.wholes[np.uint64(SHELL) + lane] = shell
    f[np.uint64(INNER2) + lane] = medium.geometry.edges[s] ** 2
    f[np.uint64(OUTER2) + lane] = medium.geometry.edges[s + np.uint64(1)] ** 2
    f[np.uint64(THOMSON) + lane] = medium.opacities.thomson[s]
    f[np.uint64(CHI) + lane] = medium.opacities.majorant[s, np.uint64(at)]


@step
def _stop_at_line(
    medium: Medium, batch: Batch, i: int, shell: int, passed: int, stream: np.ndarray
) -> int:
    """Take lane i back to the line that absorbed it on its last step, and return that line."""
    f, n, depth = batch.reals, batch.wholes, medium.opacities.line_depth[shell]
    first = n[LINE + i]
    line = search(depth, first + 1, passed + 1, depth[first] + f[LINE_TAU + i]) - 1
    old = f[OLD_POSITION + i]
    shift = max(medium.opacities.line_position[line] - old, 0.0)
    share = min(shift / (f[POSITION + i] - old + 1e-300), 1.0)
    z = f[OLD_Z + i] + share * f[PATH + i]
    f[R2 + i] = f[P2 + i] + z * z
    f[ENERGY + i] += (1 - share) * (f[OLD_ENERGY + i] - f[ENERGY + i])
    n[DEPOSIT + i] = np.int64(n[DEPOSIT + i] * share)
    n[TALLY_BIN + i] = bin_of(medium.opacities, old + shift * uniform(stream))
    return line


@step
def _weigh(
    batch: Batch, i: int, shell: int, importance: float, emitter: int, relativity: float,
    stream: np.ndarray,
) -> bool:  # fmt: skip
    """Split or roulette lane i, and say if it lives. Copies of an emission get new directions."""
    f = batch.reals
    weight = f[ENERGY + i] * importance
    if 0 < weight < LIGHTEST:
        f[ENERGY + i] = 1 / importance
        return uniform(stream) < weight
    if weight > HEAVIEST:
        copies = min(int(weight + 0.5), MOST_COPIES, WAITING - batch.count[0] + 1)
        f[ENERGY + i] /= copies
        for _ in range(copies - 1):
            z = f[Z + i]
            if emitter >= NO_LINE:
                z = emission_direction(math.sqrt(f[R2 + i]), emitter > NO_LINE, relativity, stream)
            row = batch.waiting[batch.count[0]]
            row[0], row[1], row[2] = shell, batch.wholes[LINE + i], f[R2 + i]
            row[3], row[4], row[5] = z, f[POSITION + i], f[ENERGY + i]
            batch.count[0] += 1
    return True


@step
def _refill(medium: Medium, batch: Batch, i: int, packets: int, stream: np.ndarray) -> bool:
    """Put a waiting or a new packet in lane i, if there is one. Launches are stratified in ν."""
    f, geometry = batch.reals, medium.geometry
    if batch.count[0]:
        batch.count[0] -= 1
        row = batch.waiting[batch.count[0]]
        shell, line = int(row[0]), int(row[1])
        f[R2 + i], f[Z + i], f[POSITION + i], f[ENERGY + i] = row[2], row[3], row[4], row[5]
    elif batch.count[1] < packets:
        position = boundary_position(geometry, (batch.count[1] + uniform(stream)) / packets, stream)
        batch.count[1] += 1
        shell, line = 0, lines_passed(medium.opacities, position)
        f[R2 + i], f[Z + i] = geometry.edges[0] ** 2, boundary_direction(geometry, stream)
        f[POSITION + i], f[ENERGY + i] = position, 1.0
    else:
        return False
    batch.wholes[LINE + i], f[LINE_TAU + i] = line, exponential(stream)
    _enter(medium, batch, i, shell, bin_of(medium.opacities, f[POSITION + i]))
    return True


@step
def _interact(
    medium: Medium, estimators: Estimators, importance: np.ndarray, batch: Batch, i: int,
    stream: np.ndarray,
) -> bool:  # fmt: skip
    """Finish the step of lane i, whatever it met, and say if the packet lives."""
    f, n, opacities = batch.reals, batch.wholes, medium.opacities
    shell, passed, crossing = n[SHELL + i], opacities.lines_passed[n[CELL + i]], n[CROSSING + i]
    tau = opacities.line_depth[shell, passed] - opacities.line_depth[shell, n[LINE + i]]
    absorbed, line, state, at = tau > f[LINE_TAU + i], 0, 0, n[CELL + i] // CELLS_PER_BIN
    if absorbed:
        line = _stop_at_line(medium, batch, i, shell, passed, stream)
        state, f[LINE_TAU + i] = opacities.line_state[line], exponential(stream)
    else:
        f[LINE_TAU + i] -= tau
        if crossing == TRIAL:
            bound = f[CHI + i] - f[THOMSON + i]
            absorbed, crossing = uniform(stream) * bound < opacities.absorption[shell, at], 0
            state = continuum_state(opacities, shell, at, stream)
    estimators.path[shell, n[TALLY_BIN + i]] += n[DEPOSIT + i]

    emitter, relativity = DESTROYED, medium.geometry.relativity
    if absorbed:
        position, emitter = reprocess(medium, estimators, shell, state, line, f[ENERGY + i], stream)
        if emitter == DESTROYED:
            return False
        passed = lines_passed(opacities, position) if emitter == NO_LINE else emitter + 1
        f[Z + i] = emission_direction(math.sqrt(f[R2 + i]), emitter != NO_LINE, relativity, stream)
        f[POSITION + i], at = position, bin_of(opacities, position)
    else:
        shell += crossing
        if not 0 <= shell < opacities.thomson.size:
            leave(medium.geometry, estimators, shell, f[Z + i], f[POSITION + i], f[ENERGY + i])
            return False
    n[LINE + i] = passed
    _enter(medium, batch, i, shell, at)
    return _weigh(
        batch, i, shell, importance[shell, at >> COARSE_SHIFT], emitter, relativity, stream
    )


@step
def _pass_quietly(
    medium: Medium, estimators: Estimators, importance: np.ndarray, batch: Batch, i: int
) -> bool:
    """Finish the step of lane i if it was a plain scattering or crossing, and say if it was."""
    f, n, opacities, u = batch.reals, batch.wholes, medium.opacities, np.uint64
    shell, cell = u(n[u(SHELL + i)]), u(n[u(CELL + i)])
    following = u(n[u(SHELL + i)] + n[u(CROSSING + i)])
    if following >= u(opacities.thomson.size):
        return False
    passed, at = opacities.lines_passed[cell], cell // u(CELLS_PER_BIN)
    tau = opacities.line_depth[shell, u(passed)] - opacities.line_depth[shell, u(n[u(LINE + i)])]
    weight = f[u(ENERGY + i)] * importance[following, at >> u(COARSE_SHIFT)]
    if (tau > f[u(LINE_TAU + i)]) | (weight > HEAVIEST) | ((weight > 0) & (weight < LIGHTEST)):
        return False
    estimators.path[shell, u(n[u(TALLY_BIN + i)])] += n[u(DEPOSIT + i)]
    n[u(LINE + i)] = passed
    f[u(LINE_TAU + i)] -= tau
    _enter(medium, batch, i, following, at)
    return True


@lean_kernel
def batched_walk(
    medium: Medium,
    estimators: Estimators,
    importance: np.ndarray,
    packets: int,
    batch: Batch,
    stream: np.ndarray,
) -> None:
    """Launch and follow `packets`. Where `importance` is 0, none is split or rouletted."""
    f, n, geometry = batch.reals, batch.wholes, medium.geometry
    last_position = medium.opacities.absorption.shape[1] - 0.01
    active = 0
    batch.count[:] = 0
    while True:
        while active < LANES and _refill(medium, batch, active, packets, stream):
            active += 1
        if active == 0:
            return
        _fly(f, n, geometry.relativity, SCALE / geometry.edges[0], last_position, stream[0])
        stream[0] += np.uint64(2 * LANES) * GOLDEN
        estimators.totals[STEPS] += active
        for i in range(active - 1, -1, -1):
            if (
                _pass_quietly(medium, estimators, importance, batch, i)
                or _interact(medium, estimators, importance, batch, i, stream)
                or _refill(medium, batch, i, packets, stream)
            ):
                continue
            active -= 1
            for offset in range(0, P2, LANES):
                f[offset + i] = f[offset + active]
            n[SHELL + i], n[LINE + i] = n[SHELL + active], n[LINE + active]
            f[ENERGY + active] = 0.0  # an idle lane must not decay into slow denormal numbers
