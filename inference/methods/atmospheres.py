"""Fitting emulated atmospheres to one or more epochs: what `fit` and tailored EPM share."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from core_mc.parameters import NAMES, Parameters
from inference.checks.cautions import chain_cautions, phase_cautions, spectral_cautions
from inference.checks.comparison import compared
from inference.checks.verification import verification_cautions, verify_epoch
from inference.likelihood.terms import WIDTHS
from inference.likelihood.weights import FACTORS
from inference.posterior.climbing import Point
from inference.posterior.fit import Fit
from inference.posterior.optimum import find_optimum
from inference.posterior.problem import Problem
from inference.priors.marginals import Marginal
from inference.results import Caution, Diagnostics, Epoch
from inference.sampling.sampler import Run, sample
from surrogate.emulator import SCALARS

EPOCH_PARAMETERS = (*NAMES, "t_eff", "v_ph", "rho_ph", "age_days", "misfit")
CLOUD = 1000


class Solution(NamedTuple):
    """A sampled posterior. `samples` are (draw) where shared, and else (draw, epoch)."""

    fit: Fit
    u: np.ndarray
    samples: dict[str, np.ndarray]
    epochs: list[Epoch]
    diagnostics: Diagnostics
    cautions: list[Caution]
    settings: dict[str, Any]


def photospheres(
    problem: Problem, x: np.ndarray, random: np.random.Generator
) -> dict[str, np.ndarray]:
    """Draws of t_eff, v_ph and rho_ph, as (draw, epoch), with the emulator's error in them."""
    emulator, (theta, excess, _) = problem.emulator, problem.atmospheres(x)
    batches = [
        emulator.outputs(part)[1:] for part in np.array_split(theta, theta[..., 0].size // 500 + 1)
    ]
    log_scalars, scale = (np.concatenate(part) for part in zip(*batches, strict=True))
    sigma = scale[..., None] * emulator.error.scalar_sigma * problem.settings.model_errors
    scalars = np.exp(log_scalars + sigma * random.standard_normal(sigma.shape))
    values = {name: scalars[..., SCALARS.index(name)] for name in ("t_eff", "v_ph", "rho_ph")}
    return values | {"rho_ph": values["rho_ph"] * np.exp(excess)}


def _misfits(fit: Fit, count: int, random: np.random.Generator) -> np.ndarray:
    """Each epoch's amplitude of misfit is measured at the optimum; these draws show how well."""
    problem, weights = fit.problem, fit.weights
    factors = [weights.misfit * weights.epochs.get(i, 1.0) for i in range(len(problem.data))]
    amplitude = problem.settings.model_errors * problem.lessons.residuals.rms * np.sqrt(factors)
    features = (
        np.array([np.ptp(each.spectrum.log_wavelength) for each in problem.data]) / WIDTHS["wide"]
    )
    return amplitude * np.exp(
        random.standard_normal((count, features.size)) / np.sqrt(2 * features)
    )


def starting_cloud(optima: list[Point], random: np.random.Generator) -> np.ndarray:
    count = max(CLOUD, 30 * optima[0].u.size) // len(optima)
    return random.permutation(np.concatenate([point.draws(count, random) for point in optima]))


def solve(problem: Problem, run: Run, verify: bool, threads: int) -> Solution:
    """Find the optimum, sample the posterior, and compare the best model with each epoch."""
    emulator, lessons, random = problem.emulator, problem.lessons, run.random(1)
    inputs = (emulator, problem.data, problem.priors, lessons)
    run.saved(inputs)  # refuse another fit's chain before any work
    fit, optima = find_optimum(problem, random, lambda n: run.report("Finding the optimum", n, 2))

    def describe(u: np.ndarray) -> dict[str, np.ndarray]:
        random, x = run.random(2), problem.state(u)
        values = problem.values(x) | photospheres(problem, x, random)
        values["misfit"] = _misfits(fit, len(u), random)
        if problem.clock == "explosion_mjd":
            return values
        del values["distance_mpc"], values["level"]
        return {name: draws.reshape(len(u)) for name, draws in values.items()}

    from inference.posterior.compiled import compiled_target

    target = compiled_target(emulator, fit.model)
    u, samples, diagnostics = sample(target, starting_cloud(optima, random), describe, run, inputs)
    epochs, cautions = [], chain_cautions(diagnostics) + lessons.cautions(emulator)
    for i, (data, comparison) in enumerate(zip(problem.data, compared(fit), strict=True)):
        draws = {
            x: samples[x][:, i] if samples[x].ndim == 2 else samples[x] for x in EPOCH_PARAMETERS
        }
        epoch = Epoch(data.spectrum.name, data.mjd, draws, **comparison)
        if verify:
            ebv, best = float(problem.values(fit.best.x)["ebv"]), Parameters(**epoch.best)
            check = verify_epoch(emulator, best, data, comparison["spectrum"], ebv, run, threads)
            cautions += verification_cautions(emulator, epoch.label, check)
            epoch = replace(epoch, verification=check)
        epochs.append(epoch)
    sampled = [name for name in NAMES if name in problem.priors]
    cautions += spectral_cautions(epochs, emulator.ranges, sampled)
    cautions += phase_cautions(epochs, dated=problem.clock != "density")
    return Solution(fit, u, samples, epochs, diagnostics, cautions, _settings(problem, run))


def _settings(problem: Problem, run: Run) -> dict[str, Any]:
    """All that was chosen or learnt, for the result to hold."""
    lessons, reddening = problem.lessons, problem.data[0].reddening
    low, high = (lessons.residuals.rms * np.sqrt(FACTORS)).tolist()
    misfit = Marginal(low, high, log=True).to_dict()
    return run.settings.to_dict() | {
        "seed": run.seed,
        "priors": {name: p.to_dict() for name, p in problem.priors.items()} | {"misfit": misfit},
        "milky_way_ebv": reddening.milky_way,
        "host_r_v": reddening.fixed_r_v,
        "physics": problem.emulator.settings["physics"],
        "physics_version": problem.emulator.physics_version,
        "emulator": problem.emulator.fingerprint,
        "learnt": {
            "physics": lessons.name,
            "supernovae": len(lessons.provenance["supernovae"]),
            "level": lessons.level,
            "sizes": lessons.residuals.sizes,
        },
    }
