"""SNID's templates (.lnw): spline knots, a row of ages, and a flattened spectrum for each."""

import re

from core_mc.errors import InputError
from xiphot.readers.dialects.dialect import FileDialect, Request
from xiphot.readers.tables.labels import parse_label
from xiphot.readers.tables.table import Table

# epochs, pixels, first and last wavelength, most knots, name
_HEAD = re.compile(
    r"\s*(\d+)\s+(\d{3,5})\s+\d{3,5}\.\d*\s+\d{4,5}\.\d*\s+(\d+)\s+(\S*[A-Za-z]\S*)\s"
)


def read(text: str, request: Request) -> Table:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    epochs, size, knots = (int(lines[0][1].split()[i]) for i in (0, 1, 4))
    # Wide negative values run into their neighbours.
    rows = [re.sub(r"(?<=\d)-", " -", line).split() for _, line in lines[knots + 2 :][: size + 1]]
    if len(rows) != size + 1 or any(len(row) != epochs + 1 for row in rows):
        raise InputError(
            f"{request.source} starts as a SNID template, but lacks {size} rows of {epochs} "
            "epoch(s). Check that it is whole."
        )
    epoch = request.pick(epochs, f"epochs (ages {', '.join(rows[0][1:])})") + 1
    labels = [parse_label("wavelength (Angstrom)"), parse_label("flux")]
    table = Table(request.source, "text", labels, [[r[i] for r in rows[1:]] for i in (0, epoch)])
    table.lines = [number for number, _ in lines[knots + 3 :]]
    table.meta = {"frame": "rest", "flux": "flattened"}
    table.notes.append(f"The template gives this epoch an age of {rows[0][epoch]} d, but no date.")
    return table


DIALECT = FileDialect("SNID template", "text", lambda text: bool(_HEAD.match(text)), read)
