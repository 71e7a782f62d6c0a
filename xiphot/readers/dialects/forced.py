"""Forced photometry: quality cuts, the baseline, and one average for each night and band.

The baseline and the scaling of the errors follow the Bright Transient Survey's recipe,
https://github.com/BrightTransientSurvey/ztf_forced_phot, but that the supernova's start is found
from its rise, since a plateau may peak long after it.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xiphot.readers.tables.table import Table, from_arrays
from xiphot.readers.tables.times import read_times, time_column

NIGHT = 0.4  # d: the longest span of one average
MARGIN = 20.0  # d between the baseline and the last night that is still dark
FADED = 500.0  # d after the peak, from which a baseline may be taken if there is none before
MIN_BASELINE = 10  # exposures
OUTLIER = 5.0  # sigma


def cut(table: Table, faults: Mapping[str, np.ndarray]) -> None:
    """Leave out the rows with any of these faults, and count each row under its first."""
    left = np.ones(len(table), dtype=bool)
    for why, rows in faults.items():
        table.drop(rows[left], why)
        left &= ~rows


def reduce(
    table: Table, band: Sequence[str], flux: np.ndarray, error: np.ndarray, reference: Sequence[str]
) -> Table:
    """Make a table of nights from exposures in µJy. `reference` names each one's template."""
    time = time_column(table)
    if time is None:
        raise table.error("there is no column of times. Give the file as the service wrote it.")
    mjd = read_times(table, time)
    if np.isnan(mjd).any():
        raise table.error("a flux has no time. Remove the row.", int(np.isnan(mjd).argmax()))
    bands, flux, error = np.array(band), flux.copy(), error.copy()
    nightly = _nights(mjd, bands, flux, error)[0]
    start, peak = _start_and_peak(nightly["mjd"], nightly["flux"])
    groups = np.array([f"{a} {b}".strip() for a, b in zip(band, reference, strict=True)])
    keep, lacking = np.ones(mjd.size, dtype=bool), []
    for name in np.unique(groups):
        rows = groups == name
        dark = rows & (mjd < start - MARGIN)
        dark = dark if dark.sum() >= MIN_BASELINE else dark | (rows & (mjd > peak + FADED))
        if dark.sum() < MIN_BASELINE:
            lacking.append(str(name))
            continue
        level, excess, wild = _baseline(flux[dark], error[dark])
        flux[rows], error[rows] = flux[rows] - level, error[rows] * excess
        keep[np.flatnonzero(dark)[wild]] = False
        table.notes.append(
            f"{name}: a baseline of {level:.1f} µJy from {dark.sum()} exposures was subtracted, "
            f"less {wild.sum()} outlier(s), and the errors were scaled by {excess:.2f}."
        )
    if lacking:
        table.warnings.append(
            f"No baseline was subtracted from {', '.join(lacking)}, for want of {MIN_BASELINE} "
            "exposures without the supernova. Request the photometry from some months earlier."
        )
    nightly, clipped = _nights(mjd[keep], bands[keep], flux[keep], error[keep])
    table.notes.append(
        f"{keep.sum()} exposures were averaged into {nightly['mjd'].size} points, one for each "
        f"night and band, less {clipped} outlier(s)."
    )
    result = from_arrays(table.source, table.format, nightly)
    result.set_unit("uJy", *result.having("flux", "flux_error"))
    result.notes, result.warnings, result.facts = table.notes, table.warnings, table.facts
    result.left_out = table.left_out + len(table) - len(result)
    return result


def _baseline(flux: np.ndarray, error: np.ndarray) -> tuple[float, float, np.ndarray]:
    """The level of empty sky, the factor by which it scatters beyond its errors, and outliers."""
    pulls = (flux - np.median(flux)) / error
    wild = np.abs(pulls) > OUTLIER * max(1.0, 1.4826 * np.median(np.abs(pulls)))
    level = np.average(flux[~wild], weights=error[~wild] ** -2.0)
    chi2 = np.sum(((flux - level) / error)[~wild] ** 2) / (np.sum(~wild) - 1)
    return float(level), max(1.0, float(np.sqrt(chi2))), wild


def _start_and_peak(mjd: np.ndarray, flux: np.ndarray) -> tuple[float, float]:
    """The last night before the peak that lies within a tenth of the rise, and the peak."""
    order = np.argsort(mjd)
    half = 2 if mjd.size >= 15 else 1
    smooth = np.median(sliding_window_view(np.pad(flux[order], half, "symmetric"), 2 * half + 1), 1)
    peak = int(smooth.argmax())
    floor = np.quantile(smooth[: peak + 1], 0.1, method="lower")
    dark = np.flatnonzero(smooth[: peak + 1] <= floor + 0.1 * (smooth[peak] - floor))
    return float(mjd[order][dark[-1]]), float(mjd[order][peak])


def _nights(
    mjd: np.ndarray, band: np.ndarray, flux: np.ndarray, error: np.ndarray
) -> tuple[dict[str, np.ndarray], int]:
    """Weighted means, whose errors grow with any excess scatter; and the number of outliers."""
    nights: list[list[int]] = []
    for i in np.lexsort((mjd, band)):
        if nights and band[i] == band[nights[-1][0]] and mjd[i] - mjd[nights[-1][0]] <= NIGHT:
            nights[-1].append(i)
        else:
            nights.append([i])
    points, clipped = [], 0
    for rows in map(np.array, nights):
        if rows.size > 2:
            middle = np.median(flux[rows])
            near = np.abs(flux[rows] - middle) <= OUTLIER * error[rows] + 0.1 * abs(middle)
            if near.sum() > rows.size / 2:
                rows, clipped = rows[near], clipped + int(np.sum(~near))
        weight = error[rows] ** -2.0
        time, mean = (np.average(x[rows], weights=weight) for x in (mjd, flux))
        chi2 = weight @ (flux[rows] - mean) ** 2 / max(rows.size - 1, 1)
        points.append((time, band[rows[0]], mean, np.sqrt(max(chi2, 1.0) / weight.sum())))
    columns = (np.array(column) for column in zip(*points, strict=True))
    return dict(zip(("mjd", "band", "flux", "flux_err"), columns, strict=True)), clipped
