"""The residual model of a sample of supernovae, by maximum marginal likelihood.

Fits and model improve by turns. Each supernova is always fitted with tables that were made
without it, so the sizes are those of errors on a new supernova. The population plays no part.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from core_mc.constants import C_KM_S
from inference.likelihood.covariance import Covariance
from inference.likelihood.residual_model import ResidualModel, hats
from inference.likelihood.terms import CALIBRATION_ORDERS, SHIFTED, WIDTHS
from inference.posterior.fit import Fit
from inference.posterior.optimum import find_optimum
from inference.posterior.problem import Problem

TEMPERATURES = np.array([5400.0, 6300.0, 7800.0, 10500.0])
WAVELENGTHS = np.exp(np.arange(np.log(3300), np.log(10200), 1000 / C_KM_S))
PIVOTS = np.array([3600.0, 4400.0, 5500.0, 6500.0, 8000.0, 12000.0])
BVI = np.array([0, 1, 1, 0, 1, 0], bool)
TYPICAL = 0.05  # the misfit beside which a bin's noise starts to lower its weight
SHRINK = 1.5  # the weight of a mean of zero, or of the envelope of all phases, in supernovae
CONTRAST = 2.5  # of the variance within a phase, lest the lines lose all their say
FRESH_STARTS = (0, 2)  # the rounds that search for the optimum anew


class Tally(NamedTuple):
    """One supernova's part in the model. Each table holds a weighted sum and its weight."""

    spectrum: np.ndarray
    power: np.ndarray
    colours: np.ndarray
    sizes: dict[str, np.ndarray]  # the mean square that was found, and its expectation
    log_misfit: float


def first_guess() -> ResidualModel:
    """No mean, and errors of the right order."""
    sizes = {"narrow": 0.03, "wide": 0.02, "continuum": 0.02, "ultraviolet": 0.06, "band": 0.02}
    shifts = dict(zip(SHIFTED, (0.03, 0.1, 0.035, 0.35), strict=True)) | {"blur": 1.0}
    sizes |= shifts
    named = {f"{kind} {x}": size for kind in ("nightly", "lasting") for x, size in sizes.items()}
    named |= {f"nightly {name}": size / 4 for name, size in shifts.items()}
    named |= {f"calibration {order}": 0.1 / order for order in CALIBRATION_ORDERS.tolist()}
    named |= {
        "nightly fine": 0.01,
        "nightly brightness": 0.04,
        "lines against colours": 0.1,
    }
    table = np.zeros((TEMPERATURES.size, WAVELENGTHS.size))
    colours = np.zeros((TEMPERATURES.size, PIVOTS.size))
    return ResidualModel(
        TEMPERATURES, WAVELENGTHS, table, table + 1, PIVOTS, colours, named, TYPICAL, 0.7
    )


def tally(fit: Fit) -> Tally:
    spectrum, power = np.zeros((2, 2, TEMPERATURES.size, WAVELENGTHS.size))
    colours = np.zeros((2, TEMPERATURES.size, PIVOTS.size))
    phases = hats(np.log([epoch.t_eff for epoch in fit.near.epochs]), np.log(TEMPERATURES))
    # Misfit repeats, so many epochs of one phase are worth little more than one.
    phases /= np.maximum(phases.sum(axis=0), 1.0) ** 0.7
    left = fit.covariance.without_calibration(fit.residuals)
    for i, data in enumerate(fit.problem.data):
        x, bands = np.split(data.log_wavelength, [data.bins])
        variance = fit.weights.suspects.get(("noise", i), 1.0) * data.spectrum.log_noise**2
        factor = fit.weights.misfit * fit.weights.epochs.get(i, 1.0)
        weight = 1 / (max(factor, 1.0) + variance / TYPICAL**2)
        to_table = weight[:, None] * hats(x, np.log(WAVELENGTHS))
        to_table *= ((x > np.log(WAVELENGTHS[0])) & (x < np.log(WAVELENGTHS[-1])))[:, None]
        miss = left[i][: data.bins] - np.average(left[i][: data.bins], weights=weight)
        excess = (np.minimum(data.features(miss) ** 2, 0.5**2) - variance) / fit.weights.misfit
        if data.spectrum.flux_kind == "flattened":
            miss = data.features(miss)
        for table, values in (
            (spectrum, miss),
            (power, excess),
        ):
            table += phases[i][:, None] * (np.array([values, np.ones(x.size)]) @ to_table)[:, None]

        to_table, missed = hats(bands, np.log(PIVOTS)), fit.residuals[i][data.bins :]
        optical = to_table @ BVI > 0.3
        if optical.sum() > 1:
            errors = np.array([magnitude.error for magnitude in data.magnitudes])
            missed = np.clip(missed - missed[optical].mean(), -0.3, 0.3) + fit.means[i][data.bins :]
            sums = (
                np.array([missed, np.ones(bands.size)]) / (1 + (errors / TYPICAL) ** 2) @ to_table
            )
            colours += phases[i][:, None] * sums[:, None]

    # The fit distrusts single bins by design, which would hide what the lines' terms have to say.
    nightly, lasting = fit.near.parts
    nightly = [term for term in nightly if term.label.size or term.label.scaling != "lines"]
    sharp = Covariance(fit.problem.data, nightly, lasting, fit.weights)
    of_lines = sharp.evidence(fit.residuals, [np.zeros((r.size, 0)) for r in fit.residuals])
    evidence = [each for each in of_lines if each.label.scaling == "lines"]
    evidence += [each for each in fit.evidence if each.label.scaling != "lines"]
    sizes: dict[str, np.ndarray] = {}
    for label, _, found, expected in evidence:
        if label.size is not None:
            sizes[label.size] = sizes.get(label.size, 0.0) + np.array([found, max(expected, 0.0)])
    return Tally(spectrum, power, colours, sizes, float(np.log(fit.weights.misfit)))


