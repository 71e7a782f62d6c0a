"""Fluxes with zero points as magnitudes and limits, and the other way round."""

import re
from typing import NamedTuple

import numpy as np

from inference.observations import FLUX_ZERO_POINT, LIMIT_SIGMA
from xiphot.readers.tables.facts import number
from xiphot.readers.tables.table import Table
from xiphot.readers.units import MAG_PER_LN, flux_of, split_scale

SURE_SIGMA = 5.0  # years of empty sky hold some points of three sigma, but none of five
_IN_MICROJANSKY = {"": 1e6, "m": 1e3, "u": 1.0, "µ": 1.0, "μ": 1.0, "micro": 1.0, "n": 1e-3}


class Fluxes(NamedTuple):
    """On the scale of FLUX_ZERO_POINT; `in_ab` if their unit is a jansky."""

    flux: np.ndarray
    error: np.ndarray
    in_ab: bool


def read_fluxes(table: Table) -> Fluxes | None:
    """The fluxes of a long table, if it has some and says what they are in."""
    units = {i: _in_microjansky(table.labels[i].unit) for i in table.having("flux")}
    column = next((i for i, unit in units.items() if unit), None)
    zero_point, scale = table.find("zero_point"), None
    in_header = number(table.meta.get("zp") or table.meta.get("zeropoint"))
    if column is not None:
        scale = np.full(len(table), units[column])
    elif len(units) == 1 and (zero_point is not None or in_header is not None):
        [column] = units
        scale = flux_of(
            np.full(len(table), in_header) if zero_point is None else table.numbers(zero_point)
        )
    if column is None or scale is None:
        return None
    flux, error = table.numbers(column), np.full(len(table), np.nan)
    if (unscaled := np.isfinite(flux) & ~np.isfinite(scale)).any() and not table.having("mag"):
        raise table.error("a flux has no zero point. Fill it in.", int(unscaled.argmax()))
    errors = table.having("flux_error") or ([] if table.having("mag") else table.having("error"))
    if errors:
        nearest = min(errors, key=lambda i: abs(i - column - 1))
        error = table.numbers(nearest) * (_in_microjansky(table.labels[nearest].unit) or scale)
    flux = np.where(np.isfinite(flux * scale), flux * scale, np.nan)
    return Fluxes(
        flux, np.where((error > 0) & (error < np.inf), error, np.nan), bool(units[column])
    )


def _in_microjansky(unit: str) -> float | None:
    scale, name = split_scale(unit)
    found = re.fullmatch(r"(micro|[munµμ]?)j(y|anskys?)", name.lower())
    return scale * _IN_MICROJANSKY[found[1]] if found else None


def as_magnitudes(
    mjd: np.ndarray, flux: np.ndarray, error: np.ndarray, limit_sigma: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return magnitude, error and limit flag; NaN where there is neither a flux nor a noise.

    Three sigma make a detection, but five are needed before the first point that has five.
    """
    with np.errstate(all="ignore"):
        sure = mjd[flux >= SURE_SIGMA * error]
        needed = np.where(mjd < (sure.min() - 1 if sure.size else 0), SURE_SIGMA, LIMIT_SIGMA)
        seen = (flux >= needed * error) | ((flux > 0) & np.isnan(error))
        bound = np.where(np.isnan(flux), limit_sigma * error, flux.clip(0) + LIMIT_SIGMA * error)
        mag = FLUX_ZERO_POINT - 2.5 * np.log10(np.where(seen, flux, bound))
        return mag, np.where(seen, MAG_PER_LN * error / flux, np.nan), ~seen & np.isfinite(mag)
