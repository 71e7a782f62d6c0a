"""The result of one Monte Carlo calculation."""

from dataclasses import dataclass, field

import numpy as np

from core_mc.constants import DAY, KM, SIGMA_SB
from core_mc.parameters import Parameters
from core_mc.settings import Settings
from core_mc.spectrum.contributions import Contributions


@dataclass(frozen=True)
class Model:
    """A spectrum, the atmosphere that emits it, and how the iteration reached it.

    `luminosity` and `error` are in erg/s/Å on `core_mc.spectrum.pixels.WAVELENGTH`.
    `xi`, `xi_error` and `t_color` are keyed by band set. `shells` holds one value a shell,
    `history` one an iteration and shell, `energy` the fractions of the injected luminosity,
    and `spectra` the luminosity and error of each way of synthesis that was run.
    """

    parameters: Parameters
    settings: Settings
    seed: int
    noise: float
    converged: bool
    iterations: int
    luminosity: np.ndarray
    error: np.ndarray
    t_eff: float
    v_ph: float
    rho_ph: float
    age_days: float
    xi: dict[str, float]
    xi_error: dict[str, float]
    t_color: dict[str, float]
    failure: str = ""  # why `converged` is false
    shells: dict[str, np.ndarray] = field(default_factory=dict)
    history: dict[str, np.ndarray] = field(default_factory=dict)
    energy: dict[str, float] = field(default_factory=dict)
    spectra: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    contributions: Contributions | None = None  # by ion, if they were asked for
    notes: list[str] = field(default_factory=list)  # what was assumed of a hydrodynamic model
    warnings: list[str] = field(default_factory=list)

    @property
    def r_ph(self) -> float:
        """The radius of the photosphere, cm."""
        return self.v_ph * KM * self.age_days * DAY

    @property
    def bolometric_luminosity(self) -> float:
        """The luminosity at all wavelengths in the observer's frame, erg/s."""
        return 4 * np.pi * self.r_ph**2 * SIGMA_SB * self.t_eff**4
