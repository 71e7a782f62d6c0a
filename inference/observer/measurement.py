"""One epoch's bins and magnitudes as one vector of linear measurements of a model.

    y = ln(A @ (L_λ exp(-τ_host))) - ln(4π D_L²)

A holds the redshift, the Galactic dust, and the bins or the passbands. In logarithms the
distance and the errors of calibration are additive, and no covariance depends on the model.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import orth

from core_mc.constants import MPC
from core_mc.spectrum.pixels import WAVELENGTH
from inference.observations import Reddening
from inference.observer.binning import BinnedSpectrum
from inference.observer.dust import MAG_PER_LN, depth_per_ebv, galactic_transmission
from inference.observer.light_curves import Magnitude

LOG_LUMINOSITY_UNIT = math.log(1e38)  # erg/s/Å; keeps single precision in range
LOG_FLUX_UNIT = LOG_LUMINOSITY_UNIT - math.log(4 * math.pi * MPC**2)

# The knots in ln λ of the spline by which SNID flattens a spectrum. Any smoother continuum
# is close to such a spline too.
KNOT_SPACING = 78 / 1024 * math.log(4)
KNOT_ORIGIN = math.log(3618.0)


def continuum_basis(log_wavelength: np.ndarray) -> np.ndarray:
    """Cubic B-splines in ln λ, as (point, spline), that span every flattening continuum."""
    x = (log_wavelength - KNOT_ORIGIN) / KNOT_SPACING
    knots = np.arange(math.floor(x.min()) - 3, math.floor(x.max()) + 5, dtype=float)
    return BSpline.design_matrix(x, knots, 3).toarray()


@dataclass(frozen=True, eq=False)
class Measurement:
    """The bins in use, and after them the magnitudes.

    absolute: whether the spectrum's own flux scale is to be believed.
    """

    spectrum: BinnedSpectrum
    magnitudes: tuple[Magnitude, ...]
    redshift: float
    reddening: Reddening
    absolute: bool = False
    mjd: float | None = None

    @property
    def bins(self) -> int:
        return int(self.spectrum.used.sum())

    @property
    def size(self) -> int:
        return self.bins + len(self.magnitudes)

    @property
    def has_scale(self) -> bool:
        """Whether this epoch says anything of the distance."""
        return self.absolute or bool(self.magnitudes)

    @cached_property
    def log_wavelength(self) -> np.ndarray:
        """ln λ at rest of each row: a bin's own, or a passband's pivot."""
        pivots = [m.passband.pivot / (1 + self.redshift) for m in self.magnitudes]
        return np.append(self.spectrum.log_wavelength, np.log(pivots))

    @cached_property
    def free_modes(self) -> np.ndarray:
        """An orthonormal basis (row, mode) of the scale or continuum that is wholly unknown."""
        if self.spectrum.flux_kind == "flattened":
            free = orth(continuum_basis(self.spectrum.log_wavelength), rcond=1e-8)
        else:
            free = np.full((self.bins, int(not self.absolute)), self.bins**-0.5)
        return np.pad(free, ((0, len(self.magnitudes)), (0, 0)))

    def in_bins(self, values: np.ndarray | float) -> np.ndarray:
        """Rows that hold `values` in the bins, and 0 in the magnitudes."""
        return np.append(np.broadcast_to(values, self.bins), np.zeros(len(self.magnitudes)))

    def features(self, log_flux: np.ndarray) -> np.ndarray:
        """What is left of ln(flux) in the bins, once a smooth continuum is taken out."""
        basis, fit = self._continuum
        return log_flux - basis @ (fit @ log_flux)

    @cached_property
    def _continuum(self) -> tuple[np.ndarray, np.ndarray]:
        basis = continuum_basis(self.spectrum.log_wavelength)
        weight = 1 / np.hypot(self.spectrum.log_noise, 0.03)
        return basis, np.linalg.pinv(basis * weight[:, None], 1e-10) * weight

    @cached_property
    def _galactic(self) -> np.ndarray:
        return galactic_transmission(WAVELENGTH, self.redshift, self.reddening.milky_way)

    @cached_property
    def _bin_weights(self) -> np.ndarray:
        return self.spectrum.operator * self._galactic / (1 + self.redshift)

    @cached_property
    def _weights(self) -> np.ndarray:
        bands = [m.passband.weights(WAVELENGTH, self.redshift) for m in self.magnitudes]
        bins = self._bin_weights[self.spectrum.used]
        return np.vstack([bins, *(weights * self._galactic for weights in bands)])

    @cached_property
    def operator(self) -> np.ndarray:
        """A, with rows that sum to 1; `values` makes up for that."""
        return self._weights / self._weights.sum(axis=1, keepdims=True)

    @cached_property
    def host_depth(self) -> np.ndarray:
        """The host's optical depth in each model pixel, for E(B-V) = 1."""
        return depth_per_ebv(WAVELENGTH, self.reddening.fixed_r_v)

    @cached_property
    def values(self) -> np.ndarray:
        """y, in the units that go with a luminosity in LOG_LUMINOSITY_UNIT and D_L in Mpc."""
        bands = [-magnitude.mag / MAG_PER_LN for magnitude in self.magnitudes]
        y = np.append(self.spectrum.log_flux, bands)
        y -= np.log(self._weights.sum(axis=1)) + LOG_FLUX_UNIT
        if not self.absolute:
            y[: self.bins] -= y[: self.bins].mean()
        return y

    def observe(
        self, log_luminosity: np.ndarray, ebv: float, distance_mpc: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a model's f_λ in every bin, masked or not, and its magnitudes."""
        host = (ebv - self.reddening.milky_way) * self.host_depth
        flux = np.exp(log_luminosity - host) / (4 * np.pi * (distance_mpc * MPC) ** 2)
        return self._bin_weights @ flux, -2.5 * np.log10(self._weights[self.bins :] @ flux)
