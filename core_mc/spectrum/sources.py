"""From the tallies of a walk to intensities and source functions."""

import numpy as np

from core_mc.frequency import BIN_WIDTH, planck
from core_mc.kernel import kernel, sum_of
from core_mc.plasma.continuum import Continua
from core_mc.spectrum.formal_integral import Sources
from core_mc.transport.alias import expected_draws
from core_mc.transport.tables import FIRST_CONTINUUM, K_PACKET, SCALE, Chain, Estimators, Medium


def per_volume(edges: np.ndarray, packet_flux: float) -> np.ndarray:
    """Return what turns a shell's tally into energy per time, volume and solid angle.

    `packet_flux` is one packet's luminosity over the square of the unit of length.
    """
    return packet_flux / SCALE / (4 * np.pi * 4 / 3 * np.pi * np.diff(edges**3))


def mean_intensity(edges: np.ndarray, estimators: Estimators, packet_flux: float) -> np.ndarray:
    """Return the comoving νJ_ν by shell and bin (Lucy 1999)."""
    mean = estimators.path * (per_volume(edges, packet_flux) * edges[0] / BIN_WIDTH)[:, None]
    mean[:, -1] = mean[:, -2]  # the last bin also collects what lies beyond it
    return mean


@kernel
def _by_last_state(chain: Chain, counts: np.ndarray) -> np.ndarray:
    """Sum the draws of the rows of `chain.last_state` by their outcome."""
    sums = np.zeros((counts.shape[0], chain.last_offset.size))
    for shell in range(sums.shape[0]):
        for state in range(sums.shape[1]):
            drawn = counts[shell, chain.last_start[state] : chain.last_start[state + 1]]
            sums[shell, K_PACKET] += drawn[0]
            for outcome in range(1, drawn.size):
                sums[shell, np.uint64(chain.last_offset[state] + outcome)] += drawn[outcome]
    return sums


@kernel
def _by_channel(chain: Chain, exits: np.ndarray, unseen: int, lines: np.ndarray) -> np.ndarray:
    """Add the draws of the rows of `chain.exit` to the tallied `lines`. Return the continua's."""
    continua = np.zeros((exits.shape[0], chain.last_offset.size))
    for shell in range(exits.shape[0]):
        for row, way in enumerate(chain.channel):
            if way <= FIRST_CONTINUUM:
                continua[shell, FIRST_CONTINUUM - way] += exits[shell, row]
            elif way >= 0 and way > unseen:
                lines[shell, way - unseen] += exits[shell, row]
    return continua


def emission(medium: Medium, estimators: Estimators) -> tuple[np.ndarray, np.ndarray]:
    """Return the energy emitted, by shell and tallied line and by shell and continuum.

    For the chain it is what the absorbed energy gives on average, free of the noise of the draws.
    """
    chain, lines = medium.chain, estimators.line_emission.astype(float)
    states = chain.last_offset.size

    def last_states(entering: np.ndarray) -> np.ndarray:
        return _by_last_state(chain, expected_draws(chain.last_state, chain.last_start, entering))

    entering = estimators.activation.astype(float)
    heat = entering * (np.arange(states) == K_PACKET)
    last = last_states(entering - heat)
    heat[:, K_PACKET] += last[:, K_PACKET]
    last[:, K_PACKET] = 0.0
    exits = expected_draws(chain.exit, chain.exit_start, last + last_states(heat))
    unseen = medium.opacities.line_position.size - lines.shape[1]
    return lines, _by_channel(chain, exits, unseen, lines)


@kernel
def _spread(continua: Continua, emitted: np.ndarray, boltzmann: np.ndarray) -> np.ndarray:
    """Spread what each continuum emits over its exact spectrum. The faintest are left out."""
    spectrum = np.zeros(boltzmann.shape)
    for shell in range(emitted.shape[0]):
        thermal, row, least = (
            boltzmann[shell] * continua.nu,
            spectrum[shell],
            1e-6 * sum_of(emitted[shell]),
        )
        for c in range(emitted.shape[1]):
            if emitted[shell, c] > least:
                shape, total = continua.gaunt[c], 1e-300
                for b in range(np.uint64(continua.end[c])):
                    total += shape[b] * thermal[b]
                for b in range(np.uint64(continua.end[c])):
                    row[b] += shape[b] * thermal[b] * (emitted[shell, c] / total)
    return spectrum


def measured_sources(
    medium: Medium,
    estimators: Estimators,
    packet_flux: float,
    continua: Continua,
    boltzmann: np.ndarray,
    t_inner: float,
) -> Sources:
    """Return the source functions."""
    edges, opacities = medium.geometry.edges, medium.opacities
    scale, mean = per_volume(edges, packet_flux), mean_intensity(edges, estimators, packet_flux)
    lines, emitted = emission(medium, estimators)
    source = _spread(continua, emitted * (scale / BIN_WIDTH)[:, None], boltzmann)
    source += opacities.thomson[:, None] * mean
    source /= opacities.thomson[:, None] + opacities.absorption
    centres = (edges[1:] + edges[:-1]) / 2
    slope = np.gradient(np.log(mean.sum(axis=1) + 1e-300), centres)
    slope = np.clip(slope, -1 / np.diff(edges), 1 / np.diff(edges))
    boundary = continua.nu * planck(continua.nu, t_inner)
    return Sources(source.astype(np.float32), slope, boundary, lines, scale)
