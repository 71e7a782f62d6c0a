"""Which columns of a table are a spectrum's wavelength, flux and error."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core_mc.errors import InputError
from xiphot.readers.tables.cells import is_value
from xiphot.readers.tables.table import Table
from xiphot.readers.tables.times import TIME_ROLES

_REMEDY = "Name the wavelength, flux and any error with --columns, such as --columns 1,2."


_PLACEHOLDER = re.compile(r"(c|col|column|field|unnamed|var|f)?\d*|[xy]|dy|yerr")
# Headings that say what they are among other words.
_LOOSE = {
    "wavelength": r"(?!.*(err|sig|delta|bin|width)).*(wave|lambda).*|wl.*|ang|x",
    "flux": r"(?!.*(err|sig|unc|var|sky|back|bkg|host|model|cont|std|noise)).*(flux|flam|fnu).*"
    r"|f(cal|corr)|y|data|sci|(sn|at)\d{4}[a-z]*",
}
# What a column of uncertainties may hold, and the power of it that is sigma.
POWERS = {"sigma": 1.0, "variance": 0.5, "ivar": -0.5}


class Columns(NamedTuple):
    """`power` makes sigma of the column `error`."""

    wavelength: int
    flux: int
    error: int | None = None
    power: float = 1.0


def choose_columns(table: Table, given: str | Sequence[str | int] | None) -> Columns:
    """Follow the user, else the headings, else the usual order; refuse what is in doubt."""
    if table.doubt and given is None:
        raise InputError(table.doubt)
    if given is not None:
        return _given(table, given)
    if table.having("band") or table.is_metadata or len(table.columns) < 2:
        raise table.error("this is not a spectrum, which needs columns of wavelength and flux.")
    named = any(x.role or not _PLACEHOLDER.fullmatch(x.key) for x in table.labels)
    columns = _by_heading(table) if named else _by_position(table)
    _check_order(table, columns)
    _warn_of_unused_flags(table, columns)
    return _with_errors(table, columns)


def _warn_of_unused_flags(table: Table, columns: Columns) -> None:
    if table.is_vouched or table.having("inverse_variance"):  # a weight of 0 does their work
        return
    for i in set(table.having("")) - set(columns[:3]):
        is_flag = re.search(r"flag|mask|qual|bad|valid|reject", table.labels[i].key)
        if is_flag and len(set(table.texts(i))) > 1:
            table.warnings.append(
                f"The flags in {table.title(i)} are not used. If 0 marks the good pixels, head "
                "it dq."
            )


def _given(table: Table, given: str | Sequence[str | int]) -> Columns:
    wanted = [str(x).strip() for x in (given.split(",") if isinstance(given, str) else given)]
    name, _, kind = wanted[-1].rpartition(":") if len(wanted) == 3 else ("", "", "")
    power = POWERS.get(kind.strip().lower()) if name else None
    if power is not None:
        wanted[-1] = name.strip()
    found = []
    for name in wanted:
        named = [
            i for i, x in enumerate(table.labels) if name.lower() in _spellings(x.text, x.name)
        ]
        if len(named) == 1:
            found.append(named[0])
        elif name.isdecimal() and 1 <= int(name) <= len(table.columns):
            found.append(int(name) - 1)
        else:
            raise table.error(
                f"--columns: {name!r} is not one column. Give a number from 1 to "
                f"{len(table.columns)} or one of the headings ({table.headings()})."
            )
    if len(found) not in (2, 3) or len(set(found)) < len(found):
        raise table.error(f"--columns needs two or three different columns. {_REMEDY}")
    if len(found) == 2:
        return Columns(found[0], found[1])
    columns = Columns(found[0], found[1], found[2], power or 1.0)
    return columns if power else _with_errors(table, columns)


def _with_errors(table: Table, columns: Columns) -> Columns:
    """Set aside a column that is no error of this flux: it would hide every misfit."""
    if columns.error is None or table.labels[columns.flux].role == "mag":
        return _with_power(table, columns)
    error = columns.error
    flux, third = table.numbers(columns.flux), table.numbers(error)
    good = np.isfinite(flux) & np.isfinite(third) & (flux != 0) & (third != 0)
    flux, third = flux[good], third[good]
    if flux.size < 5:
        return _with_power(table, columns)
    with np.errstate(all="ignore"):
        if np.mean(np.abs(np.abs(third / flux) - 1) < 1e-3) > 0.9:
            fault = "repeats the flux"
        else:
            columns = _with_power(table, columns)
            sigma = np.median(np.abs(third)) ** columns.power
            is_huge = sigma > max(0.5 * np.median(np.abs(flux)), 20 * _scatter(flux))
            if not is_huge or table.labels[error].unit not in ("", table.labels[columns.flux].unit):
                return columns
            fault = "is about as large as the flux or larger, and far above its scatter"
    table.warnings.append(
        f"The error in {table.title(error)} {fault}. It is set aside, and the errors "
        "are estimated from the scatter."
    )
    return Columns(columns.wavelength, columns.flux)


def _scatter(flux: np.ndarray) -> float:
    """The noise, from second differences (Stoehr et al. 2008)."""
    return float(0.6 * np.median(np.abs(2 * flux[2:-2] - flux[:-4] - flux[4:])))


def _with_power(table: Table, columns: Columns) -> Columns:
    """Tell sigma from a variance and its inverse: by the heading, or else by their size."""
    if columns.error is None:
        return columns
    label, title = table.labels[columns.error], table.title(columns.error)
    if re.search(r"(i|inv|inverse)var(iance)?$", label.key) or label.role == "inverse_variance":
        return columns._replace(power=POWERS["ivar"])
    if re.search(r"var(iance)?$", label.key) or label.role == "variance":
        return columns._replace(power=POWERS["variance"])
    flux = table.labels[columns.flux]
    if table.format == "arrays" or flux.role == "mag" or label.unit not in ("", flux.unit):
        return columns
    misses = _misses(table.numbers(columns.flux), table.numbers(columns.error))
    if not misses or misses["sigma"][0] == 1:
        return columns
    remedy = f"--columns {columns.wavelength + 1},{columns.flux + 1},{columns.error + 1}:sigma"
    kind = min(misses, key=misses.__getitem__)
    is_near = misses[kind][0] == 1 and misses[kind][1] < 10
    if is_near or misses["sigma"][0] > 1e4 * misses[kind][0] and misses[kind][0] < 100:
        told = table.notes if table.is_vouched else table.warnings
        told.append(f"By its size, {title} is read as the {kind} ({remedy} overrides).")
        return columns._replace(power=POWERS[kind])
    if misses["sigma"][0] > 100:
        table.warnings.append(f"The size of {title} does not fit an error of this flux. Check it.")
    return columns


def _misses(flux: np.ndarray, third: np.ndarray) -> dict[str, tuple[float, float]]:
    """By what factors each reading of a column misses any plausible error, and the scatter."""
    good = np.isfinite(flux) & np.isfinite(third) & (flux != 0) & (third > 0)
    flux, third = flux[good], third[good]
    if flux.size < 5:
        return {}
    with np.errstate(all="ignore"):
        scatter = np.float64(_scatter(flux))
        level = np.median(np.abs(flux))
        low, high = min(0.05 * scatter, 1e-3 * level), max(0.3 * level, 5 * scatter)
        sigmas = {kind: np.median(third) ** power for kind, power in POWERS.items()}
        return {
            kind: (max(1.0, low / sigma, sigma / high), max(sigma / scatter, scatter / sigma))
            for kind, sigma in sigmas.items()
        }


def _spellings(*names: str) -> set[str]:
    return {name.lower() for name in names if name}


def _by_heading(table: Table) -> Columns:
    wavelength = table.find("wavelength", "log_wavelength", remedy=_REMEDY)
    flux = table.find("flux", "mag", remedy=_REMEDY)
    roles = ("flux_error", "error", "inverse_variance", "variance", "mag_error")
    error = table.find(*roles, remedy=_REMEDY)
    if wavelength is None and not table.having(*TIME_ROLES):
        wavelength = _loosely(table, "wavelength", 0)
    if flux is None and wavelength is not None:
        flux = _loosely(table, "flux", wavelength + 1)
    if wavelength is None or flux is None:
        raise table.error(
            f"the headings ({table.headings()}) do not name a wavelength and a flux. {_REMEDY}"
        )
    for column in table.having(*TIME_ROLES):
        if len(set(table.texts(column))) > 1:
            raise table.error(
                f"{table.title(column)} holds several times. Save each spectrum apart."
            )
    return Columns(wavelength, flux, error)


def _loosely(table: Table, role: str, usual: int) -> int | None:
    """The only column whose heading speaks of a role, or says nothing in its usual place."""
    found = [
        i
        for i, x in enumerate(table.labels)
        if not x.role
        and (re.fullmatch(_LOOSE[role], x.key) or (i == usual and _PLACEHOLDER.fullmatch(x.key)))
    ]
    return found[0] if len(found) == 1 else None


def _by_position(table: Table) -> Columns:
    if len(table.columns) == 2:
        return Columns(0, 1)
    if len(table.columns) == 3 and (table.format == "arrays" or _is_error(table)):
        return Columns(0, 1, 2)
    table.warnings.append(
        f"Only the first two of {len(table.columns)} unnamed columns are used, as no other is "
        "plainly the error. --columns chooses others."
    )
    return Columns(0, 1)


def _is_error(table: Table) -> bool:
    """Whether a third column is of the size of an error, and so no sky, variance or flag."""
    if not any(map(is_value, table.texts(2))):
        return False
    flux, third = table.numbers(1), table.numbers(2)
    misses, measured = _misses(flux, third), np.isfinite(flux) & np.isfinite(third) & (flux != 0)
    return bool(misses and misses["sigma"][0] == 1 and np.mean(third[measured] > 0) >= 0.9)


def _check_order(table: Table, columns: Columns) -> None:
    """Catch row numbers, bin edges and swapped columns where no heading vouches for them."""
    if table.labels[columns.wavelength].role and table.labels[columns.flux].role:
        return
    first, second = table.numbers(columns.wavelength), table.numbers(columns.flux)
    if first.size < 5:
        return
    with np.errstate(all="ignore"):
        ordered = [abs(np.mean(np.diff(x) > 0) - 0.5) > 0.4 for x in (first, second)]
        if np.isin(first[:2], (0, 1)).any() and np.mean(np.diff(first) == 1) > 0.7:
            problem = "the first column counts the rows"
        elif (np.abs(second / first - 1) < 0.1).all() and ordered[1]:
            problem = "the second column looks like a wavelength too"
        elif ordered[1] and not ordered[0]:
            problem = "the second column is in order and the first is not"
        else:
            return
    raise table.error(f"{problem}. {_REMEDY}")
