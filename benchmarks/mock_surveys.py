"""Magnitude-limited surveys of known H₀, with flows and dust, and a toy fit of each supernova.

The toy measures a colour, and a luminosity that rises with the dust it assumes, as a hotter
model's does. It holds the usual priors on the dust, which are not the survey's. Supernovae fill
the volume and are then selected, so no formula of the sample's model is used here.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from mock_samples import C, summary_of
from scipy.integrate import cumulative_trapezoid
from scipy.stats import norm

from inference.hubble import flows
from inference.hubble.peaks import Peak
from inference.hubble.result import Entry
from inference.hubble.sample import Row
from inference.hubble.settings import PECULIAR_KM_S
from inference.hubble.summary import DRAWS, FittedDust

LN_D_PER_MAG = np.log(10) / 5
PRIOR_EBV, PRIOR_R_V, R_V_WIDTH = 0.14, 2.6, 0.6  # of the toy fit
IN_BAND = -0.5  # A / E(B-V), less R_V
HOTTER = -1.2  # mag of fitted luminosity, for each of E(B-V)
EBV_ERROR = 0.06


class Survey(NamedTuple):
    count: int = 100
    limit: float = 18.5
    limit_width: float = 0.1
    h0: float = 70.0
    level: float = 0.0
    scatter: float = 0.06
    mean_ebv: float = 0.08
    dust_law: str = "exponential"  # or "half-normal"
    r_v: float = 2.6
    magnitude: float = -16.9
    magnitude_scatter: float = 0.8
    magnitude_tails: float = 1000.0  # the degrees of freedom of a Student's t
    trained_offset: float = 0.0  # mag, of the fits' population prior from the truth
    trained_scatter: float = 0.8
    sky: float = 1.0  # the share of the sky, as a cap about the pole


def _comoving(z):
    """The comoving distance in units of c/H₀, on a grid that starts at z = 0."""
    return cumulative_trapezoid((0.3 * (1 + z) ** 3 + 0.7) ** -0.5, z, initial=0)


def _found(random, survey):
    """Draw supernovae in a volume, and return those that are bright enough, as rows."""
    z = np.linspace(0, 0.06 * 10 ** (0.2 * (survey.limit - 17)), 2000)
    comoving = _comoving(z)
    rows, size = [], 50_000
    while sum(map(len, rows)) < survey.count:
        depth = comoving[-1] * random.uniform(size=size) ** (1 / 3)
        redshift = np.interp(depth, comoving, z)
        if survey.dust_law == "exponential":
            ebv = random.exponential(survey.mean_ebv, size)
        else:
            ebv = np.abs(random.normal(0, survey.mean_ebv * np.sqrt(np.pi / 2), size))
        r_v = random.normal(survey.r_v, R_V_WIDTH, size)
        own = survey.magnitude_scatter * random.standard_t(survey.magnitude_tails, size)
        unseen = random.normal(0, survey.scatter, size)  # in ln D: its ξ is not the model's
        mag = survey.magnitude + own + unseen / LN_D_PER_MAG + (r_v + IN_BAND) * ebv
        mag += 5 * np.log10((1 + redshift) * C / survey.h0 * depth / np.sqrt(1 + redshift)) + 25
        kept = mag + random.normal(0, survey.limit_width, size) < survey.limit
        rows.append(np.transpose([redshift, ebv, own, mag])[kept & (redshift > 0.005)])
    return np.concatenate(rows)[: survey.count]


def _missed_velocities(random, redshift, toward):
    """A bulk flow, a potential flow of plane waves, and each host's own motion."""
    k = random.normal(size=(300, 3))
    phase = k @ (C * redshift[:, None] * toward / flows.COHERENCE).T
    waves = (k @ toward.T) * np.cos(phase + random.uniform(0, 2 * np.pi, (len(k), 1)))
    parts = toward @ random.normal(size=3), waves.sum(0) / 150**0.5, random.normal(size=len(toward))
    shares = flows.BULK_SHARE, flows.COHERENT_SHARE, 1 - flows.BULK_SHARE - flows.COHERENT_SHARE
    return PECULIAR_KM_S * np.sqrt(shares) @ np.array(parts)


def _observed_redshifts(random, redshift, ra, dec):
    missed = _missed_velocities(random, redshift, flows.directions(ra, dec))
    z_cmb = z_flow = (1 + redshift) * (1 + missed / C) - 1
    for _ in range(8):  # the field is tabulated where hosts are seen
        z_cmb = (1 + z_flow) * (1 + flows.flow_velocity(z_cmb, ra, dec) / C) - 1
    return z_cmb


