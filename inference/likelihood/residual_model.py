"""How the models miss real supernovae, in ln(flux), by rest wavelength and phase.

The phase is the model's effective temperature, which a spectrum tells without a date.
"""

from typing import NamedTuple

import numpy as np

BLANKETING = 4000.0  # Å
# Every size that is trained, at the value from which the training starts.
FIRST_SIZES = {
    # Of one spectrum: features on three scales, shifts by region, and the continuum.
    **{"fine": 0.018, "narrow": 0.035, "wide": 0.04, "blur": 0.1},
    **{"t_inner": 0.03, "density_index": 0.09, "velocity": 0.025, "metallicity": 0.35},
    **{"continuum": 0.02, "ultraviolet": 0.06, "broadening": 0.4, "veiling": 0.25},
    **{f"calibration {order}": 0.08 / order for order in range(1, 5)},
    "amplitude": 0.6,
    # Of a light curve.
    "band": 0.02,
    **{"light curve grey": 0.06, "light curve colour": 0.025, "light curve ultraviolet": 0.06},
    **{"light curve slope": 0.05, "light curve band": 0.015, "light curve night": 0.01},
}


class ResidualModel(NamedTuple):
    """The tables are (temperature, wavelength), and are interpolated linearly in the logarithms.

    spectrum: the mean of ln(data/model), without the data's calibration. It tells a poor fit from
        a usual one. The likelihood does not subtract it: its lines lie at the sample's typical
        velocity, and would draw every supernova there.
    envelope: the relative size of the line-scale misfit.
    colours: the mean in a passband, by its pivot. It has neither a level nor a slope over B, V
        and I at any phase, so that it holds no factor on ξ and moves no temperature.
    sizes: the sigma of each term of the spectra's and the light curve's errors, by name.
    rms: the usual rms of the features of an epoch's residuals.
    repeats: the share of their variance that recurs from night to night.
    """

    temperatures: np.ndarray
    wavelengths: np.ndarray
    spectrum: np.ndarray
    envelope: np.ndarray
    pivots: np.ndarray
    colours: np.ndarray
    sizes: dict[str, float]
    rms: float
    repeats: float

    def spectrum_at(self, t_eff: float, bins: np.ndarray) -> np.ndarray:
        """Bins and bands are given as ln λ. This is 0 beyond the table."""
        return np.interp(bins, np.log(self.wavelengths), self._phase(t_eff) @ self.spectrum, 0, 0)

    def colours_at(self, t_eff: float, bands: np.ndarray) -> np.ndarray:
        return np.interp(bands, np.log(self.pivots), self._phase(t_eff) @ self.colours)

    def envelope_at(self, t_eff: float, bins: np.ndarray) -> np.ndarray:
        return np.interp(bins, np.log(self.wavelengths), self._phase(t_eff) @ self.envelope)

    def _phase(self, t_eff: float) -> np.ndarray:
        return hats(np.log([t_eff]), np.log(self.temperatures))[0]


def hats(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The weights (point, knot) of linear interpolation, which is constant beyond the ends."""
    return np.column_stack([np.interp(x, knots, row) for row in np.eye(knots.size)])


def kernel(x: np.ndarray, length: float) -> np.ndarray:
    """The correlations of a smooth Gaussian process."""
    return np.exp(-np.minimum(0.5 * ((x[:, None] - x) / length) ** 2, 50.0))


def ultraviolet(log_wavelength: np.ndarray) -> np.ndarray:
    """How the error of the line blanketing grows towards the blue."""
    return np.minimum((BLANKETING / np.exp(log_wavelength)) ** 6, 4.0)
