"""Closure: fits to mock observations of Monte Carlo models that the emulator never saw.

python benchmarks/closure.py [--spectra 155] [--controls 90] [--distorted 40] [--supernovae 48]

Run it again to resume. It exits with status 1 if a target is missed.
"""

import hashlib
import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from mock_observations import (
    EXPLOSION_MJD,
    distorted,
    mock_spectrum,
    mock_supernova,
    observed_flux,
)
from studies import Cache, options, print_table

from core_mc.grid.storage import load_grid
from core_mc.grid.table import Grid
from core_mc.parameters import NAMES, Parameters
from inference.lessons import lessons_for
from inference.likelihood.spectra import TAILS
from inference.likelihood.spectrum_errors import CALIBRATION_ORDERS
from inference.methods.one_spectrum import fit_spectrum
from inference.methods.tailored import tailored_distance
from inference.mocks import MockPopulation
from inference.observations import Reddening, Supernova
from inference.results import Result
from inference.settings import FitSettings
from surrogate.emulator import Emulator, load_emulator

COVERAGE = (0.58, 0.78)
MAX_V_PH_BIAS = 0.01
MAX_DISTANCE_BIAS = 0.02
MODEL_NOISE = 0.02
OVERCONFIDENT = FitSettings(model_errors=False, max_steps=200)
# A mock's ξ and velocities are exact, and their errors would hide all others.
EXACT = FitSettings(level=0.0, xi_scatter=0.0, velocity_scatter=0.0)
AGES, WITH_SPECTRA = np.array([9.0, 12.0, 15.5, 20.0, 25.0, 32.0, 40.0]), (1, 3, 5)
PHOTOSPHERE = ("t_eff", "v_ph", "rho_ph")


class Unseen(NamedTuple):
    luminosity: np.ndarray
    truth: dict[str, float]


def outcome(result: Result, truth: dict[str, float]) -> dict[str, Any]:
    return {
        "truth": truth,
        "fit": {name: result.parameters[name] for name in truth},
        "converged": result.converged,
        "warnings": [caution.code for caution in result.cautions],
    }


def miscalibration(
    emulator: Emulator, wavelength: np.ndarray, kind: str, random: np.random.Generator
) -> np.ndarray:
    """An error of the flux calibration from 3500 to 9500 Å, by the law that the fit assumes."""
    trained = lessons_for(emulator).residuals.sizes
    sizes = [
        FitSettings.calibrated_tilt / k if kind == "calibrated" else trained[f"calibration {k}"]
        for k in CALIBRATION_ORDERS
    ]
    x = np.interp(np.log(wavelength), np.log([3500, 9500]), [-1, 1])
    return np.exp(np.polynomial.legendre.legval(x, [0, *sizes * random.standard_t(TAILS, 4)]))


def fit_mock_spectrum(
    emulator: Emulator,
    models: list[Unseen],
    number: int,
    settings: FitSettings | None = None,
    distort: bool = False,
) -> dict[str, Any]:
    """Fit one model, at a random redshift, reddening, noise and calibration."""
    model, random = models[number % len(models)], np.random.default_rng([1, number])
    redshift, milky_way = random.uniform(0.0, 0.1), random.uniform(0.0, 0.1)
    host, known_dust = random.uniform(0.02, 0.6), random.uniform() < 0.5
    kind = "calibrated" if random.uniform() < 0.5 else "relative"
    luminosity = distorted(model.luminosity, number) if distort else model.luminosity
    wavelength, flux = observed_flux(luminosity, redshift, 50.0, host, milky_way)
    spectrum = mock_spectrum(
        wavelength,
        flux * miscalibration(emulator, wavelength, kind, random),
        random,
        signal_to_noise=np.exp(random.uniform(np.log(10), np.log(100))),
        tilt=0.0,
        kind=kind,  # type: ignore[arg-type]
        errors=random.uniform() < 0.5,
    )
    error = 0.03 if known_dust else 0.3
    stated = max(host + milky_way + error * random.normal(), milky_way)
    result = fit_spectrum(
        spectrum,
        redshift,
        reddening=Reddening(stated, error, milky_way),
        settings=settings,
        emulator=emulator,
        seed=number,
    )
    return outcome(result, model.truth | {"ebv": host + milky_way})


