"""SNIFS, as SCAT sends it to the TNS. Its column ERR may hold variances, whatever its unit says."""

from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.table import Table


def recognises(table: Table) -> bool:
    named = table.meta.get("instrument") or table.meta.get("instrume", "")
    return "SNIFS" in named.upper() and table.headed("wl") is not None


def read(table: Table) -> Table:
    table.assign(wavelength="wl", flux=("fl", "flux"), error="err", variance="var")
    table.set_unit("", *table.having("error"))
    return table


DIALECT = TableDialect("SNIFS", read, test=recognises)
