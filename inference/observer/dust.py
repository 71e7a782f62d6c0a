"""Dust in the Milky Way and in the host, each in its own frame (Cardelli et al. 1989)."""

import extinction
import numpy as np

MAG_PER_LN = 2.5 / np.log(10)
MILKY_WAY_R_V = 3.1


def depth_per_ebv(wavelength: np.ndarray, r_v: float = MILKY_WAY_R_V) -> np.ndarray:
    """Optical depth for E(B-V) = 1, at wavelengths in Å in the frame of the dust."""
    return extinction.ccm89(np.array(wavelength, dtype=float), r_v, r_v) / MAG_PER_LN


def galactic_transmission(rest_wavelength: np.ndarray, redshift: float, ebv: float) -> np.ndarray:
    """The share of the light that passes the Milky Way's dust, which sees it redshifted."""
    return np.exp(-ebv * depth_per_ebv(rest_wavelength * (1 + redshift)))
