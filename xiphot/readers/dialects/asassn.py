"""ASAS-SN's Sky Patrol, old and new: an error of 99.99 marks a 5σ limit."""

import numpy as np

from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.table import Table


def read(table: Table) -> Table:
    table.drop([x == "B" for x in table.cells("quality")], "from images that ASAS-SN marks bad")
    unseen = table.values("mag_err") > 90
    cells = zip(table.cells("mag"), table.cells("limit"), unseen, strict=True)
    table.assign(
        jd=("jd", "hjd"),
        band=("phot_filter", "filter"),
        mag_error="mag_err",
        flux="flux",
        flux_error="flux_err",
    )
    table.set_unit("mJy", *table.having("flux", "flux_error"))
    table.add("mag", [limit if hidden else mag for mag, limit, hidden in cells])
    table.add("limit", np.asarray(unseen, dtype=float))
    # Files without a filter are from before the g band.
    table.meta = {"band": "V", "limitsigma": "5", "ownlimits": "true"}
    return table


DIALECT = TableDialect(
    "ASAS-SN Sky Patrol",
    read,
    ("jd mag magerr limit photfilter", "hjd mag magerr limit fwhm"),
)
