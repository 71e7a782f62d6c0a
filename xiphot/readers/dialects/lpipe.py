"""LPipe's spectra of Keck's LRIS, whose `response` is the instrument's and no passband."""

from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.table import Table


def read(table: Table) -> Table:
    table.assign(wavelength="wavelen", flux="flux", flux_error="flux_unc")
    return table


DIALECT = TableDialect("LPipe", read, ("wavelen flux skyflux fluxunc",))
