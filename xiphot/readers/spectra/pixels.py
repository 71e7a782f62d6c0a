"""Putting the pixels of a spectrum in order, and setting aside those that hold no measurement."""

import re

import numpy as np

from inference.observations import Interval
from xiphot.readers.tables.facts import number
from xiphot.readers.tables.table import Table

MIN_POINTS = 10
_FILL_RATIO = 1e6  # a flux this far above the rest is a fill value
_MIN_ZERO_RUN = 3

Pixels = tuple[np.ndarray, np.ndarray, np.ndarray | None]


def tidy(
    table: Table, wavelength: np.ndarray, flux: np.ndarray, error: np.ndarray | None
) -> Pixels:
    """Return finite pixels at strictly increasing wavelengths, noting each change in `table`."""
    keep = np.isfinite(wavelength) & np.isfinite(flux)
    if not (keep & (flux != 0)).any():
        raise table.error("every flux is zero or missing. Was it saved with too few decimals?")

    def drop(bad: np.ndarray, why: str) -> None:
        if (keep & bad).any():
            table.notes.append(f"{np.sum(keep & bad)} pixel(s) {why} were left out.")
            keep[bad] = False

    if not keep.all():
        table.notes.append(f"{np.sum(~keep)} row(s) without a wavelength or flux were left out.")
    drop(_fill_values(flux, keep), "a million times brighter than the rest")
    if error is not None:
        drop(np.isposinf(error), "of zero weight")
    for column in table.having("quality"):
        drop(_flagged(table, column), f"flagged in {table.title(column)}")
    for column in table.having("good"):
        drop(~is_set(table, column), f"masked in {table.title(column)}")
    for column in table.having("mask"):  # conventions differ, but most pixels are good
        flagged = is_set(table, column)
        flagged = flagged if flagged.mean() < 0.5 else ~flagged
        drop(flagged, f"with the rarer value of {table.title(column)}")
    wavelength, flux = wavelength[keep], flux[keep]
    distinct = np.unique(wavelength).size
    if distinct < MIN_POINTS:
        raise table.error(
            f"only {distinct} wavelength(s) have a usable flux, and a spectrum needs {MIN_POINTS}. "
            "Check the file, and --columns."
        )
    _note_order(table, wavelength)
    order = np.argsort(wavelength, kind="stable")
    if error is not None:
        error = _repaired_error(table, wavelength[order], error[keep][order])
    return _merge_repeats(table, wavelength[order], flux[order], error)


def _flagged(table: Table, column: int) -> np.ndarray:
    """The bad pixels by a plane of quality flags, in which 0 is good."""
    flagged = is_set(table, column)
    # The space telescopes say which of their bits matter: JWST's first is DO_NOT_USE.
    serious = 1 if table.meta.get("telescop") == "JWST" else number(table.meta.get("sdqflags"))
    if serious and isinstance(table.columns[column], np.ndarray):
        flagged = (np.nan_to_num(table.numbers(column)).astype(np.int64) & int(serious)) != 0
    if flagged.mean() < (0.95 if table.labels[column].key == "dq" else 0.5):
        return flagged
    if len(set(table.texts(column))) > 1:
        table.warnings.append(
            f"Most pixels are flagged in {table.title(column)}, so its flags are not used. Mask "
            "the bad ones."
        )
    return np.zeros(len(table), dtype=bool)


def is_set(table: Table, column: int) -> np.ndarray:
    """Where a column of flags is true or not zero."""
    return np.array(
        [not re.fullmatch(r"[0.,]*|f|false|n|no", x, re.I) for x in table.texts(column)]
    )


def _fill_values(flux: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """Far above nine pixels in ten; or above most, and either one value or no flux at all."""
    size = np.abs(flux)
    median, high = np.quantile(size[keep & (flux != 0)], (0.5, 0.9), method="lower")
    bright = keep & (size / _FILL_RATIO > median)
    if np.unique(size[bright]).size <= 2:
        return bright
    return (size / _FILL_RATIO > high) | (bright & (size / _FILL_RATIO**5 > median))


def _note_order(table: Table, wavelength: np.ndarray) -> None:
    steps = np.diff(wavelength)
    if np.sum(steps < 0) > np.sum(steps > 0):
        table.notes.append("The wavelengths descend, and were reversed.")
        steps = -steps
    if (steps < 0).any():
        table.notes.append(
            f"The wavelengths turn back {np.sum(steps < 0)} time(s), and were sorted."
        )
    if -steps.min() > 0.8 * np.ptp(wavelength):
        table.warnings.append(
            "The wavelengths start over. If the file holds several spectra, they are now mixed: "
            "save each apart."
        )


def _repaired_error(table: Table, wavelength: np.ndarray, error: np.ndarray) -> np.ndarray | None:
    good = error > 0
    if good.mean() < 0.5:
        table.notes.append("Most errors are zero, negative or missing, so none is used.")
        return None
    if not good.all():
        table.notes.append(
            f"{np.sum(~good)} error(s) that are not positive follow their neighbours."
        )
    return np.where(good, error, np.interp(wavelength, wavelength[good], error[good]))


def _merge_repeats(
    table: Table, wavelength: np.ndarray, flux: np.ndarray, error: np.ndarray | None
) -> Pixels:
    """Average the pixels at one wavelength. A row that is merely copied adds no weight."""
    distinct, first, group = np.unique(wavelength, return_index=True, return_inverse=True)
    if distinct.size == wavelength.size:
        return wavelength, flux, error
    table.notes.append(f"{wavelength.size - distinct.size} repeated wavelength(s) were averaged.")
    weight = np.ones_like(flux) if error is None else (error[first][group] / error) ** 2
    weight[flux == flux[first][group]] = 0.0
    weight[first] = 1.0
    total = np.bincount(group, weight)
    mean = np.bincount(group, weight * flux) / total
    return distinct, mean, None if error is None else error[first] / np.sqrt(total)


def zero_runs(table: Table, wavelength: np.ndarray, flux: np.ndarray) -> list[Interval]:
    """Masks for the runs of exact zeros with which pipelines pad the ends and the gaps."""
    changes = np.flatnonzero(np.diff(np.concatenate([[False], flux == 0, [False]])))
    runs = [
        (start, end)
        for start, end in changes.reshape(-1, 2)
        if end - start >= _MIN_ZERO_RUN or start == 0 or end == flux.size
    ]
    if runs:
        table.notes.append(f"{sum(b - a for a, b in runs)} pixel(s) of zero padding are masked.")
    margin = 1e-7
    return [
        (float(wavelength[a] * (1 - margin)), float(wavelength[b - 1] * (1 + margin)))
        for a, b in runs
    ]


def about_one(table: Table, pixels: Pixels) -> Pixels:
    """Bring a flattened spectrum to flux / continuum, from that or from flux / continuum - 1."""
    wavelength, flux, error = pixels
    measured = np.flatnonzero(flux)
    level, spread = np.median(flux[measured]), np.std(flux[measured])
    if 0.5 < level < 1.5:
        return pixels
    if abs(level) > 0.3 or spread < 1e-3:
        raise table.error(
            f"a flattened spectrum lies about 1 or 0, but this one lies about {level:.3g}. "
            "Call its flux relative or calibrated."
        )
    kept = slice(measured[0], measured[-1] + 1)
    table.notes.append("The flattened flux lies about 0: 1 was added, and zeros at the ends cut.")
    table.warnings.append("If the ends are faded to zero, as in SNID templates, mask them.")
    return wavelength[kept], flux[kept] + 1, None if error is None else error[kept]
