"""The Swift Optical/Ultraviolet Supernova Archive: UVOT's magnitudes in Vega, with 3σ limits."""

import numpy as np

from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.table import Table


def read(table: Table) -> Table:
    if table.headed("rate") is not None:
        saturated = np.isnan(table.values("mag")) & np.isnan(table.values("rate"))
        table.drop(saturated, "that are saturated, and so no upper limits,")
    table.assign(band="filter", mjd="mjd", mag="mag", mag_error="magerr", limit="3SigMagLim")
    table.add("instrument", "UVOT")
    table.add("system", "Vega")
    return table


DIALECT = TableDialect("Swift UVOT (SOUSA)", read, ("filter mag magerr 3sigmaglim",))
