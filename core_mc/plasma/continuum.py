"""Hydrogen bound-free and free-free processes (Vogl et al. 2019, Sects. 2.1 and 2.2).

Free-free is the last of the *continua*, with cross-section ν⁻³ and no threshold. Every
rate is a sum over the same bins that the packets see, so detailed balance is exact.
"""

from typing import NamedTuple

import numpy as np

from core_mc.atomic import hydrogen
from core_mc.constants import H_OVER_K, H_PLANCK, K_BOLTZMANN, SAHA_CONSTANT
from core_mc.frequency import BIN_WIDTH, Frequencies, mode_intensity
from core_mc.kernel import kernel, vector_exp

LEVELS = hydrogen.LEVELS
FREE_FREE = LEVELS
FREE_FREE_OPACITY = 3.69e8  # cm⁵ K^½ s⁻³, with Gaunt factors of 1


class Continua(NamedTuple):
    nu: np.ndarray
    threshold: np.ndarray  # Hz
    end: np.ndarray  # bins before this one lie above the threshold
    cross_section: np.ndarray  # by continuum and bin
    gaunt: np.ndarray  # σν³, scaled to at most 1
    weights: np.ndarray  # 4π σ Δν/hν times 1, E and E², for an electron freed with energy E


class ContinuumRates(NamedTuple):
    """By shell and continuum. Those of emission hold at the temperature given to `rates`."""

    ionisation: np.ndarray  # s⁻¹ per atom
    heating: np.ndarray  # erg/s per atom
    recombination: np.ndarray  # spontaneous and stimulated; times Φ n_e n_p it is in cm⁻³ s⁻¹
    cooling: np.ndarray  # the energy that those electrons had
    cooling_moment: np.ndarray  # its square, which gives the slope of cooling with temperature


def continua(bins: Frequencies) -> Continua:
    """Tabulate the cross-sections. That of the ground state is 0 if the bins stop at its edge."""
    nu = bins.nu
    threshold = np.append(hydrogen.THRESHOLD, 0.0)
    sigma = np.stack([hydrogen.cross_section(n, nu) for n in range(1, LEVELS + 1)] + [nu**-3])
    freed = H_PLANCK * (nu - threshold[:, None])
    per_photon = 4 * np.pi * BIN_WIDTH / H_PLANCK * sigma
    weights = np.concatenate([per_photon, per_photon * freed, per_photon * freed**2])
    gaunt = sigma * nu**3
    gaunt = (gaunt / (gaunt.max(axis=1, keepdims=True) + 1e-300)).astype(np.float32)
    return Continua(nu, threshold, (sigma > 0).sum(axis=1), sigma, gaunt, weights.T.copy())


@kernel
def boltzmann_factors(nu: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """exp(-hν/kT) by shell and bin."""
    factors = np.empty((temperature.size, nu.size))
    for shell in range(temperature.size):
        for b in range(nu.size):
            factors[shell, b] = vector_exp(-H_OVER_K / temperature[shell] * nu[b])
    return factors


def saha_factors(temperature: np.ndarray) -> np.ndarray:
    """Φ = n*/(n_e n_p) of each hydrogen level, cm³, by shell."""
    t = temperature[:, None]
    binding = H_PLANCK * hydrogen.THRESHOLD / (K_BOLTZMANN * t)
    return hydrogen.WEIGHT * np.exp(binding) / (SAHA_CONSTANT * t**1.5)


def rates(data: Continua, intensity: np.ndarray, boltzmann: np.ndarray) -> ContinuumRates:
    """Integrate the radiative rates of each shell from its J_ν."""
    absorbed = intensity @ data.weights[:, : 2 * (LEVELS + 1)]
    emitted = ((intensity + mode_intensity(data.nu)) * boltzmann) @ data.weights
    parts = np.split(absorbed, 2, axis=1) + np.split(emitted, 3, axis=1)
    return ContinuumRates(*map(np.ascontiguousarray, parts))


def spontaneous_rates(data: Continua, boltzmann: np.ndarray) -> list[np.ndarray]:
    """Return the spontaneous parts of `recombination` and `cooling`."""
    both = (mode_intensity(data.nu) * boltzmann) @ data.weights[:, : 2 * (LEVELS + 1)]
    return np.split(both, 2, axis=1)


@kernel
def absorption(
    data: Continua, absorbers: np.ndarray, emitters: np.ndarray, boltzmann: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return χ = Σ σ (n - n* exp(-hν/kT)), and the share of it that makes i-packets.

    A photon that ionises leaves ν_threshold/ν of its energy as ionisation energy. A
    continuum in which stimulated emission wins is transparent: packets cannot multiply.
    """
    opacity = np.empty(boltzmann.shape, np.float32)
    ionising = np.empty(boltzmann.shape, np.float32)
    total, stored = np.empty(data.nu.size), np.empty(data.nu.size)
    for shell in range(boltzmann.shape[0]):
        factor = boltzmann[shell]
        total[:] = stored[:] = 0.0
        for c in range(LEVELS + 1):
            sigma, threshold = data.cross_section[c], data.threshold[c]
            lower, upper = absorbers[shell, c], emitters[shell, c]
            for b in range(data.end[c]):
                chi = sigma[b] * max(lower - upper * factor[b], 0.0)
                total[b] += chi
                stored[b] += chi * threshold
        for b in range(data.nu.size):
            opacity[shell, b] = total[b]
            ionising[shell, b] = stored[b] / (data.nu[b] * total[b])
    return opacity, ionising
