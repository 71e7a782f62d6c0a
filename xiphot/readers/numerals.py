"""Numbers as people, spreadsheets and Fortran write them."""

import math
import re
from collections.abc import Iterable

_MISSING = re.compile(
    r"|[-+]?(nan|inf|infinity)|na|n/a|n\.a\.|null|none|undefined|indef|(\\?[cl]dots|sdot)+|masked|\?|\\nodata|\\n|…"
    r"|-+|\.+|\*+|#(n/a|nv|value!|div/0!|num!|ref!)",
    re.IGNORECASE,
)
# Fortran drops the E from an exponent of three digits.
_NUMBER = re.compile(
    r"(?P<sign>[-+]?)"
    r"(?P<digits>[1-9]\d{0,2}(?P<group>[ ',.])\d{3}(?:(?P=group)\d{3})*(?!(?P=group))[.,]\d*"
    r"|[1-9]\d{0,2}(?P<only>[ ',.])\d{3}(?:(?P=only)\d{3})*"
    r"|\d+\.\d*|\d*[.,]\d+|\d+)"
    r"(?:[eEdD](?P<exponent>[-+]?\d{1,4})|(?P<bare>[-+][123]\d\d))?",
    re.ASCII,
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def is_missing(cell: str) -> bool:
    """Whether a cell says that it has no value."""
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use. 11,763 and 11.763 prove nothing."""
    marks = (_own_mark(cell) for cell in cells if is_number(cell) and not _EITHER.fullmatch(cell))
    return {mark for mark in marks if mark}


def _own_mark(cell: str) -> str:
    last = max(".,", key=cell.rfind)
    return last if cell.count(last) == 1 else ""


def to_float(cell: str, marks: set[str]) -> float:
    """Read one cell, given the decimal marks of its neighbours; raise ValueError with the cause."""
    match = _NUMBER.fullmatch(cell)
    if match is None:
        if is_missing(cell):
            return math.inf if cell.lower() in ("inf", "infinity") else math.nan
        raise ValueError("is not a number. Correct it, or start the line with #")
    mark = _own_mark(cell)
    if _EITHER.fullmatch(cell):
        if mark == "," and len(marks) != 1:
            raise ValueError(
                "may have a decimal comma or a thousands separator. "
                "Write decimal points, and no thousands separators"
            )
        mark = "," if marks == {","} else "."
    digits = "".join("." if c == mark else c for c in match["digits"] if c == mark or c.isdigit())
    return float(f"{match['sign']}{digits}e{match['exponent'] or match['bare'] or 0}")
