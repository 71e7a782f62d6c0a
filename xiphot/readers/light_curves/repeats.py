"""What is listed more than once: copies, and one exposure measured in several ways."""

import re

import numpy as np

from xiphot.readers.light_curves.magnitudes import Measurements
from xiphot.readers.tables.table import Table
from xiphot.readers.tables.times import time_column

EXPOSURE = 20 / 86400  # d: no survey takes two images of one field closer than this
_SURVEYS = ("ztf_", "atlas_", "ps1_", "lsst_")
_NEIGHBOURS = 8  # rows, among which a copy is sought


def remeasured(table: Table, found: Measurements, band: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """Of the rows in `keep` that share an exposure, all but one: a detection, and an alert's.

    Only a survey's own bands, or a marshal's database, vouch that one time is one exposure.
    """
    time = time_column(table)
    cells = [""] * len(table) if time is None else table.texts(time)
    exact = np.array([bool(re.search(r"[.,]\d{4}|:\d\d:\d\d", cell)) for cell in cells])[found.row]
    if not (table.is_vouched and "exacttimes" in table.meta):
        exact &= np.array([name.startswith(_SURVEYS) for name in band])
    rows = np.flatnonzero(keep & exact)
    rows = rows[np.lexsort((found.mjd[rows], band[rows]))]
    exposures: list[list[int]] = []
    for i in rows.tolist():
        first = exposures[-1][0] if exposures else None
        if (
            first is not None
            and band[i] == band[first]
            and found.mjd[i] - found.mjd[first] < EXPOSURE
        ):
            exposures[-1].append(i)
        else:
            exposures.append([i])

    def rank(i: int) -> tuple[bool, bool, int]:
        is_forced = re.search(r"(?<![a-z])(fp|forced)", found.instrument[i], re.I) is not None
        return bool(found.limit[i]), is_forced, i

    again = np.zeros(band.size, dtype=bool)
    for exposure in (x for x in exposures if len(x) > 1):
        again[sorted(exposure, key=rank)[1:]] = True
    if again.any():
        table.notes.append(f"{again.sum()} further measurement(s) of one exposure were left out.")
    return again


def copies(
    mjd: np.ndarray, band: np.ndarray, mag: np.ndarray, error: np.ndarray, limit: np.ndarray
) -> np.ndarray:
    """The rows that restate an earlier one, but for rounding to two decimals or more."""
    order = np.lexsort((error, mag, mjd, band))
    values = np.array([mjd, mag, np.nan_to_num(error)])[:, order]
    slack = np.full(values.shape, 1e-5)
    for decimals in (4, 3, 2):
        slack[np.abs(values - values.round(decimals)) < 1e-9] = 0.5 * 10.0**-decimals
    again = np.zeros(mjd.size, dtype=bool)
    for lag in range(1, min(_NEIGHBOURS + 1, mjd.size)):
        near = np.abs(values[:, lag:] - values[:, :-lag]) < np.maximum(
            slack[:, lag:], slack[:, :-lag]
        )
        one, other = order[:-lag], order[lag:]
        again[other] |= near.all(0) & (band[one] == band[other]) & (limit[one] == limit[other])
    return again
