"""What both methods of distance take from a supernova's file: its dates and its priors."""

import numpy as np

from core_mc.errors import InputError
from inference.observations import Supernova
from inference.priors import MAX_FREE_EBV, Marginal, explosion_prior, reddening_prior
from inference.results import Caution

MIN_BASELINE = 2.0  # d: epochs closer than this cannot date the explosion


def dates_of(supernova: Supernova) -> np.ndarray:
    """The MJD of each spectrum."""
    for spectrum in supernova.spectra:
        if spectrum.mjd is None:
            raise InputError(f"{spectrum.name} has no date, which a distance needs. Give its mjd.")
    return np.array([spectrum.mjd for spectrum in supernova.spectra], dtype=float)


def shared_priors(
    supernova: Supernova, dates: np.ndarray
) -> tuple[dict[str, Marginal], list[Caution]]:
    """The priors on E(B-V) and the explosion date, for a distance from epochs at `dates`."""
    explosion = supernova.explosion
    cautions = [Caution("input", message) for message in supernova.warnings]
    if supernova.reddening is None:
        message = (
            f"{supernova.name} has no [reddening], so E(B-V) is free from 0 to {MAX_FREE_EBV:g} "
            "and rests on the models' colours. Give what is known of it."
        )
        cautions.append(Caution("no_reddening", message))
    if explosion.earliest_mjd is None and explosion.mjd is None:
        if np.ptp(dates) < MIN_BASELINE:
            raise InputError(
                f"{supernova.name}: one epoch gives a distance only with a known explosion date. "
                "Add [explosion] with earliest_mjd and latest_mjd, or add a later epoch."
            )
        message = (
            f"{supernova.name} has no earliest explosion date, so the date rests on the growth of "
            "the photosphere alone. Give the last non-detection as [explosion] earliest_mjd."
        )
        cautions.append(Caution("no_explosion_date", message))
    first = float(np.append(dates, dates_of(supernova)).min())
    # Only an open bound is taken from the light curve: an early point may be the progenitor.
    photometry = supernova.photometry
    if photometry is not None and explosion.latest_mjd is None and explosion.mjd is None:
        seen = photometry.mjd[~photometry.upper_limit]
        first = float(seen[seen > (explosion.earliest_mjd or first - 100.0)].min(initial=first))
    return {
        "ebv": reddening_prior(supernova.reddening),
        "explosion_mjd": explosion_prior(explosion, first),
    }, cautions
