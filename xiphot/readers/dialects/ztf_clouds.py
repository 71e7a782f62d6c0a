"""Which of ZTF's images were taken through cloud, by their calibration.

The thresholds are those of ZTF's Explanatory Supplement (section 13.4), as the Bright Transient
Survey applies them. Its lowest zero points differ by quadrant. Ours are the medians over the outer
and the inner rows of CCDs, within 0.2 mag of each quadrant's own.
"""

from typing import NamedTuple

import numpy as np

from xiphot.readers.tables.table import Table

LATITUDE, LONGITUDE = 33.357, -116.860  # Palomar, in degrees
EXPOSURE = 30.0  # s, for which the zero points hold


class _Clear(NamedTuple):
    extinction: float  # mag for each airmass
    highest: float  # zero point above the atmosphere
    lowest_outer: float
    lowest_inner: float
    rms: float  # of the calibrators, at most
    calibrators: int  # at least


_CLEAR = {
    "ztf_g": _Clear(0.20, 26.70, 25.86, 25.85, 0.06, 80),
    "ztf_r": _Clear(0.15, 26.65, 25.80, 25.88, 0.05, 120),
    "ztf_i": _Clear(0.07, 26.00, 25.20, 25.39, 0.06, 100),
}


def cloudy(table: Table, band: list[str], mjd: np.ndarray) -> np.ndarray:
    """A test whose column is missing passes. So does a zero point that some airmass explains."""
    clear = _Clear(*np.array([_CLEAR.get(name, [np.nan] * 6) for name in band]).T)
    airmass, seconds = _airmass(table, mjd), table.values("exptime")
    zero_point = table.values("zpmaginpsci", "magzpsci")
    zero_point = zero_point - 2.5 * np.log10(np.where(seconds > 0, seconds / EXPOSURE, 1))
    ccd = table.values("ccdid")
    lowest = np.where((ccd > 4) & (ccd <= 12), clear.lowest_inner, clear.lowest_outer)
    return np.asarray(
        (zero_point + clear.extinction * np.nan_to_num(airmass, nan=1.0) > clear.highest)
        | (zero_point + clear.extinction * np.nan_to_num(airmass, nan=2.5) < lowest)
        | (table.values("zpmaginpscirms", "magzpscirms") > clear.rms)
        | (table.values("ncalmatches", "nmatches") < clear.calibrators)
    )


def _airmass(table: Table, mjd: np.ndarray) -> np.ndarray:
    """The file's own, or sec z of its position; NaN without either."""
    if table.headed("airmass") is not None or not table.facts:
        return table.values("airmass")
    ra, dec, latitude = np.radians(
        [float(str(table.facts[0].ra)), float(str(table.facts[0].dec)), LATITUDE]
    )
    sidereal = np.radians(280.461 + 360.98564737 * (mjd - 51544.5) + LONGITUDE)
    height = np.sin(latitude) * np.sin(dec) + np.cos(latitude) * np.cos(dec) * np.cos(sidereal - ra)
    return np.where(height > 0.1, 1 / np.maximum(height, 0.1), np.nan)
