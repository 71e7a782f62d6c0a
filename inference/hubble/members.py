"""The supernovae of the hierarchical fit, and the same as arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from inference.hubble.peaks import Peak
from inference.hubble.redshifts import h0_times_distance, without_velocity
from inference.hubble.summary import DRAWS, FitSummary, FittedDust
from inference.observations import USUAL_R_V
from inference.results import Interval

_VELOCITIES = np.linspace(-4.5, 4.5, 37)  # in sigma
_KERNEL = 0.3  # the width that smooths draws, over their own spread at a given E(B-V)
_NO_DUST = FittedDust(np.zeros(1), np.zeros(1), 0.0, 0.0, USUAL_R_V, 0.0)


@dataclass(frozen=True, eq=False)
class Member:
    """A supernova in the Hubble flow, or one that calibrates. Those of one `host` are siblings.

    redshift: in the frame of the CMB, less any known peculiar velocity.
    velocity_error: in km/s, of the peculiar velocity and of the redshift together.
    place: ra and dec, in degrees.
    own_dust, own_r_v: whether its file states these. If not, the sample's stand for them.
    known: for a calibrator, ln(D/Mpc) of its host, and the error.
    measures: False if it was cut for its dust. It still tells of the sample's dust, which would
        else seem thinner than it is, but its distance does not count.
    """

    fit: FitSummary
    redshift: float
    heliocentric: float
    velocity_error: float
    host: str | None = None
    place: tuple[float, float] | None = None
    peak: Peak | None = None
    own_dust: bool = False
    own_r_v: bool = False
    known: tuple[float, float] | None = None
    measures: bool = True


class Members(NamedTuple):
    """Arrays of (member, 1), or of (member, draw) from `offsets` on.

    law, drift: the mean and variance of ln(H₀ D_L) over the host's velocity; of ln D if known.
    centre, offsets: the draws of ln D, as their mean and about it. A Gaussian of variance `kernel`
        smooths them, and they are drawn together so as to keep their variance.
    unseen: the variance of the fit's `own_error`.
    shares_dust: 1 where the sample's E(B-V) replaces the fit's prior, and else 0.
    selected: 1 where there is a peak, whose fields follow.
    log_prior: ln of the fit's prior on `ebv`, over the edge at 0 that the Galactic error blurs.
    """

    law: np.ndarray
    drift: np.ndarray
    in_flow: np.ndarray
    measures: np.ndarray
    centre: np.ndarray
    kernel: np.ndarray
    unseen: np.ndarray
    shares_dust: np.ndarray
    expected_ebv: np.ndarray
    r_v: np.ndarray
    r_v_error: np.ndarray
    r_v_response: np.ndarray
    selected: np.ndarray
    mag: np.ndarray
    dimming: np.ndarray
    extinction: np.ndarray
    trained: np.ndarray
    trained_scatter: np.ndarray
    offsets: np.ndarray
    ebv: np.ndarray
    log_prior: np.ndarray

    @classmethod
    def of(cls, members: Sequence[Member], omega_matter: float) -> "Members":
        laws = np.transpose(_laws(members, omega_matter))
        rows = [(*law, *_row(member)) for member, law in zip(members, laws, strict=True)]
        return cls(*(np.array(x, float).reshape(len(rows), -1) for x in zip(*rows, strict=True)))

    def part(self, rows: slice) -> "Members":
        return Members(*(each[rows] for each in self))


def _laws(members: Sequence[Member], omega_matter: float) -> tuple[np.ndarray, np.ndarray]:
    """More hosts lie behind a given redshift than before it, as the volume grows with z²."""
    rows = [(x.redshift, x.heliocentric, x.velocity_error) for x in members]
    observed, heliocentric, error = np.transpose(rows)[..., None]
    redshift = np.maximum(without_velocity(observed, error * _VELOCITIES), 1e-9)
    weights = redshift**2 * np.exp(-(_VELOCITIES**2) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    law = np.log(h0_times_distance(redshift, heliocentric, omega_matter))
    mean = (weights * law).sum(axis=1)
    variance = (weights * (law - mean[:, None]) ** 2).sum(axis=1)
    for i, member in enumerate(members):
        if member.known:
            mean[i], variance[i] = member.known[0], member.known[1] ** 2
    return mean, variance


def _row(member: Member) -> tuple:
    def thinned(draws: np.ndarray) -> np.ndarray:
        return draws[(np.arange(0.5, DRAWS) * draws.size / DRAWS).astype(int)]

    dust = member.fit.dust or _NO_DUST
    log_distance, ebv = thinned(member.fit.log_distance), thinned(dust.ebv)
    offsets, reddening = log_distance - log_distance.mean(), ebv - ebv.mean()
    left = offsets - reddening * (offsets @ reddening) / (reddening @ reddening + 1e-12)
    unseen, wanted = member.fit.own_error**2, _KERNEL * min(Interval.of(left).error, left.std())
    kernel = max(wanted**2 - unseen, 4e-6)
    shrink = math.sqrt(max(1 - kernel / max(left.var(), 1e-12), 0))
    shares_dust = not member.own_dust and np.ptp(ebv) > 0
    edge = log_ndtr(np.maximum(2 * ebv / max(-dust.least, 1e-6), -2))  # `least` is at two sigma
    peak = None if member.known else member.peak
    return (
        member.known is None,
        member.measures,
        log_distance.mean(),
        kernel,
        unseen,
        shares_dust,
        dust.expected,
        dust.r_v,
        dust.r_v_error,
        dust.r_v_response * (not member.own_r_v),
        peak is not None,
        *(peak or Peak(0.0)),
        offsets - (1 - shrink) * left,
        ebv,
        (thinned(dust.log_prior) - edge) * shares_dust,
    )
