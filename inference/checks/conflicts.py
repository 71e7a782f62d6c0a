"""Where a supernova's data conflict with what its file states, or with the population."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from inference.checks.verdict import Caution, listed
from inference.observations import Supernova
from inference.observer.dust import MAG_PER_LN
from inference.posterior.climbing import climb
from inference.posterior.curvature import Point
from inference.posterior.linearisation import Linearisation
from inference.priors.marginals import MIN_AGE, Marginal
from inference.priors.rise import find_rise

LEEWAY = 25.0  # d: how far a freed date may go beyond the stated one
DATE_SIGMA, DATE_DAYS = 2.5, 3.0  # a date that is 3 days off moves a distance by some 10%
DUST_SIGMA, DUST_LEEWAY = 3.0, 1.0
BAND_OFFSET = 0.2  # mag: real offsets are mostly under 0.1; Vega and AB differ by 0.19 in R
LIGHT_CURVE_RMS = 0.12  # mag: real supernovae reach 0.10
ATYPICAL = 0.003  # 3 sigma


class Conflict(NamedTuple):
    """The value that the data prefer, and by how many sigma."""

    value: float
    sigma: float


def _freed(
    linear: Linearisation, best: Point, name: str, wide: Marginal, sampled: str, **start: Any
) -> Conflict:
    """Fit again from `start`, with a `wide` prior on `name`, whose parameter is `sampled`."""
    problem, stated = linear.problem, linear.problem.priors[name]
    free, u = problem.with_priors(best.u, **{name: wide})
    found = climb(free, linear.model, free.placed(u, start), 12)
    before, after = (
        point.cost - (point.u[each.columns(sampled)] ** 2).sum() / 2
        for point, each in ((best, problem), (found, free))
    )
    if stated.mean is not None:
        before += ((problem.values(best.q)[name] - stated.mean) / stated.sigma) ** 2 / 2
    return Conflict(float(free.values(found.q)[name]), np.sqrt(2 * max(before - after, 0.0)))


def freed_date(linear: Linearisation, best: Point) -> Conflict:
    problem, q = linear.problem, best.q
    date = float(problem.values(q)["explosion_mjd"])
    wide = Marginal(date - LEEWAY, min(date + LEEWAY, problem.dates[0] - MIN_AGE))
    start = {"explosion_days": q.explosion_days - q.clock_days, "clock": 0.0}
    return _freed(linear, best, "explosion_mjd", wide, "explosion_days", **start)


def rise_date(supernova: Supernova, linear: Linearisation) -> Conflict | None:
    """What the rise alone says, whatever the file states."""
    problem, stated = linear.problem, linear.problem.priors["explosion_mjd"]
    if supernova.photometry is None or not problem.settings.rise:
        return None
    stated = replace(stated, curve=None)
    low, high = (stated.low,) * 2 if stated.fixed else stated.value(np.array([-2.0, 2.0]))
    first, last = low - LEEWAY, min(high + LEEWAY, problem.first_mjd)
    rise = find_rise(supernova.photometry, supernova.redshift, first, last, problem.settings)
    if rise is None:
        return None
    dates = np.union1d(
        np.linspace(first, min(rise.first_seen, last), 60), np.linspace(low, high, 9)
    )
    logs = rise.of_dates(dates, problem.lessons.rise)
    gain = logs.max() - logs[(dates >= low) & (dates <= high)].max()
    return Conflict(float(dates[logs.argmax()]), float(np.sqrt(2 * gain)))


def freed_dust(linear: Linearisation, best: Point) -> Conflict | None:
    if linear.problem.priors["ebv"].mean is None or not linear.problem.columns("ebv").size:
        return None
    ebv = best.q.ebv.item()
    wide = Marginal(ebv - DUST_LEEWAY, ebv + DUST_LEEWAY)
    return _freed(linear, best, "ebv", wide, "ebv", ebv=ebv)


def typicality(best: Point) -> float:
    """The chance that the data of one of the population conflict as much with its model.

    The χ² is that of the path's steps, and what the data would gain without them, to second order.
    """
    steps, (gradient, precision) = best.pieces["path"].residual, best.without("path")
    gradient = gradient - best.gradient
    return float(
        chdtrc(steps.size, steps @ steps + gradient @ np.linalg.solve(precision, gradient))
    )


def light_curve_rms(linear: Linearisation, best: Point) -> float:
    """In mag, about the model and each band's offset. The worst tenth of the nights is left out."""
    nights = linear.problem.nights
    assert nights is not None
    missed = linear.light_curve_residual(best.q.flux) - best.q.band_offsets[nights.band]
    excess = np.sort(missed**2 - nights.log_error**2)[: nights.band.size - nights.band.size // 10]
    return float(MAG_PER_LN * np.sqrt(max(excess.mean(), 0.0)))


def _date_cautions(supernova: Supernova, linear: Linearisation, best: Point) -> list[Caution]:
    explosion, problem = supernova.explosion, linear.problem
    if explosion.mjd is None and explosion.earliest_mjd is None and explosion.latest_mjd is None:
        return []
    stated, found = problem.priors["explosion_mjd"], []
    witnesses = {"The rise of the light curve puts": (rise_date(supernova, linear), DATE_SIGMA)}
    if problem.settings.population:
        # The clock can take up a date that is far too early. Real ones lag by 1.2 d at most.
        least = DATE_SIGMA * (best.q.clock_days.item() > -DATE_DAYS)
        witnesses["The supernova's cooling and expansion put"] = freed_date(linear, best), least
    for witness, (conflict, least) in witnesses.items():
        if conflict is None:
            continue
        nearest = np.clip(stated.mean or conflict.value, stated.low, stated.high)
        if abs(days := conflict.value - nearest) > DATE_DAYS and conflict.sigma > least:
            message = (
                f"{witness} the explosion near MJD {conflict.value:.0f}, {abs(days):.0f} days "
                f"{'later' if days > 0 else 'earlier'} than the file says, at "
                f"{conflict.sigma:.1f} sigma. Check the explosion date."
            )
            found.append(Caution("prior_conflict", message))
    return found[:1]


def supernova_cautions(supernova: Supernova, linear: Linearisation, best: Point) -> list[Caution]:
    problem, values = linear.problem, linear.problem.values(best.q)
    found = _date_cautions(supernova, linear, best)
    if (dust := freed_dust(linear, best)) and dust.sigma > DUST_SIGMA:
        stated = problem.priors["ebv"]
        message = (
            f"The colours suggest an E(B-V) of about {dust.value:.2f}, {dust.sigma:.1f} sigma from "
            f"the stated {stated.mean:.2f} ± {stated.sigma:.2f}. Check the reddening, the "
            "magnitudes' systems, and that nothing was dereddened already."
        )
        found.append(Caution("prior_conflict", message))
    if problem.settings.population and typicality(best) < ATYPICAL:
        message = (
            f"{supernova.name} does not evolve in temperature, velocity and density index as other "
            "Type II supernovae do. Check its explosion date and its type, and that every spectrum "
            "is its own; --no-population turns the population model off."
        )
        found.append(Caution("atypical", message))
    if problem.nights is None:
        return found
    if (rms := light_curve_rms(linear, best)) > LIGHT_CURVE_RMS:
        message = (
            f"The model misses the light curve by {rms:.2f} mag rms. Check the explosion date, the "
            "photometry and its systems; the supernova may also be interacting."
        )
        found.append(Caution("drift", message))
    offsets = zip(problem.nights.names, -MAG_PER_LN * values["band_offsets"], strict=True)
    if off := [f"{band} by {mag:+.2f} mag" for band, mag in offsets if abs(mag) > BAND_OFFSET]:
        message = (
            f"Some bands are off throughout: {listed(off)}. Check whether their magnitudes are in "
            "the Vega or the AB system, and which filter they are."
        )
        found.append(Caution("band_offset", message))
    return found
