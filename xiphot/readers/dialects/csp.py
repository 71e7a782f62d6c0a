"""The Carnegie Supernova Project's spectra, which its release gives in the rest frame."""

from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.table import Table


def read(table: Table) -> Table:
    if "frame" not in table.meta:
        table.meta["frame"] = "rest"
        table.notes.append("The CSP releases its spectra at rest (--frame overrides).")
    return table


DIALECT = TableDialect(
    "CSP spectrum", read, test=lambda table: {"jdateofobservation", "redshift"} <= table.meta.keys()
)
