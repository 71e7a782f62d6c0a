"""Rubin's difference-image sources: psfFlux in nJy."""

from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.table import Table


def read(table: Table) -> Table:
    table.assign(mjd="midpointMjdTai", band="band", flux="psfFlux", flux_error="psfFluxErr")
    table.set_unit("nJy", *table.having("flux", "flux_error"))
    table.add("instrument", "LSST")
    return table


DIALECT = TableDialect("Rubin alerts", read, ("midpointmjdtai band psfflux",))
