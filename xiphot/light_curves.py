"""Light curves without a model, for the bands and the results that have none of their own."""

import numpy as np

from inference.observations import Photometry
from inference.results import DistanceResult, LightCurve


def _bare(
    band: str,
    wavelength: float,
    mjd: np.ndarray,
    mag: np.ndarray,
    error: np.ndarray,
    limit: np.ndarray,
) -> LightCurve:
    none, fitted = np.empty(0), np.zeros(mjd.size, bool)
    return LightCurve(
        band, wavelength, mjd, mag, error, limit, fitted, none, np.empty((3, 0)), none, none
    )


def with_every_band(
    curves: tuple[LightCurve, ...], photometry: Photometry
) -> tuple[LightCurve, ...]:
    """Return the curves and one for each further band of the photometry, from blue to red."""
    columns = (photometry.mjd, photometry.mag, photometry.mag_err, photometry.upper_limit)
    further = [
        _bare(
            band, photometry.passbands[band].pivot, *(x[photometry.band == band] for x in columns)
        )
        for band in sorted({str(band) for band in photometry.band} - {x.band for x in curves})
    ]
    return tuple(sorted([*curves, *further], key=lambda curve: curve.wavelength))


def at_the_epochs(result: DistanceResult) -> tuple[LightCurve, ...]:
    """Return the magnitudes that the epochs hold, which are all that an older result has."""
    rows: dict[tuple[float, str], list[tuple[float | None, float, float]]] = {}
    for epoch in result.epochs:
        for x in epoch.photometry:
            rows.setdefault((x.wavelength, x.band), []).append((x.mjd or epoch.mjd, x.mag, x.error))
    curves = []
    for (wavelength, band), values in sorted(rows.items()):
        mjd, mag, error = np.array(values, float).T
        curves.append(_bare(band, wavelength, mjd, mag, error, np.zeros(mjd.size, bool)))
    return tuple(curves)
