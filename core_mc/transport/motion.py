"""Straight flight through a homologous flow.

A ray has the squared impact parameter p2 and the coordinate z = rμ, so r² = p2 + z². As
lengths are in units of ct, the Doppler factor ν'/ν is γ(1 - z). `relativity` is 1 or 0.
"""

import math

import numpy as np

from core_mc.kernel import step
from core_mc.transport.random import fraction, random_bits


@step
def doppler(r2: float, z: float, relativity: float) -> float:
    """ν'/ν, which is also the ratio of the energies."""
    x = relativity * r2  # at most 1/16, for which this series of γ is good to 3e-7
    return (1 - z) * (1 + x * (1 / 2 + x * (3 / 8 + x * (5 / 16 + x * (35 / 128)))))


@step
def path_ratio(doppler_factor: float, relativity: float) -> float:
    """Comoving over observer-frame path, which is also χ/χ'."""
    return 1 + relativity * (doppler_factor - 1)


@step
def aberrate(r: float, mu_comoving: float, relativity: float) -> float:
    """Return z of a ray that leaves radius r in a comoving direction."""
    beta = relativity * r
    return r * (mu_comoving + beta) / (1 + beta * mu_comoving)


@step
def to_edge(p2: float, z: float, inner2: float, outer2: float) -> tuple[float, bool]:
    """Return the distance to the shell's edge, and whether that is the inner one."""
    inward = (z < 0) & (p2 < inner2)
    root = math.sqrt(max((inner2 if inward else outer2) - p2, 0.0))
    return max((-root if inward else root) - z, 0.0), inward


@step
def to_collision(tau: float, chi: float, doppler_factor: float, relativity: float) -> float:
    """Return the distance over which the comoving opacity chi builds up the depth tau."""
    distance = tau / (chi * path_ratio(doppler_factor, relativity))
    return distance * (1 + relativity * distance / 2)  # the Doppler factor falls on the way


@step
def emission_direction(r: float, from_line: bool, relativity: float, stream: np.ndarray) -> float:
    """Return z of an emitted packet.

    Continua are isotropic in the comoving frame. Rays sweep through a line's resonance at
    a rate ∝ 1 + βμ', so that, by Kirchhoff's law, is how a line emits.
    """
    bits = random_bits(stream)
    mu = 2 * fraction(bits, 0, 31) - 1
    mu = math.copysign(1.0, fraction(bits, 31, 31) + from_line * relativity * r * mu) * mu
    return aberrate(r, mu, relativity)