def simulated(emulator: Emulator, parameters: Parameters, folder: Path, **changes: Any) -> Unseen:
    """The Monte Carlo model of an atmosphere, with the emulator's physics but for `changes`."""
    from core_mc.model_file import load_model, save_model
    from core_mc.settings import Settings
    from core_mc.simulate import simulate

    physics = emulator.settings | changes
    recipe = json.dumps([asdict(parameters), physics, emulator.physics_version])
    path = folder / "models" / f"{hashlib.sha256(recipe.encode()).hexdigest()[:16]}.nc"
    if not path.exists():
        settings = Settings.from_dict(physics, "the emulator's settings")
        seed = int(path.stem[:6], 16)
        save_model(simulate(parameters, settings, noise=MODEL_NOISE, seed=seed), path)
    model = load_model(path)
    if not model.converged:
        raise RuntimeError(f"The model {parameters} did not converge: {model.failure}")
    truth = asdict(parameters) | {name: float(getattr(model, name)) for name in PHOTOSPHERE}
    return Unseen(model.luminosity, truth)


class Member(NamedTuple):
    """A supernova drawn from the population, at AGES."""

    shell: float
    atmospheres: list[Parameters]
    enlarged: np.ndarray  # the factor on each model's radius


def member(emulator: Emulator, number: int) -> Member:
    population = MockPopulation(emulator, lessons_for(emulator), AGES)
    q = population.draw(np.random.default_rng([4, number]), scatter=False)
    atmospheres = [Parameters(*row) for row in population.theta(q).tolist()]
    return Member(q.shell.item(), atmospheres, np.exp(q.log_gain / 2))


def unseen_models(grid: Grid) -> list[Unseen]:
    """The grid's test models: drawn from the prior, as a test of coverage needs."""
    test = grid.test
    truths = np.column_stack([test.parameters, *(getattr(test, name) for name in PHOTOSPHERE)])
    return [
        Unseen(luminosity.astype(float), dict(zip(NAMES + PHOTOSPHERE, truth, strict=True)))
        for luminosity, truth in zip(test.luminosity, truths.tolist(), strict=True)
    ]


def observed(
    number: int, drawn: Member, models: Any, distort: bool = False
) -> tuple[Supernova, float, float]:
    """Return a member whose atmospheres have the L_λ `models`, its distance and its host's dust."""
    random, redshift = np.random.default_rng([2, number]), (0.003, 0.02, 0.05, 0.1)[number % 4]
    distance, host = 4300 * redshift * (1 + 0.8 * redshift), random.uniform(0.05, 0.3)
    models = [distorted(x, number) if distort else x for x in models * drawn.enlarged[:, None] ** 2]
    supernova = mock_supernova(
        AGES, models, random, redshift=redshift, distance_mpc=distance, host=host
    )
    supernova = replace(
        supernova,
        spectra=tuple(supernova.spectra[i] for i in WITH_SPECTRA),
        reddening=replace(supernova.reddening, r_v=3.1),
    )
    return supernova, distance, host


def fit_mock_supernova(
    emulator: Emulator, number: int, folder: Path, distort: bool = False
) -> dict[str, Any]:
    """Fit three spectra of the Monte Carlo code, and a light curve that the emulator fills in."""
    drawn = member(emulator, number)
    models = [
        simulated(emulator, atmosphere, folder).luminosity
        if i in WITH_SPECTRA
        else np.exp(emulator.predict(atmosphere).log_luminosity)
        for i, atmosphere in enumerate(drawn.atmospheres)
    ]
    supernova, distance, host = observed(number, drawn, models, distort)
    result = tailored_distance(supernova, emulator=emulator, settings=EXACT, seed=number)
    assert supernova.reddening is not None
    truth = {
        "distance_mpc": distance,
        "explosion_mjd": EXPLOSION_MJD,
        "ebv": host + supernova.reddening.milky_way,
        "metallicity": drawn.atmospheres[0].metallicity,
        "shell": drawn.shell,
    }
    return outcome(result, truth)


