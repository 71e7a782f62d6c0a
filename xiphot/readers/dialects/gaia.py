"""A light curve of Gaia's Science Alerts: G, without errors."""

from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.table import Table


def read(table: Table) -> Table:
    """Gaia states no limit for a scan that saw nothing ("null")."""
    table.drop([x == "untrusted" for x in table.cells("averagemag")], "that Gaia does not trust")
    table.assign(jd="JD", date="Date", mag="averagemag")
    table.meta["band"] = "gaia_G"
    return table


DIALECT = TableDialect("Gaia Alerts", read, ("date averagemag",))
