"""Telling when two rows of a sample are one supernova, whatever they are called."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Iterator

from inference.observations import Supernova

SAME_PLACE = 2 / 3600  # degrees: surveys' positions differ by up to an arcsecond
SAME_REDSHIFT = 0.005  # one from the supernova's own lines is no better
SAME_SEASON = 200.0  # d; the photospheric phase is shorter
_DESIGNATION = re.compile(r"(?:sn|at)?((?:19|20)\d\d[a-z]{1,4})")


class Register:
    """The supernovae that have been counted so far."""

    def __init__(self) -> None:
        self._by_mark: dict[tuple[str, str], list[Supernova]] = defaultdict(list)
        self._by_strip: dict[int, list[Supernova]] = defaultdict(list)  # of declination

    def count(self, supernova: Supernova) -> str:
        """Count a supernova and return "", or else say which earlier one it is."""
        marks = list(_marks(supernova))
        for mark in marks:
            for other in self._by_mark[mark]:
                if abs(other.redshift - supernova.redshift) < SAME_REDSHIFT:
                    return f"An earlier row, {other.name}, has the same {mark[0]}."
        if supernova.dec is not None:
            strip = math.floor(supernova.dec / SAME_PLACE)
            for other in (x for step in (-1, 0, 1) for x in self._by_strip[strip + step]):
                if _coincide(supernova, other):
                    return f"An earlier row, {other.name}, has the same position and season."
            self._by_strip[strip].append(supernova)
        for mark in marks:
            self._by_mark[mark].append(supernova)
        return ""


def _marks(supernova: Supernova) -> Iterator[tuple[str, str]]:
    """Yield what no other supernova can have: its measurements, and its name from the IAU."""
    measured = [("spectrum", spectrum.flux) for spectrum in supernova.spectra]
    if supernova.photometry is not None:
        measured.append(("photometry", supernova.photometry.mag))
    if supernova.velocities is not None and not supernova.spectra:
        measured.append(("velocities", supernova.velocities.velocity * supernova.velocities.mjd))
    for what, values in measured:
        if values.size:
            yield what, hashlib.sha256(values.tobytes()).hexdigest()
    if found := _DESIGNATION.fullmatch(re.sub(r"[\W_]", "", supernova.name.lower())):
        yield "designation", found[1]


def _coincide(one: Supernova, other: Supernova) -> bool:
    if one.ra is None or one.dec is None or other.ra is None or other.dec is None:
        return False
    east = math.remainder(one.ra - other.ra, 360) * math.cos(math.radians(one.dec))
    near = math.hypot(east, one.dec - other.dec) < SAME_PLACE
    return near and abs(_first_date(one) - _first_date(other)) < SAME_SEASON


def _first_date(supernova: Supernova) -> float:
    if supernova.spectra:
        return supernova.spectra[0].mjd or math.nan
    return math.nan if supernova.velocities is None else float(supernova.velocities.mjd[0])
