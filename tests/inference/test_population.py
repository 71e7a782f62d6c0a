"""The laws of age and the rise: their densities, and that they are learnt back from mocks."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from core_mc.errors import InputError
from core_mc.spectrum.passbands import passband
from inference.learning.laws import DATES, Track, learn_laws
from inference.learning.level import level_sigma
from inference.learning.rise_times import learn_rise_times, rise_evidence
from inference.lessons import lessons_for, load_lessons, save_lessons
from inference.observations import FLUX_ZERO_POINT, Explosion, Photometry, Spectrum, Supernova
from inference.priors.dust_and_date import shared_priors
from inference.priors.population import BEND
from inference.priors.rise import RiseTimes
from inference.settings import FitSettings
from surrogate.emulator import load_emulator

LESSONS = lessons_for(load_emulator())
POPULATION = LESSONS.population
TIMES = RiseTimes(np.log(2.5), 1.0, 0.5)


def drawn(ages, random):
    """One supernova's laws, as the module's equation has them."""
    s, p = np.log(ages / 15), POPULATION
    offset, slope = p.variety @ random.standard_normal(6)
    smooth = np.exp(-0.5 * ((s[:, None] - s) / BEND) ** 2)
    wiggle = random.multivariate_normal(0 * s, smooth, 3).T * p.wiggle
    return (
        p.mean(ages)
        + offset
        + s[:, None] * slope
        + wiggle
        + (p.mean(ages + p.delay) - p.mean(ages)) * random.normal()
        + p.scatter * random.normal(size=(s.size, 3))
    )


def test_the_density_is_that_of_the_laws():
    ages, random = np.array([7.0, 12.0, 30.0]), np.random.default_rng(0)
    x = np.array([drawn(ages, random) for _ in range(2000)])
    white, log_volume = POPULATION.whitened(np.tile(ages, (2000, 1)), x)
    assert np.cov(white.T) == approx(np.eye(9), abs=0.1)
    normal = stats.multivariate_normal(POPULATION.mean(ages).ravel(), POPULATION.covariance(ages))
    ours = -white[0] @ white[0] / 2 - log_volume[0] - 4.5 * np.log(2 * np.pi)
    assert ours == approx(normal.logpdf(x[0].ravel()))


def tracks_of(count, random):
    tracks = []
    for i in range(count):
        ages = np.sort(random.uniform(6, 35, 2 + i % 2))
        x = drawn(ages, random) + 0.02 * random.normal(size=(ages.size, 3))
        tracks.append(Track(np.tile(ages, (DATES, 1)), x, 0.02**2 * np.eye(x.size)))
    return tracks


def test_the_laws_of_a_small_sample_are_as_wide_as_new_supernovae_need():
    learnt, _, width = learn_laws(tracks_of(8, np.random.default_rng(2)))
    new = tracks_of(200, np.random.default_rng(3))
    ours, unwidened = (
        np.concatenate([laws.whitened(t.ages[0], t.x, t.errors)[0] for t in new]).std()
        for laws in (learnt, learnt.widened(1 / width))
    )
    assert 0.8 < ours < 1.2 < unwidened


def test_the_laws_are_learnt_back():
    learnt, ages = learn_laws(tracks_of(60, np.random.default_rng(1)))[0], np.array([9.0, 15, 28])
    sigma = np.sqrt(np.diag(POPULATION.covariance(ages)))
    assert (abs(learnt.mean(ages) - POPULATION.mean(ages)).ravel() < 0.6 * sigma).all()
    assert np.sqrt(np.diag(learnt.covariance(ages))) == approx(sigma, rel=0.35)


def rising(random, nights, time=2.5, limits=False, **explosion):
    """A supernova that explodes on day 0 and rises to 1000 µJy, seen with a noise of 20."""
    flux = -1000 * np.expm1(-np.maximum(nights, 0) / time) + 20 * random.normal(size=nights.size)
    unseen, error = flux < 60, np.full(nights.size, 20.0)
    mag = FLUX_ZERO_POINT - 2.5 * np.log10(np.where(unseen, 60, flux))
    columns = 60000 + nights, np.full(nights.size, "r"), mag, 21.7 / np.maximum(flux, 1), unseen
    fluxes = {} if limits else {"flux": flux, "flux_err": error}
    photometry = Photometry(*columns, {"r": passband("r")}, **fluxes)
    spectrum = Spectrum(nights, nights, mjd=60015.0)
    return Supernova("SN", 0.0, (spectrum,), photometry, explosion=Explosion(**explosion))


def date_of(supernova, **settings):
    dates = np.array([60015.0])
    return shared_priors(supernova, dates, TIMES, FitSettings(**settings))[0]["explosion_mjd"]


@pytest.mark.parametrize("limits", [False, True])
def test_the_rise_dates_the_explosion_with_an_honest_error(limits):
    random, pulls, errors = np.random.default_rng(2), [], []
    for _ in range(20):
        nights = np.arange(-8.0, 14, 2) + random.uniform(0, 2)
        supernova = rising(random, nights, 2.5 * np.exp(0.5 * random.normal()), limits)
        date = date_of(supernova)
        pulls.append(date.coordinate(60000.0))
        errors.append(np.ptp(date.value(np.array([-1.0, 1.0]))) / 2)
    assert np.median(errors) < 0.35 and 0.4 < np.sqrt(np.mean(np.square(pulls))) < 1.3
    assert date_of(supernova, rise=False).curve is None


def test_no_datum_of_the_rise_counts_twice():
    nights, u = np.array([-9.0, -3.0, 2.0, 4.0, 7.0]), np.linspace(-2, 2, 5)
    supernova = rising(np.random.default_rng(3), nights, earliest_mjd=59997.0)
    p = supernova.photometry
    later = {name: x[2:] for name, x in vars(p).items() if isinstance(x, np.ndarray)}
    without = replace(supernova, photometry=replace(p, **later))
    assert date_of(supernova).value(u) == approx(date_of(without).value(u), abs=1e-3)
    assert date_of(replace(supernova, explosion=Explosion(mjd=60000.0, error=1.0))).curve is None


def test_a_plateau_is_no_rise():
    assert date_of(rising(np.random.default_rng(4), np.arange(9.0, 20.0))).curve is None


def test_a_later_brightening_does_not_date_the_explosion():
    nights, u = np.arange(8.0, 20.0, 0.5), np.array([-1.0, 1.0])
    supernova = rising(np.random.default_rng(6), nights, earliest_mjd=59999.0, latest_mjd=60001.0)
    p, factor = supernova.photometry, (nights / 8) ** 2
    p = replace(p, flux=p.flux * factor, mag=p.mag - 2.5 * np.log10(factor))
    date = date_of(replace(supernova, photometry=p))
    assert date.value(u) == approx([59999.32, 60000.68], abs=0.25)


def test_the_time_of_the_rise_is_learnt_back():
    random, nights = np.random.default_rng(5), np.arange(-1.5, 12)
    sample = [rising(random, nights, 5.0, earliest_mjd=59998.5) for _ in range(5)]
    times = learn_rise_times([rise_evidence(supernova, FitSettings()) for supernova in sample])
    assert np.exp(times.mean) == approx(5.0, rel=0.2)


def test_the_level_is_the_scatter_of_the_codes_with_ours_among_them():
    assert level_sigma({"a": [9, 0.1, 9], "b": [9, -0.1, 9]}) == approx(0.1)


def test_lessons_come_back_from_their_file_and_know_their_physics(tmp_path):
    save_lessons(LESSONS, tmp_path / "a.json")
    again, emulator = load_lessons(tmp_path / "a.json"), load_emulator()
    assert again.residuals.spectrum == approx(LESSONS.residuals.spectrum)
    assert again.cautions(emulator) == []
    other = replace(emulator, mean=emulator.mean + 1, settings=emulator.settings | {"nlte": []})
    assert "differs in nlte" in again.cautions(other)[0].message
    (tmp_path / "b.json").write_text('{"format": "xiphot-lessons", "format_version": 1}')
    with pytest.raises(InputError, match="b.json"):
        load_lessons(tmp_path / "b.json")


def test_the_shipped_colours_hold_no_factor_on_the_brightness():
    residuals = LESSONS.residuals
    assert residuals.colours[:, [1, 2, 4]].mean(axis=1) == approx(0, abs=1e-3)
    assert np.abs(residuals.colours).max() > 0.01
