"""Rows of text as columns of numbers, with errors that name the line."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from core_mc.errors import InputError

# Fortran drops the E before an exponent of three digits.
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}$)")


def number(cell: str) -> float | None:
    """Return a number as Python or Fortran writes it, or None."""
    try:
        return float(_BARE_EXPONENT.sub("e", cell.lower().replace("d", "e").replace("−", "-")))
    except ValueError:
        return None


def numbers(
    rows: Sequence[tuple[int, list[str]]], names: Sequence[str], used: Collection[str]
) -> dict[str, np.ndarray]:
    """Return the columns `used`, from rows of a line's number and its cells."""
    if len(rows) < 2:
        raise InputError("it needs at least two rows of numbers below its header.")
    if twice := [name for name in used if names.count(name) > 1]:
        raise InputError(f"the column {twice[0]} is named twice. Keep one.")
    table: dict[str, list[float]] = {name: [] for name in used}
    for line, cells in rows:
        if len(cells) != len(names):
            raise InputError(
                f"line {line} has {len(cells)} values, and the header {len(names)} names. Give "
                "one number a column, with decimal points, and start a remark with #."
            )
        for name, cell in zip(names, cells, strict=True):
            if name in table:
                value = number(cell)
                if value is None or not np.isfinite(value):
                    raise InputError(
                        f"line {line}: {name} is {cell[:30]!r}. Give a finite number, with a "
                        "decimal point."
                    )
                table[name].append(value)
    return {name: np.array(values) for name, values in table.items()}


def require_rising(radius: np.ndarray, lines: Sequence[int] | None = None) -> None:
    """Refuse radii that are not positive and rising, naming the line or else the row."""
    wrong = np.flatnonzero(np.diff(radius, prepend=0) <= 0)
    if wrong.size:
        where = f"line {lines[wrong[0]]}" if lines else f"row {wrong[0] + 1}"
        raise InputError(
            f"{where}: the radius {radius[wrong[0]]:.8g} is out of order. Give one snapshot, with "
            "positive radii that rise or fall throughout, and digits enough to tell them apart."
        )
