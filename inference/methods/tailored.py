"""Tailored EPM: one posterior for the distance and the atmospheres of all epochs.

The epochs share the luminosity distance, the explosion date, E(B-V), the metallicity and the
models' level. Temperature, density index and velocity follow smooth laws in age, and an epoch's
age (t - t₀) / (1 + z) sets its density. The spectra and colours fix the atmospheres, and so the
luminosities, and the magnitudes the flux.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core_mc.blas import one_blas_thread
from core_mc.constants import DAY
from core_mc.errors import InputError
from core_mc.spectrum.pixels import WAVELENGTH
from inference.checks.budget import error_budget
from inference.checks.cautions import prior_cautions
from inference.checks.comparison import independent_epochs
from inference.checks.outliers import outlier_cautions
from inference.checks.own_distances import own_distances, shares_of_variance
from inference.checks.verdict import each_cause_once
from inference.lessons import Lessons, lessons_for
from inference.methods.atmospheres import Solution, photospheres, solve
from inference.observations import Reddening, Supernova
from inference.observer.binning import bin_spectrum
from inference.observer.light_curves import Magnitude, magnitudes_at
from inference.observer.measurement import Measurement
from inference.posterior.fit import Fit
from inference.posterior.problem import Problem
from inference.priors.dust_and_date import dates_of, shared_priors
from inference.priors.marginals import DISTANCE, atmosphere_priors, check_redshift, level_prior
from inference.priors.population import LAWS
from inference.results import Caution, DistanceResult, Epoch
from inference.sampling.chain_file import ChainFile
from inference.sampling.sampler import Progress, Run
from inference.settings import FitSettings
from surrogate.emulator import Emulator, load_emulator

MAX_EPOCHS = 40
SHARED = ("distance_mpc", "explosion_mjd", "ebv", "metallicity", "level")
_OWN_DRAWS = 1000


def supernova_problem(
    supernova: Supernova,
    bands: Sequence[str] | None,
    settings: FitSettings,
    emulator: Emulator,
    lessons: Lessons | None = None,
) -> tuple[Problem, list[Caution]]:
    check_redshift(supernova.redshift)
    if not 1 <= len(supernova.spectra) <= MAX_EPOCHS:
        raise InputError(
            f"{supernova.name} has {len(supernova.spectra)} spectra, and tailored EPM takes 1 to "
            f"{MAX_EPOCHS}. With velocities and no spectra, use --method classical."
        )
    if "density" in supernova.priors:
        raise InputError(
            f"{supernova.name}: in tailored EPM each epoch's age sets its density. "
            "Remove the prior on density."
        )
    lessons = lessons or lessons_for(emulator, settings.lessons)
    ranges = dict(emulator.ranges)
    if settings.population:  # its density is that of the logarithms
        ranges |= {name: ranges[name]._replace(log=True) for name in LAWS}
    priors = atmosphere_priors(ranges, supernova.priors)
    del priors["density"]
    data, cautions = _measurements(supernova, bands, settings)
    scaled = np.array([each.mjd for each in data if each.has_scale])
    shared, remarks = shared_priors(supernova, scaled, lessons.rise, settings)
    level = lessons.level * settings.model_errors if settings.level is None else settings.level
    priors |= shared | {"distance_mpc": DISTANCE, "level": level_prior(level)}
    return Problem(emulator, data, priors, lessons, settings), remarks + cautions


@one_blas_thread()
def tailored_distance(
    supernova: Supernova,
    *,
    bands: Sequence[str] | None = None,
    settings: FitSettings | None = None,
    emulator: Emulator | None = None,
    seed: int = 0,
    chain: ChainFile | None = None,
    verify: bool = False,
    threads: int = 1,
    progress: Progress | None = None,
) -> DistanceResult:
    """Fit all spectra, and the magnitudes in `bands` (by default all) at their dates.

    The other arguments are those of `inference.methods.one_spectrum.fit_spectrum`.
    """
    run = Run(settings or FitSettings(), seed, chain, progress)
    problem, cautions = supernova_problem(
        supernova, bands, run.settings, emulator or load_emulator()
    )
    solution = solve(problem, run, verify, threads)
    fit, epochs = solution.fit, _with_own_distances(solution, run)
    samples = {name: solution.samples[name] for name in SHARED}
    used = {m.passband.name: None for epoch in problem.data for m in epoch.magnitudes}
    return DistanceResult(
        name=supernova.name,
        redshift=supernova.redshift,
        method="tailored",
        epochs=tuple(epochs),
        samples=samples,
        error_budget=error_budget(samples, shares_of_variance(fit)),
        diagnostics=solution.diagnostics,
        cautions=each_cause_once(
            *cautions,
            *solution.cautions,
            *_population_cautions(supernova, fit),
            *outlier_cautions(epochs, fit.covariance.widened(), fit.weights.drift**0.5 / 2),
            *prior_cautions(samples, problem.priors),
        ),
        settings=solution.settings
        | {
            "bands": list(used),
            "independent_epochs": independent_epochs(fit),
            "rise_fitted": problem.priors["explosion_mjd"].curve is not None,
            "typicality": fit.typicality if run.settings.population else None,
        },
    )


def _population_cautions(supernova: Supernova, fit: Fit) -> list[Caution]:
    factor = fit.problem.settings.atypical_widening**fit.atypical
    message = (
        f"{supernova.name} does not cool, slow and flatten with age as other Type II supernovae "
        f"do, so that prior was made {factor:g} times as wide. "
        "Check its dates and its type; --no-population turns the prior off."
    )
    return [Caution("atypical", message)] if fit.atypical else []


def _measurements(
    supernova: Supernova, bands: Sequence[str] | None, settings: FitSettings
) -> tuple[list[Measurement], list[Caution]]:
    photometry, redshift, dates = supernova.photometry, supernova.redshift, dates_of(supernova)
    cautions = []
    magnitudes: list[tuple[Magnitude, ...]] = [() for _ in dates]
    if photometry is not None:
        usable = []
        for band in dict.fromkeys(photometry.bands if bands is None else bands):
            curve = photometry.passbands.get(band)
            if curve is None or curve.covered_by(WAVELENGTH, redshift):
                usable.append(band)
            else:
                message = f"Band {band}: left out, as at this redshift the models do not reach it."
                cautions.append(Caution("band_skipped", message))
        magnitudes = magnitudes_at(photometry, usable, dates)
    elif bands is not None:
        raise InputError(f"{supernova.name} has no photometry. Add some, or leave out --bands.")

    reddening = supernova.reddening or Reddening()
    measurements = [
        Measurement(
            bin_spectrum(spectrum, redshift, settings),
            found,
            redshift,
            reddening,
            absolute=spectrum.flux_kind == "calibrated",
            mjd=spectrum.mjd,
        )
        for spectrum, found in zip(supernova.spectra, magnitudes, strict=True)
    ]
    if not any(measurement.has_scale for measurement in measurements):
        raise InputError(
            f"{supernova.name}: nothing sets the flux of its spectra (MJD {dates.min():.1f} to "
            f'{dates.max():.1f}). Give photometry around those dates, or flux = "calibrated".'
        )
    for measurement in measurements:
        if not measurement.has_scale:
            message = (
                f"{measurement.spectrum.name}: the photometry cannot be interpolated to that "
                "date, so the spectrum gives no distance."
            )
            cautions.append(Caution("no_photometry", message))
    return measurements, cautions


def _with_own_distances(solution: Solution, run: Run) -> list[Epoch]:
    """Add to each epoch the distance and θ that it gives alone."""
    problem, random = solution.fit.problem, run.random(3)
    x, logs = own_distances(solution.fit, np.median(solution.u, axis=0), _OWN_DRAWS, random)
    ratio = problem.atmospheres(x).ages * np.exp(-logs)
    theta = ratio * DAY * photospheres(problem, x, random)["v_ph"]
    alone = {"theta": theta, "theta_over_v": ratio, "distance_mpc": np.exp(logs)}
    return [
        replace(epoch, samples=epoch.samples | {name: x[:, i] for name, x in alone.items()})
        if problem.data[i].has_scale
        else epoch
        for i, epoch in enumerate(solution.epochs)
    ]
