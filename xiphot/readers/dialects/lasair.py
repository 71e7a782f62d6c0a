"""Lasair's light curves of ZTF: an alert's magnitude or limit, and a forced flux if it has one."""

import numpy as np

from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.dialects.ztf_alerts import as_alerts
from xiphot.readers.tables.table import Table


def read(table: Table) -> Table:
    table.assign(
        mjd="MJD",
        mag="unforced_mag",
        mag_error="unforced_mag_error",
        flux="forced_ujy",
        flux_error="forced_ujy_error",
    )
    table.set_unit("uJy", *table.having("flux", "flux_error"))
    table.add("limit", np.array([float(x == "limit") for x in table.cells("unforced_mag_status")]))
    return as_alerts(table, "filter", "unforced_mag_status")


DIALECT = TableDialect("Lasair", read, ("mjd filter unforcedmag",))