def summary(outcomes: list[dict[str, Any]]) -> dict[str, dict[str, float]]:
    """By parameter: how often the 68% interval holds the truth, and the median's errors."""
    table = {}
    for name in outcomes[0]["truth"]:
        truth = np.array([one["truth"][name] for one in outcomes])
        median, low, high = np.array([one["fit"][name] for one in outcomes]).T
        scale = (lambda x: x) if name in ("ebv", "explosion_mjd", "shell") else np.log
        error = scale(median) - scale(truth)
        table[name] = {
            "coverage": float(np.mean((low <= truth) & (truth <= high))),
            "rms_pull": float(np.sqrt(np.mean((2 * error / (scale(high) - scale(low))) ** 2))),
            "bias": float(error.mean()),
            "bias_error": float(error.std() / np.sqrt(max(error.size - 1, 1))),
            "typical_error": float(np.percentile(np.abs(error), 68)),
            "stated_error": float(np.median(scale(high) - scale(low)) / 2),
        }
    return table


def spectra_close(table: dict[str, dict[str, float]]) -> bool:
    low, high = COVERAGE
    covered = all(low <= row["coverage"] <= high for row in table.values())
    return covered and abs(table["v_ph"]["bias"]) < MAX_V_PH_BIAS


def distances_close(table: dict[str, dict[str, float]]) -> bool:
    (low, high), row = COVERAGE, table["distance_mpc"]
    return low <= row["coverage"] <= high and abs(row["bias"]) < MAX_DISTANCE_BIAS


def print_summary(title: str, outcomes: list[dict[str, Any]]) -> None:
    rows = []
    table = summary(outcomes)
    for name, row in table.items():
        form = {"ebv": ".3f", "explosion_mjd": ".2f", "shell": ".2f"}.get(name, ".2%")
        bias = f"{row['bias']:+{form}} ± {row['bias_error']:{form}}"
        errors = (f"{row[key]:{form}}" for key in ("typical_error", "stated_error"))
        rows.append(
            [f"`{name}`", f"{row['coverage']:.0%}", bias, *errors, f"{row['rms_pull']:.2f}"]
        )
    rows.append(["all", f"{np.mean([row['coverage'] for row in table.values()]):.0%}", *[""] * 4])
    converged = sum(one["converged"] for one in outcomes)
    header = ["parameter", "truth inside", "bias", "68% of errors within", "median stated error"]
    header += ["rms of the error over the stated one"]
    print_table(f"{title}: {len(outcomes)} fits, {converged} converged", header, rows)
    codes = [code for one in outcomes for code in set(one["warnings"])]
    print("\nWarnings:", {code: codes.count(code) for code in sorted(set(codes))})


def main() -> int:
    parser = options(__doc__)
    parser.add_argument("--grid", type=Path, help="the shipped one by default")
    parser.add_argument("--spectra", type=int, default=155)
    parser.add_argument("--controls", type=int, default=90)
    parser.add_argument("--distorted", type=int, default=40)
    parser.add_argument("--supernovae", type=int, default=48)
    arguments = parser.parse_args()
    emulator = load_emulator(arguments.emulator, arguments.physics)
    models = unseen_models(load_grid(arguments.grid, emulator.settings["physics"]))
    cache, passed = Cache(arguments.cache / f"{len(models)}-models", emulator), True

    if count := arguments.spectra:
        fits = [
            cache(f"spectrum-{i}", fit_mock_spectrum, emulator, models, i) for i in range(count)
        ]
        print_summary(f"Spectra of {min(len(models), count)} models", fits)
        passed &= spectra_close(summary(fits))
    if count := arguments.controls:
        fits = [
            cache(f"control-{i}", fit_mock_spectrum, emulator, models, i, OVERCONFIDENT)
            for i in range(count)
        ]
        print_summary("Control, with a plain χ²", fits)
        passed &= not spectra_close(summary(fits))
    if count := arguments.supernovae:
        fits = [
            cache(f"supernova-{i}", fit_mock_supernova, emulator, i, arguments.cache)
            for i in range(count)
        ]
        print_summary("Supernovae with three spectra", fits)
        passed &= distances_close(summary(fits))
    if count := arguments.distorted:
        fits = [
            cache(f"distorted-{i}", fit_mock_spectrum, emulator, models, i, distort=True)
            for i in range(count)
        ]
        print_summary("Distorted spectra", fits)
    if count := min(arguments.distorted, arguments.supernovae, 12):
        fits = [
            cache(
                f"distorted-supernova-{i}", fit_mock_supernova, emulator, i, arguments.cache, True
            )
            for i in range(count)
        ]
        print_summary("Distorted supernovae", fits)
    print("\nAll targets are met." if passed else "\nA target is missed.")
    return int(not passed)


if __name__ == "__main__":
    raise SystemExit(main())