def combined(tallies: Iterable[Tally], last: ResidualModel) -> ResidualModel:
    """The next model, from the tallies of fits with the sizes of the `last`."""
    tallies = list(tallies)
    spectrum, power, colours = (np.sum(x, axis=0) for x in list(zip(*tallies, strict=True))[:3])
    spectrum = gaussian_filter1d(spectrum, 0.7)
    power = gaussian_filter1d(power, 4.0)
    usual = power[0].sum(axis=1, keepdims=True) / (power[1].sum(axis=1, keepdims=True) + 1e-9)
    variance = (np.maximum(power[0], 0.0) + SHRINK * usual) / (power[1] + SHRINK)
    variance = np.clip(variance, usual / CONTRAST, usual * CONTRAST)
    variance = np.maximum(variance / np.average(variance, weights=power[1]), 0.05)
    colours = colours[0] / (colours[1] + SHRINK)
    # A level would be a factor on ξ, and a slope in 1/λ would let the temperatures wander off.
    line = np.vander(1 / PIVOTS, 2)
    colours[:, :-1] -= (line @ np.linalg.lstsq(line[BVI], colours.T[BVI])[0]).T[:, :-1]

    sizes, misfit = dict(last.sizes), np.exp(np.mean([t.log_misfit for t in tallies]) / 2)
    for name in sizes:
        # One degree of freedom that agrees keeps the size of a term that the sample cannot see.
        found, expected = np.sum([t.sizes.get(name, np.zeros(2)) for t in tallies], axis=0) + 1
        sizes[name] *= float(np.sqrt(found / expected))
        if name.split()[-1] in ("fine", "narrow", "wide", *SHIFTED, "blur", "colours"):
            sizes[name] *= float(misfit)
    lasting, nightly = (sum(sizes[f"{x} {y}"] ** 2 for y in WIDTHS) for x in ("lasting", "nightly"))
    return last._replace(
        spectrum=spectrum[0] / (spectrum[1] + SHRINK),
        envelope=np.sqrt(variance),
        colours=colours,
        sizes=sizes,
        rms=float(last.rms * misfit),
        repeats=lasting / (lasting + nightly + sizes["nightly fine"] ** 2),
    )


def learn_residuals(
    problems: list[Problem], rounds: int, report: Callable[[str], None]
) -> tuple[ResidualModel, list[ResidualModel], list[Fit]]:
    """Return the model of all, the model without each, and the fit of each with that."""
    model = first_guess()
    without = [model] * len(problems)
    fits: list[Fit] = []
    for round in range(rounds):
        last, fits, tallies = fits, [], []
        for i, problem in enumerate(problems):
            lessons = replace(problem.lessons, residuals=without[i]._replace(sizes=model.sizes))
            problem = replace(problem, lessons=lessons)
            if round in FRESH_STARTS:
                fit = find_optimum(problem, np.random.default_rng([round, i]))[0]
            else:
                fit = replace(last[i].moved(last[i].start, problem), steps=5)
            tallies.append(tally(fit))
            fits.append(fit.reweighted().moved(fit.best.u))  # which holds no matrices yet
        without = [combined(tallies[:i] + tallies[i + 1 :], model) for i in range(len(problems))]
        model, before = combined(tallies, model), model.sizes
        change = max(abs(np.log(size / before[name])) for name, size in model.sizes.items())
        report(f"Round {round + 1} of {rounds}: the sizes change by up to {change:.0%}")
    return model, without, fits
