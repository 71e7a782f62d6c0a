"""A snapshot from a file of either kind."""

from pathlib import Path

from core_mc.errors import InputError
from core_mc.hydro.snapshot import Snapshot
from core_mc.hydro.stella import is_stella, read_stella
from core_mc.hydro.table import read_table
from core_mc.structure_table import read_text


def read_snapshot(path: str | Path) -> Snapshot:
    """Read STELLA's mesa.day*.data, or a table of radius, velocity and density."""
    lines = read_text(Path(path)).replace("\xa0", " ").splitlines()
    try:
        return read_stella(lines) if is_stella(lines) else read_table(lines)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
