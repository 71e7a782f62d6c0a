"""Redback's processed tables: `time` is the MJD, and the fluxes restate the magnitudes."""

from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.table import Table


def read(table: Table) -> Table:
    table.assign(mjd="time", band="band", mag="magnitude", mag_error="e_magnitude", system="system")
    return table


DIALECT = TableDialect("redback", read, ("time timedays magnitude band",))
