"""LPipe's spectra of Keck's LRIS, whose `response` is the instrument's and no passband."""

from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.labels import parse_label
from xiphot.readers.tables.table import Table

_HEADINGS = ("wavelen", "flux", "sky_flux", "flux_unc", "xpixel", "ypixel", "response", "flag")


def _has_lost_its_headings(table: Table) -> bool:
    is_bare = len(table.columns) == len(_HEADINGS) and not any(x.text for x in table.labels)
    return is_bare and "LRIS" in table.meta.get("instrume", "").upper()


def read(table: Table) -> Table:
    if _has_lost_its_headings(table):
        table.labels = [parse_label(name) for name in _HEADINGS]
    table.assign(wavelength="wavelen", flux="flux", flux_error="flux_unc")
    return table


DIALECT = TableDialect("LPipe", read, ("wavelen flux skyflux fluxunc",), _has_lost_its_headings)
