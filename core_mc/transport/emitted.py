"""Many parts of absorbed packets go through the Markov chain together, one table after another.

The outcome is that of `interact.reprocess`. Here no loop branches on a draw, and the rows that a
loop needs are on their way from memory before it starts.
"""

import numpy as np

from core_mc.frequency import BIN_WIDTH
from core_mc.kernel import prefetch, step, vector_log
from core_mc.kernel import unsigned as u
from core_mc.transport.alias import alias_outcome, alias_row, draw_alias
from core_mc.transport.interact import DESTROYED, NO_LINE, reprocess
from core_mc.transport.lanes import Parts
from core_mc.transport.random import fraction, random_bits
from core_mc.transport.tables import (
    ADIABATIC,
    COOLED,
    FIRST_CONTINUUM,
    FIRST_METAL,
    K_PACKET,
    RESONANCE,
    SCALE,
    Chain,
    Estimators,
    Medium,
)


@step
def _draw_rows(
    tables: np.ndarray, start: np.ndarray, parts: Parts, going: int, stream: np.ndarray
) -> None:
    """Give each part that is going a row of the alias table of its shell and state."""
    for j in range(going):
        p = u(parts.going[j])
        first, end = start[u(parts.state[p])], start[u(parts.state[p] + 1)]
        parts.bits[j] = bits = random_bits(stream)
        parts.row[j] = row = alias_row(first, end - first, bits)
        prefetch(tables, 2 * (parts.shell[p] * tables.shape[1] + row))
    for j in range(going):
        p = u(parts.going[j])
        table, first = tables[u(parts.shell[p])], start[u(parts.state[p])]
        parts.row[j] = alias_outcome(table, first, parts.row[j], parts.bits[j])


@step
def _to_last_states(chain: Chain, parts: Parts, count: int, stream: np.ndarray) -> None:
    """Take the atoms' parts to the state that emits or to heat, and then the k-packets."""
    for heat in range(2):
        going = 0
        for p in range(count):
            parts.going[u(going)] = p
            going += parts.state[p] == K_PACKET if heat else parts.state[p] > K_PACKET
        _draw_rows(chain.last_state, chain.last_start, parts, going, stream)
        for j in range(going):
            p = u(parts.going[j])
            state = u(parts.state[p])
            outcome = parts.row[j] - chain.last_start[state]
            parts.state[p] = (chain.last_offset[state] + outcome) * (outcome > 0)


@step
def _through_continua(chain: Chain, parts: Parts, going: int, stream: np.ndarray) -> None:
    """Draw from the emissivity g(ν) exp(-hν/kT) of each part's continuum, by rejection on g."""
    x, bins = parts.trial, chain.gaunt.shape[1]
    while going:
        for j in range(going):
            parts.bits[j] = random_bits(stream)
        for j in range(going):
            x[j] = -vector_log(fraction(parts.bits[j], 0, 31))
        for j in range(going):
            p = u(parts.going[j])
            x[j] = chain.threshold[u(parts.state[p])] + chain.kt[u(parts.shell[p])] * x[j]
        for j in range(going):
            x[j] = -vector_log(x[j]) / BIN_WIDTH
        for j in range(going):
            parts.row[j] = at = min(int(max(x[j], 0.0)), bins - 1)
            prefetch(chain.gaunt, parts.state[u(parts.going[j])] * bins + at)
        before, going = going, 0
        for j in range(before):
            p = u(parts.going[j])
            gaunt = chain.gaunt[u(parts.state[p]), u(parts.row[j])]
            parts.position[p], parts.going[u(going)] = x[j], p
            going += (x[j] <= 0) | (fraction(parts.bits[j], 31, 31) >= gaunt)


@step
def emit_parts(
    medium: Medium, estimators: Estimators, parts: Parts, count: int, stream: np.ndarray
) -> None:
    """Give each part its `position` and its `emitter`. One in RESONANCE has the latter already."""
    chain, line_position = medium.chain, medium.opacities.line_position
    _to_last_states(chain, parts, count, stream)
    going = 0
    for p in range(count):
        parts.going[u(going)] = p
        going += parts.state[p] != RESONANCE
    _draw_rows(chain.exit, chain.exit_start, parts, going, stream)
    for j in range(going):
        parts.emitter[u(parts.going[j])] = chain.channel[u(parts.row[j])]
    lines = others = 0
    for p in range(count):
        parts.row[u(lines)] = parts.going[u(others)] = p
        lines += parts.emitter[p] >= 0
        others += parts.emitter[p] < 0
    for j in range(lines):
        p = u(parts.row[j])
        parts.position[p] = line_position[u(parts.emitter[p])]
    going = 0
    for j in range(others):
        p = u(parts.going[j])
        way, shell, energy = parts.emitter[p], parts.shell[p], parts.energy[p]
        if way <= FIRST_CONTINUUM:
            parts.state[p], parts.emitter[p] = FIRST_CONTINUUM - way, NO_LINE
            parts.going[u(going)] = p
            going += 1
        elif way == ADIABATIC:
            estimators.totals[COOLED] += np.int64(energy * SCALE)
            parts.position[p], parts.emitter[p] = 0.0, DESTROYED
        else:
            level = draw_alias(medium.metals.cooling[u(shell)], random_bits(stream))
            parts.position[p], parts.emitter[p] = reprocess(
                medium, estimators, shell, FIRST_METAL + level, NO_LINE, energy, stream
            )
    _through_continua(chain, parts, going, stream)
