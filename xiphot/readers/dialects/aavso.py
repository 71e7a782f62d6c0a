"""A download from the AAVSO's International Database."""

from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.table import Table

_SLOAN = {f"S{letter.upper()}": letter for letter in "ugriz"}


def read(table: Table) -> Table:
    """Visual, tri-colour and unfiltered estimates stay in their own, unknown bands."""
    flags = table.cells("Validation Flag")
    table.drop([flag in ("Y", "T") for flag in flags], "that the AAVSO flags as discrepant")
    table.assign(jd="JD", mag="Magnitude", mag_error="Uncertainty", object="Star Name")
    table.add("band", [_SLOAN.get(name, name) for name in table.cells("Band")])
    return table


DIALECT = TableDialect("AAVSO", read, ("jd magnitude band observercode",))
