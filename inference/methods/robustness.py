"""The distance under the variants that a referee asks for.

A tailored variant runs no chain. Its optimum and the curvature there, beside the fit's own, give
a shift and a stretch in ln D, and those are applied to the interval of the fit's chain.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from core_mc.errors import InputError
from core_mc.spectrum.dilution import BAND_SETS
from inference.checks.verdict import listed
from inference.methods.classical import classical_distance
from inference.methods.problems import supernova_problem
from inference.observations import Supernova, Velocities
from inference.posterior.climbing import Point
from inference.posterior.fit import Fit
from inference.posterior.optimum import find_optimum
from inference.posterior.problem import Problem
from inference.posterior.refit import LogDistance, refitted, settled, with_spectra
from inference.priors.marginals import MIN_AGE, Marginal
from inference.results import DistanceResult, Interval, Variant
from inference.sampling.sampler import Run
from surrogate.emulator import Emulator, load_emulator

R_V = (2.0, 3.1)
PAPER = "vogl19"
SOURCES = {"xiphot": "our", "d05": "D05's", "e96": "E96's"}
CLASSICAL_SETS = ("BVI", "VI", "BV", "JHK")  # the first that serves is taken
OPTICAL = (3800.0, 10000.0)  # Å at rest
SAME = "The main fit already does this."

Outcome = tuple[Interval, str]  # and a note


def variants(
    supernova: Supernova, result: DistanceResult, fit: Fit, best: Point, run: Run
) -> tuple[Variant, ...]:
    """Every variant of a tailored `result`. One that cannot be run has its reason instead."""
    best = settled(fit.problem, fit.model, best.u)
    planned = list(_Study(supernova, result, fit, best, run).planned())
    found = []
    for done, (name, work) in enumerate(planned):
        run.report("Trying variants", done, len(planned))
        try:
            found.append(Variant(name, *work()))
        except InputError as error:
            found.append(Variant(name, None, str(error)))
        except np.linalg.LinAlgError:
            found.append(Variant(name, None, "No optimum was found."))
    run.report("Trying variants", len(planned), len(planned))
    return tuple(found)


@dataclass(frozen=True, eq=False)
class _Study:
    supernova: Supernova
    result: DistanceResult
    fit: Fit
    best: Point
    run: Run

    def planned(self) -> Iterator[tuple[str, Callable[[], Outcome]]]:
        for i, epoch in enumerate(self.result.epochs):
            age, label = epoch.parameters["age_days"].median, epoch.label
            name = f"without epoch {i + 1} ({age:.1f} d)"
            yield name, partial(self.without_epoch, i, label)
        for band in self.bands:
            yield f"without band {band}", partial(self.without_band, band)
        for r_v in R_V:
            yield f"R_V = {r_v:g}", partial(self.fixed, "r_v", r_v, "")
        reddening, date = self.supernova.reddening, self.supernova.explosion.mjd
        ebv = reddening.ebv if reddening else self.median("ebv")
        yield "reddening fixed", partial(self.fixed, "ebv", ebv, f"At E(B-V) = {ebv:.3f}.")
        if date is None or date > self.fit.problem.dates[0] - MIN_AGE:
            date = self.median("explosion_mjd")
        note = f"At MJD {date:.2f}."
        yield "explosion date fixed", partial(self.fixed, "explosion_mjd", date, note)
        yield "no shell", partial(self.switched_off, "shell")
        yield "no population model", partial(self.switched_off, "population")
        yield f"the paper's physics ({PAPER})", self.papers_physics
        for source, whose in SOURCES.items():
            yield f"classical EPM, {whose} factors", partial(self.classical, source)

    @cached_property
    def bands(self) -> list[str]:
        return list(self.fit.problem.nights.names) if self.fit.problem.nights else []

    def median(self, name: str) -> float:
        return float(np.median(self.result.samples[name]))

    def interval(self, found: Point, start: Point | None = None) -> Interval:
        """The chain's interval, moved as far as `found` lies from `start` or else the best."""
        new, old = LogDistance.at(found), LogDistance.at(self.best)
        shift = new.centre - LogDistance.at(start or self.best).centre
        chain = np.log(self.result.distance_mpc)
        moved = chain[0] + shift + (chain - chain[0]) * new.sigma / old.sigma
        return Interval(*np.exp(moved).tolist())

    def problem(
        self, bands: list[str], emulator: Emulator | None = None, **settings: object
    ) -> Problem:
        chosen = replace(self.run.settings, **settings)  # type: ignore[arg-type]
        named = bands if self.supernova.photometry else None
        emulator = emulator or self.fit.problem.emulator
        return supernova_problem(self.supernova, named, chosen, emulator)[0]

    def optimum(self, problem: Problem) -> Point:
        return refitted(self.fit, self.best, problem)

    def without_epoch(self, i: int, label: str) -> Outcome:
        """Its spectrum is left out, and the magnitudes of that night stay."""
        problem = self.fit.problem
        kept = [j for j in range(len(problem.data)) if j != i]
        if not kept:
            raise InputError("It is the only epoch.")
        if not self.bands and not any(problem.data[j].has_scale for j in kept):
            raise InputError("Nothing else sets the flux.")
        return self.interval(settled(problem, with_spectra(self.fit, kept), self.best.u)), label

    def without_band(self, band: str) -> Outcome:
        others = [name for name in self.bands if name != band]
        if not others and not any(data.has_scale for data in self.fit.problem.data):
            raise InputError("It is the only band, and nothing else sets the flux.")
        return self.interval(self.optimum(self.problem(others))), ""

    def fixed(self, name: str, value: float, note: str) -> Outcome:
        """The shift counts from the chain's median of the parameter, and not from its mode."""
        problem = self.fit.problem
        if problem.priors[name] == Marginal.at(value):
            return self.result.distance_mpc, SAME

        def at(x: float) -> Point:
            held = replace(problem, priors=problem.priors | {name: Marginal.at(x)})
            model = self.fit.model._replace(layout=held.layout)
            return settled(held, model, self.best.u @ problem.embed @ held.embed.T)

        return self.interval(at(value), at(self.median(name))), note

    def switched_off(self, setting: str) -> Outcome:
        if not getattr(self.run.settings, setting):
            return self.result.distance_mpc, SAME
        return self.interval(self.optimum(self.problem(self.bands, None, **{setting: False}))), ""

    def papers_physics(self) -> Outcome:
        """Other models may have their optimum elsewhere, so it is searched for anew."""
        emulator = load_emulator(physics=PAPER)
        if emulator.fingerprint == self.fit.problem.emulator.fingerprint:
            return self.result.distance_mpc, SAME
        fit, optima = find_optimum(self.problem(self.bands, emulator, lessons=None))
        return self.interval(settled(fit.problem, fit.model, optima[0].u)), ""

    def classical(self, source: str) -> Outcome:
        """With the velocities of the tailored fit, and a chain of its own."""
        if self.supernova.distance is not None:
            raise InputError("Classical EPM cannot take a known distance as a prior.")
        epochs, problem = self.result.epochs, self.fit.problem
        rows = [(x.mjd, (v := x.parameters["v_ph"]).median, v.error) for x in epochs]
        mjd, velocity, error = np.array(rows, float).T
        supernova = replace(self.supernova, spectra=(), velocities=Velocities(mjd, velocity, error))
        failures = []
        for bands in self.band_sets(source):
            try:
                found = classical_distance(
                    supernova,
                    bands=bands,
                    source=source,
                    settings=self.run.settings,
                    emulator=problem.emulator,
                    seed=self.run.seed,
                )
            except InputError as failure:
                failures.append(failure)
                continue
            note = f"In {listed(bands)}, at {len(found.epochs)} of {len(epochs)} epochs."
            return found.distance_mpc, note + " Not converged." * (not found.converged)
        raise failures[0]

    def band_sets(self, source: str) -> list[list[str]]:
        sets = [list(BAND_SETS[x]) for x in CLASSICAL_SETS if {*BAND_SETS[x]} <= {*self.bands}]
        if source != "xiphot" and not sets:
            raise InputError(f"These factors exist only for {listed(CLASSICAL_SETS)}.")
        if source == "xiphot" and (nights := self.fit.problem.nights):
            pivots = zip(nights.names, np.exp(nights.log_wavelength), strict=True)
            optical = [name for name, pivot in pivots if OPTICAL[0] < pivot < OPTICAL[1]]
            # A band that misses an epoch takes that epoch with it, so the best observed go first.
            optical.sort(key=lambda name: -np.sum(nights.band == nights.names.index(name)))
            sets += [optical[:count] for count in (3, 2) if len(optical) >= count]
        if not sets:
            raise InputError("Classical EPM needs two optical bands.")
        return sets
