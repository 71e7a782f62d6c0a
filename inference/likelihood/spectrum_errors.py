"""The ways in which one night's spectrum may differ from the best model, as covariances.

The terms that shift a parameter matter most. Some of a model's error looks just like another
velocity or temperature, and so never shows in the residuals. It does show where the lines of one
region ask for other parameters than those of the next.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from core_mc.constants import C_KM_S
from inference.likelihood.residual_model import ResidualModel, kernel, ultraviolet
from inference.observer.binning import BinnedSpectrum
from inference.observer.measurement import Measurement
from inference.settings import FitSettings
from surrogate.emulator import Emulator

# The scales in ln λ on which the terms are resolved; their sizes are trained.
WIDTHS = {"narrow": 2000 / C_KM_S, "wide": 6000 / C_KM_S}
REGION = 0.15  # of the continuum's errors, and of the lines that share a shift
SHIFTED = ("t_inner", "density_index", "velocity", "metallicity")
CALIBRATION_ORDERS = (1, 2, 3, 4)  # of Legendre polynomials
HOST_TILT = 0.5  # that is left by a host of unknown colour, over its share of the flux
ENDS = (0.16, 0.08, 0.03)  # the shares of a spectrum's bins that may go bad together
END_SIZE = 0.01
LEAST_FOR_ENDS = 60  # bins


@dataclass(frozen=True, eq=False)
class SpectrumErrors:
    """All in ln(flux), by bin. The model that sets the phase and the lines is a reference.

    changes: how the model changes with the logarithm of each of the emulator's parameters.
    blur: how its features change if the model is a blend of a faster and a slower one.
    veiling: how they change if smooth light, such as the host's, is added to it.
    """

    data: Measurement
    t_eff: float
    changes: dict[str, np.ndarray]
    blur: np.ndarray
    veiling: np.ndarray
    emulator_scale: float
    networks: Emulator
    model: ResidualModel
    settings: FitSettings

    @cached_property
    def noise(self) -> np.ndarray:
        return self.data.log_noise**2

    @cached_property
    def slopes(self) -> dict[str, np.ndarray]:
        """The `changes` of the features alone."""
        return {name: self.data.features(change) for name, change in self.changes.items()}

    @cached_property
    def envelope(self) -> np.ndarray:
        return self.model.envelope_at(self.t_eff, self.data.log_wavelength)

    @cached_property
    def _terms(self) -> dict[float, dict[str, np.ndarray]]:
        """The size in each bin of the misfit's terms, by the width over which they correlate."""
        x = self.data.log_wavelength
        regional = {name: self.slopes[name] for name in SHIFTED}
        # Without the blur, a wrong velocity and a shift back from it could pass for wider lines.
        regional |= {"blur": self.blur, "continuum": np.ones(x.size), "ultraviolet": ultraviolet(x)}
        return {width: {name: self.envelope} for name, width in WIDTHS.items()} | {
            REGION: regional,
            np.inf: {"broadening": self.blur, "veiling": self.veiling},
        }

    def _kernel(self, width: float) -> np.ndarray:
        if (name := f"kernel {width}") not in self.data.memo:
            self.data.memo[name] = kernel(self.data.log_wavelength, width)
        return self.data.memo[name]

    def shapes(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each term of the misfit by the name of its size, as its covariance at a size of 1."""
        yield "fine", np.diag(self.envelope**2)
        for width, terms in self._terms.items():
            for name, size in terms.items():
                yield name, np.outer(size, size) * self._kernel(width)

    @cached_property
    def misfit(self) -> np.ndarray:
        """The sum of the `shapes` at their sizes, for the usual amplitude."""
        sizes = self.model.sizes
        total = np.diag((sizes["fine"] * self.envelope) ** 2)
        for width, terms in self._terms.items():
            scaled = np.array([sizes[name] * size for name, size in terms.items()])
            total += scaled.T @ scaled * self._kernel(width)
        return total

    @cached_property
    def floor(self) -> float:
        """The least variance of the misfit in one bin."""
        return float((self.settings.detail * self.model.rms) ** 2 * np.mean(self.envelope**2))

    @cached_property
    def floored(self) -> np.ndarray:
        """Scaled so that the usual spectrum still has an amplitude of 1."""
        floored = self.misfit + self.floor * np.eye(self.noise.size)
        return self.model.sizes["amplitude"] ** 2 * floored

    @cached_property
    def emulator(self) -> np.ndarray:
        """The emulator's error in each bin, and the change of parameters that it mimics."""
        operator, error = self.data.operator, self.networks.error
        modes, floor = operator @ error.modes.T, operator**2 @ error.floor**2
        if (measured := self.networks.provenance.get("shift_covariance")) is not None:
            smooth = np.linalg.qr(np.vander(self.data.log_wavelength - 8.7, 3))[0]
            variances, axes = np.linalg.eigh(measured)
            lines = np.column_stack(list(self.changes.values()))
            lines -= smooth @ (smooth.T @ lines)
            modes = np.hstack([modes, lines @ (axes * np.sqrt(np.maximum(variances, 0.0)))])
        scale = self.emulator_scale * self.settings.model_errors
        return scale**2 * (modes @ modes.T + np.diag(floor))

    @property
    def free(self) -> np.ndarray:
        """The shapes (bin, shape) that are wholly unknown."""
        return self.data.free_modes

    @cached_property
    def _broad(self) -> list[list[tuple[str, np.ndarray, float]]]:
        return [list(self._broad_of(arm)) for arm in self.data.arms]

    @cached_property
    def broad(self) -> np.ndarray:
        """The shapes (bin, shape) of each arm's calibration and ends."""
        pairs = zip(self.data.arms, self._broad, strict=True)
        blocks = (np.reshape([x[1] for x in each], (-1, arm.used.sum())).T for arm, each in pairs)
        return linalg.block_diag(*blocks)

    @property
    def broad_names(self) -> list[str]:
        return [name for arm in self._broad for name, _, _ in arm]

    @property
    def broad_sigma(self) -> np.ndarray:
        sigmas = np.array([sigma for arm in self._broad for _, _, sigma in arm])
        return sigmas * self.settings.model_errors

    def _broad_of(self, arm: BinnedSpectrum) -> Iterator[tuple[str, np.ndarray, float]]:
        settings, x = self.settings, arm.log_wavelength
        if self.data.is_absolute(arm):
            yield "scale", np.ones(x.size), settings.calibrated_scale
        if arm.flux_kind == "flattened":
            return
        tilt = settings.calibration
        if tilt is None and arm.flux_kind == "calibrated":
            tilt = settings.calibrated_tilt
        modes = np.polynomial.legendre.legvander(2 * (x - x[0]) / np.ptp(x) - 1, 4)
        for order in CALIBRATION_ORDERS:
            name = f"calibration {order}"
            sigma = self.model.sizes[name] if tilt is None else tilt / order
            yield name, modes[:, order], np.hypot(sigma, HOST_TILT * self.data.host_light / order)
        position = np.linspace(0, 1, x.size)
        for share in ENDS if x.size >= LEAST_FOR_ENDS else ():
            for side, inward in (("blue", position), ("red", 1 - position)):
                yield f"{side} end", np.maximum(1 - inward / share, 0.0), END_SIZE

    def calibration(self, residual: np.ndarray, amplitude: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the part of a residual that is calibration, and each broad shape's coefficient.

        The shapes' variances follow their coefficients, as under Student's t.
        """
        covariance = np.diag(self.noise) + self.emulator + amplitude**2 * self.floored
        shapes, free = np.hstack([self.free, self.broad]), self.free.shape[1]
        weighted = linalg.solve(covariance, shapes, assume_a="pos")
        curvature, prior = shapes.T @ weighted, self.broad_sigma**2 + 1e-12
        variance = np.ones(prior.size)
        for _ in range(20):
            stiffness = np.diag(np.append(np.zeros(free), 1 / variance))
            found = np.linalg.solve(curvature + stiffness, weighted.T @ residual)
            variance = (3 * prior + found[free:] ** 2) / 4
        ends = np.array([False] * free + [name.endswith("end") for name in self.broad_names])
        return shapes @ (found * ~ends), found[free:]
