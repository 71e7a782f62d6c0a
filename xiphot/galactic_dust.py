"""The Galactic reddening towards a position, offline.

It is that of Schlegel, Finkbeiner & Davis 1998 (SFD): from their full map if `dustmaps` has it,
and else from the coarse copy that ships.
"""

import io
import warnings
from contextlib import redirect_stdout
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from core_mc.errors import InputError
from core_mc.shipped import shipped

FORMAT_VERSION = 1
RECALIBRATION = 0.86  # Schlafly & Finkbeiner 2011
ACCURACY = 0.16  # of the reddening, as SFD give it
PLANE = 15.0  # degrees of Galactic latitude, within which the dust changes from point to point
PATCHY = 0.05  # mag: so it does wherever the coarse map is less sure than this
FINE_STRUCTURE = 0.004  # mag: what the coarse map misses even where it is smooth
PIXEL = 0.92  # degrees


class GalacticDust(NamedTuple):
    """E(B-V) with its error, the map that gave it, and a warning or ""."""

    ebv: float
    error: float
    source: str
    warning: str


def galactic_dust(ra: float, dec: float) -> GalacticDust:
    """Of a J2000 position in degrees."""
    from astropy import units
    from astropy.coordinates import SkyCoord

    place = SkyCoord(ra, dec, unit="deg").galactic
    ebv, roughness, source = _from_dustmaps(place), 0.0, "the SFD map, by dustmaps"
    if ebv is None:
        around = place.directional_offset_by(np.arange(0, 360, 45) * units.deg, PIXEL * units.deg)
        ebv = float(coarse_map(place.l.deg, place.b.deg))
        # What a pixel hides is taken to be as large as the differences between its neighbours.
        steps = coarse_map(around.l.deg, around.b.deg) - ebv
        roughness = float(np.sqrt(np.mean(steps**2) + FINE_STRUCTURE**2))
        source = "the SFD map, in pixels of 0.9 degrees"
    error = RECALIBRATION * float(np.hypot(ACCURACY * ebv, roughness))
    warning = ""
    if abs(place.b.deg) < PLANE or RECALIBRATION * roughness > PATCHY:
        remedy = "Check it against the literature"
        remedy += ", or install dustmaps and fetch its SFD map." if roughness else "."
        where = "near the Galactic plane" if abs(place.b.deg) < PLANE else "behind patchy dust"
        warning = (
            f"The supernova lies {where} (b = {place.b.deg:.1f}°), so its Galactic E(B-V) is "
            f"rough. {remedy}"
        )
    return GalacticDust(RECALIBRATION * ebv, error, source, warning)


def _from_dustmaps(place: Any) -> float | None:
    """None without the package or its map, for which it would print advice."""
    try:
        with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            from dustmaps.sfd import SFDQuery

            ebv = float(SFDQuery()(place))
    except Exception:  # a missing package, a missing or damaged map, or a clash of versions
        return None
    return ebv if np.isfinite(ebv) else None


@cache
def _pixels() -> np.ndarray:
    with np.load(shipped("dust", "sfd.npz")) as stored:
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError("The dust map is newer than this xiphot reads. Reinstall xiphot.")
        return stored["ebv"].astype(float)


def coarse_map(longitude: Any, latitude: Any) -> np.ndarray:
    """SFD's own E(B-V) at Galactic coordinates in degrees.

    It is linear along and between HEALPix's rings of equal latitude (Górski et al. 2005).
    """
    pixels = _pixels()
    side = round(np.sqrt(pixels.size / 12))
    ring = np.arange(1, 4 * side)
    from_pole = np.minimum(ring, 4 * side - ring)
    in_cap = from_pole < side
    height = np.where(in_cap, 1 - from_pole**2 / (3 * side**2), 4 / 3 - 2 * from_pole / (3 * side))
    colatitude = np.degrees(np.arccos(height * np.sign(2 * side - ring)))
    count = 4 * np.minimum(from_pole, side)
    first, shift = np.cumsum(count) - count, np.where(in_cap | ((ring - side) % 2 == 0), 0.5, 0.0)

    def along(i: np.ndarray) -> np.ndarray:
        left, share = np.divmod(np.asarray(longitude) / 360 * count[i] - shift[i], 1)
        one, other = (pixels[first[i] + (left.astype(int) + step) % count[i]] for step in (0, 1))
        return one + share * (other - one)

    place = np.interp(90 - np.asarray(latitude), colatitude, np.arange(ring.size))
    north = np.minimum(np.floor(place).astype(int), ring.size - 2)
    return along(north) + (place - north) * (along(north + 1) - along(north))
