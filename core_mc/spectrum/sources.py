"""From the tallies of a walk to intensities and source functions."""

import numpy as np

from core_mc.frequency import BIN_WIDTH, planck
from core_mc.plasma.continuum import Continua
from core_mc.spectrum.formal_integral import Sources
from core_mc.transport.tables import SCALE, Estimators, Medium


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


def measured_sources(
    medium: Medium,
    estimators: Estimators,
    packet_flux: float,
    continua: Continua,
    boltzmann: np.ndarray,
    t_inner: float,
) -> Sources:
    """Return the source functions. Each continuum spreads its tally over its exact spectrum."""
    edges, opacities = medium.geometry.edges, medium.opacities
    scale, mean = per_volume(edges, packet_flux), mean_intensity(edges, estimators, packet_flux)
    shape = continua.gaunt * (continua.nu / continua.nu[0])
    strength = estimators.continuum_emission / (boltzmann @ shape.T + 1e-300)
    source = (strength * (scale / BIN_WIDTH)[:, None]) @ shape
    source *= boltzmann
    source += opacities.thomson[:, None] * mean
    source /= opacities.thomson[:, None] + opacities.absorption
    centres = (edges[1:] + edges[:-1]) / 2
    slope = np.gradient(np.log(mean.sum(axis=1) + 1e-300), centres)
    slope = np.clip(slope, -1 / np.diff(edges), 1 / np.diff(edges))
    boundary = continua.nu * planck(continua.nu, t_inner)
    return Sources(source, slope, boundary, estimators.line_emission, scale)
