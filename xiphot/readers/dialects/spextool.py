"""IRTF's Spextool: wavelength in vacuum, flux, error and flags, with XUNITS and YUNITS."""

from typing import Any

from xiphot.readers.dialects import hdus as fits
from xiphot.readers.dialects.dialect import FileDialect, Request, TableDialect
from xiphot.readers.tables.labels import parse_label
from xiphot.readers.tables.table import Table, from_arrays

_COLUMNS = (
    "wavelength",
    "flux",
    "error",
    "spextool_flag",
)  # its flags mark pixels that were mended


def _is_fits(hdus: Any) -> bool:
    has_units = "XUNITS" in hdus[0].header and "YUNITS" in hdus[0].header
    return has_units and hdus[0].shape[-2:-1] in ((3,), (4,))


def read_fits(hdus: Any, request: Request) -> Table:
    orders = fits.pixels(hdus[0], request.source)
    rows = orders[request.pick(len(orders), "orders or apertures")]
    table = from_arrays(request.source, "FITS image", dict(zip(_COLUMNS, rows, strict=False)))
    return read_text(fits.with_header(table, hdus, hdus[0]))


def _is_text(table: Table) -> bool:
    is_bare = len(table.columns) in (3, 4) and not any(label.role for label in table.labels)
    return is_bare and {"xunits", "yunits"} <= table.meta.keys()


def read_text(table: Table) -> Table:
    table.labels = [parse_label(name) for name in _COLUMNS[: len(table.columns)]]
    table.meta.setdefault("medium", "vacuum")
    if table.meta["yunits"].upper().startswith("DN"):
        table.set_unit("DN", 1)
    return table


FITS = FileDialect("Spextool", "fits", _is_fits, read_fits)
TEXT = TableDialect("Spextool", read_text, test=_is_text)
