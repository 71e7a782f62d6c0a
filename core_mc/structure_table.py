"""A user's own table of velocity, density and mass fractions."""

import codecs
import csv
import difflib
import re
from pathlib import Path
from typing import Any

import numpy as np

from core_mc.constants import C_KM_S
from core_mc.elements import ATOMIC_NUMBER
from core_mc.errors import InputError

MAX_BETA = 0.25  # the fastest gas that the kernels' series are good for
MAX_BYTES = 10_000_000
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's error, such as #REF!
_COLUMNS = {name.lower(): name for name in ("velocity", "density", *ATOMIC_NUMBER)}


def read_text(path: Path) -> str:
    """Return a small text file, in UTF-8 or in the encoding that its byte-order mark names."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is over {MAX_BYTES // 10**6} MB. Is it the right file?")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def read_structure(path: str | Path) -> dict[str, list[float]]:
    """Read columns `velocity` (km/s), `density` (g/cm³) and, optionally, one an element."""
    path = Path(path)
    rows = [
        (number, line)
        for number, text in enumerate(read_text(path).splitlines(), 1)
        if (line := _COMMENT.split(text)[0].strip()).strip(",; \t")
    ]
    if not rows:
        raise InputError(f"{path} is empty. It needs the columns velocity and density.")
    separator = next((mark for mark in ";," if mark in rows[0][1]), None)

    def cells(line: str) -> list[str]:
        if separator is None:
            return line.split()
        return [c.strip() for c in next(csv.reader([line.rstrip(separator)], delimiter=separator))]

    names = [_COLUMNS.get(name.lower(), name) for name in cells(rows[0][1])]
    if "velocity" not in names:
        raise InputError(
            f"{path}, line {rows[0][0]}: this must be the header, with the columns velocity and "
            "density. Start a title with #."
        )
    if len(set(names)) < len(names):
        raise InputError(f"{path}, line {rows[0][0]}: a column is named twice. Keep one.")
    table: dict[str, list[float]] = {name: [] for name in names}
    for number, line in rows[1:]:
        try:
            for name, cell in zip(names, cells(line), strict=True):
                table[name].append(float(cell.lower().replace("d", "e")))
        except ValueError:
            raise InputError(
                f"{path}, line {number}: {line[:60]!r} is not {len(names)} numbers. "
                "Give a header row, then one number a column, with decimal points."
            ) from None
    try:
        return check_structure(table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def check_structure(table: Any) -> dict[str, list[float]]:
    """Return the table as lists of floats, or say why it describes no atmosphere."""
    try:
        columns = {name: np.asarray(table[name], float) for name in table.keys()}  # noqa: SIM118
    except (AttributeError, TypeError, ValueError):
        raise InputError("structure must be a file name, or columns of numbers.") from None
    for name in columns:
        if name not in _COLUMNS.values():
            nearest = difflib.get_close_matches(str(name), _COLUMNS.values(), 1, 0)[0]
            raise InputError(f"the column {name!r} is unknown. Did you mean {nearest!r}?")
    if not {"velocity", "density"} <= set(columns):
        raise InputError("a structure needs the columns velocity (km/s) and density (g/cm3).")
    velocity = columns["velocity"]
    if velocity.ndim != 1 or velocity.size < 2:
        raise InputError("a structure needs at least two rows.")
    for name, values in columns.items():
        if values.shape != velocity.shape or not np.all(np.isfinite(values) & (values >= 0)):
            raise InputError(f"the column {name} needs a finite number >= 0 in every row.")
    if np.any(np.diff(velocity) <= 0) or velocity[0] < 100 or velocity[-1] > MAX_BETA * C_KM_S:
        raise InputError(
            f"velocity must rise from row to row, within 100 to {MAX_BETA * C_KM_S:.0f} km/s."
        )
    if not np.all((columns["density"] > 0) & (columns["density"] < 1e-8)):
        raise InputError("density must lie between 0 and 1e-8 g/cm3 in every row.")
    elements = [values for name, values in columns.items() if name in ATOMIC_NUMBER]
    if elements:
        total = np.sum(elements, axis=0)
        if np.any(abs(total - 1) > 0.01):
            row = int(np.argmax(abs(total - 1)))
            raise InputError(
                f"the mass fractions at {velocity[row]:g} km/s sum to {total[row]:.4g}. "
                "Make them sum to 1: elements without a column are absent."
            )
        if not np.all(columns.get("H", 0 * total) >= 1e-3):
            raise InputError("H, the only bound-free absorber, needs a mass fraction >= 0.001.")
    return {name: values.tolist() for name, values in columns.items()}
