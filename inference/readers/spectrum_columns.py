"""Which columns of a table are a spectrum's wavelength, flux and error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core_mc.errors import InputError
from inference.readers.cells import is_value
from inference.readers.dates import TIME_ROLES
from inference.readers.table import Table

_REMEDY = "Name the wavelength, flux and any error with --columns, such as --columns 1,2."


class Columns(NamedTuple):
    wavelength: int
    flux: int
    error: int | None = None


def choose_columns(table: Table, given: str | Sequence[str | int] | None) -> Columns:
    """Follow the user, else the headings, else the usual order; refuse what is in doubt."""
    if table.doubt and given is None:
        raise InputError(table.doubt)
    if given is not None:
        return _given(table, given)
    if table.having("band") or len(table.columns) < 2:
        raise table.error("this is not a spectrum, which needs columns of wavelength and flux.")
    columns = _by_heading(table) if any(x.role for x in table.labels) else _by_position(table)
    _check_order(table, columns)
    return columns


def _given(table: Table, given: str | Sequence[str | int]) -> Columns:
    wanted = [str(x).strip() for x in (given.split(",") if isinstance(given, str) else given)]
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
    return Columns(*found)


def _spellings(*names: str) -> set[str]:
    return {name.lower() for name in names if name}


def _by_heading(table: Table) -> Columns:
    wavelength = table.find("wavelength", "log_wavelength", remedy=_REMEDY)
    flux = table.find("flux", "mag", remedy=_REMEDY)
    roles = ("flux_error", "error", "inverse_variance", "variance", "mag_error")
    error = table.find(*roles, remedy=_REMEDY)
    unknown = [i for i, label in enumerate(table.labels) if not label.role]
    if wavelength is None and unknown == [0] and not table.having(*TIME_ROLES):
        wavelength = 0
    elif flux is None and wavelength is not None and unknown == [wavelength + 1]:
        flux = wavelength + 1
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
    good = np.isfinite(flux) & np.isfinite(third) & (flux != 0)
    flux, third = flux[good], third[good]
    if flux.size < 5 or np.mean(third > 0) < 0.9:
        return False
    scatter = 0.6 * np.median(np.abs(2 * flux[2:-2] - flux[:-4] - flux[4:]))
    level, error = np.median(np.abs(flux)), np.median(third)
    return bool(min(0.05 * scatter, 1e-3 * level) < error < max(0.3 * level, 5 * scatter))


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