def _toy_fit(random, survey, ebv, own, mag):
    """Exact draws of its posterior. Its population prior is one on the luminosity."""
    colour = random.normal(ebv, EBV_ERROR)
    error = random.uniform(0.05, 0.15) / LN_D_PER_MAG
    seen = random.normal(
        own - survey.trained_offset - HOTTER * ebv, error
    )  # the luminosity, if there were no dust
    spread = np.hypot(error, survey.trained_scatter)
    grid = np.linspace(0, 1.2, 1200)
    log = -((grid / PRIOR_EBV) ** 2 + ((grid - colour) / EBV_ERROR) ** 2) / 2
    log -= ((seen + HOTTER * grid) / spread) ** 2 / 2
    below = cumulative_trapezoid(np.exp(log - log.max()), grid, initial=0)
    drawn = np.interp(random.uniform(0, below[-1], 4 * DRAWS), below, grid)
    share = (survey.trained_scatter / spread) ** 2
    absolute = survey.magnitude + survey.trained_offset
    absolute += random.normal(share * (seen + HOTTER * drawn), error * share**0.5)
    dimming = (random.normal(PRIOR_R_V, R_V_WIDTH, drawn.size) + IN_BAND) * drawn
    log_distance = LN_D_PER_MAG * (mag - dimming - absolute - 25) + survey.level
    kept = np.argsort(log_distance)[2::4]
    log_prior = norm.logpdf(drawn[kept], 0, PRIOR_EBV)
    dust = FittedDust(drawn[kept], log_prior, 0.8 * PRIOR_EBV, 0.0, PRIOR_R_V, -LN_D_PER_MAG)
    return log_distance[kept], dust


def mock_entries(random, survey):
    """The fitted supernovae of one survey, as `combine` takes them."""
    redshift, ebv, own, mag = _found(random, survey).T
    ra = random.uniform(0, 360, survey.count)
    dec = np.degrees(np.arcsin(random.uniform(1 - 2 * survey.sky, 1, survey.count)))
    z_cmb = _observed_redshifts(random, redshift, ra, dec)
    entries, usual = [], survey.magnitude + survey.trained_offset - survey.level / LN_D_PER_MAG
    trained = usual, survey.trained_scatter
    for i, z in enumerate(z_cmb):
        log_distance, dust = _toy_fit(random, survey, ebv[i], own[i], mag[i])
        # A fit allows for the narrowed band, and for all of the observed redshift.
        log_distance += np.log((1 + z) / np.sqrt(1 + redshift[i]))
        fit = summary_of(log_distance, dust=dust, ages=(15.0,), date_error=1.0)
        peak, name = Peak(mag[i], -2.5 * np.log10(1 + z), IN_BAND, *trained), f"Mock {i}"
        place = {"redshift": z, "z_cmb": z, "ra": ra[i], "dec": dec[i]}
        entries.append(Entry(Row(name, Path(name)), name, fit=fit, peak=peak, **place))
    return entries


def surveyed_again(random, entries, truth, survey):
    """A new survey of fitted mocks, whose `truth` is that of `xiphot mock`.

    Each gets a new distance and new errors of its ξ and velocity, which only scale its flux and so
    its fit. It is found in proportion to the volume within which it now reaches the limit, over
    that within which it did before.
    """
    z = np.linspace(0, 0.3, 3000)
    comoving = C / survey.h0 * _comoving(z)
    volume, far = cumulative_trapezoid(1 / (1 + z), comoving**3, initial=0), (1 + z) * comoving
    room = survey.limit - truth["peak_magnitude"]
    reach = np.asarray(truth["distance_mpc"] * np.exp(LN_D_PER_MAG * room))

    which = random.choice(len(entries), 50 * survey.count)
    gain = random.normal(0, np.array([x.fit.own_error for x in entries])[which])
    gain -= np.asarray(truth["xi_error"] + truth["velocity_error"])[which]
    now, before = (np.interp(x * reach[which], far, volume) for x in (np.exp(gain), 1.0))
    found = random.choice(which.size, survey.count, p=now / before / np.sum(now / before))
    which, redshift = which[found], np.interp(random.uniform(0, now[found]), volume, z)

    ra, dec = (np.asarray(truth[name])[which] for name in ("ra", "dec"))
    z_cmb = _observed_redshifts(random, redshift, ra, dec)
    distance = (1 + z_cmb) * np.interp(redshift, z, comoving)
    factors = distance / truth["distance_mpc"][which] / np.exp(gain[found])
    return [
        Entry(
            Row(name := f"Mock {i}", Path(name)),
            name,
            fit=old.fit.scaled(factor),
            peak=old.peak._replace(mag=old.peak.mag + np.log(factor) / LN_D_PER_MAG),
            **{"redshift": seen, "z_cmb": seen, "ra": old.ra, "dec": old.dec},
        )
        for i, (old, factor, seen) in enumerate(
            zip([entries[k] for k in which], factors, z_cmb, strict=True)
        )
    ]
