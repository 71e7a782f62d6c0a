"""The Monte Carlo code at a best fit, as a check on the emulator there."""

from dataclasses import asdict

import numpy as np

from core_mc.parameters import Parameters
from core_mc.spectrum.pixels import OPTICAL
from core_mc.version import physics_version
from inference.observer.measurement import Measurement
from inference.results import Caution, SpectrumComparison, Verification
from inference.sampling.sampler import Run
from surrogate.emulator import Emulator

NOISE = 0.01
TOLERANCE = 0.03  # about the 95th percentile of the emulator's error


def verify_epoch(
    emulator: Emulator,
    parameters: Parameters,
    measurement: Measurement,
    comparison: SpectrumComparison,
    run: Run,
    threads: int,
) -> Verification:
    """Run the code with the emulator's own physics, and give it the emulator's calibration."""
    from core_mc.settings import Settings
    from core_mc.simulate import simulate

    settings = Settings.from_dict(emulator.settings, "the emulator's settings")
    model = simulate(
        parameters,
        settings,
        noise=NOISE,
        seed=run.seed,
        threads=threads,
        contributions=True,
        progress=run.progress,
    )
    predicted = emulator.predict(parameters)
    log_luminosity = np.log(np.maximum(model.luminosity, 1.0))
    simulated, emulated = (
        measurement.joined(measurement.observe(x))
        for x in (log_luminosity, predicted.log_luminosity)
    )
    difference = (predicted.log_luminosity - log_luminosity)[OPTICAL]
    errors = {
        name: float(getattr(predicted, name) / getattr(model, name) - 1)
        for name in ("t_eff", "v_ph", "rho_ph")
    }
    return Verification(
        parameters=asdict(parameters),
        converged=bool(model.converged),
        model=comparison.model * simulated / emulated,
        spectrum_error=float(np.abs(np.expm1(difference)).mean()),
        noise=float(np.sqrt(np.mean((model.error / np.exp(log_luminosity))[OPTICAL] ** 2))),
        errors=errors | {"luminosity": float(np.expm1(difference.mean()))},
        contributions=model.contributions,
    )


def verification_cautions(emulator: Emulator, label: str, check: Verification) -> list[Caution]:
    if not check.converged:
        problem = "the Monte Carlo model did not converge, so it verifies nothing"
    elif emulator.physics_version != physics_version(emulator.settings):
        problem = "the emulator was trained on another version of the physics; train it again"
    elif not max(check.spectrum_error, abs(check.errors["v_ph"])) <= TOLERANCE:
        problem = (
            f"the emulator differs from the Monte Carlo code by {check.spectrum_error:.1%} in the "
            f"spectrum and {check.errors['v_ph']:+.1%} in v_ph; extend the grid there"
        )
    else:
        return []
    return [Caution("verification", f"{label}: at the best fit {problem}.")]
