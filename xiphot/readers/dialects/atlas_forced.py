"""ATLAS's forced photometry, with the cuts and the dates of new templates that its FAQ gives.

https://fallingstar-data.com/forcedphot/faq/
"""

import numpy as np

from xiphot.readers.dialects import forced
from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.table import Table

TEMPLATE_CHANGES = (58417.0, 58882.0)  # MJD
_SOUND = {
    "duJy": (0, 10_000),
    "err": (-1, 1),
    "x": (100, 10_460),
    "y": (100, 10_460),
    "maj": (1.6, 5),
    "min": (1.6, 5),
    "apfit": (-1, -0.1),
    "mag5sig": (17, np.inf),
    "Sky": (17, np.inf),
}


def read(table: Table) -> Table:
    table.assign(mjd="mjd")
    faults = {"without a flux": ~np.isfinite(table.values("uJy") + table.values("duJy"))}
    for name, (low, high) in _SOUND.items():
        values = table.values(name)
        faults[f"that fail ATLAS's cut on {name}"] = (values <= low) | (values >= high)
    forced.cut(table, faults)
    band = [f"atlas_{name}" for name in table.cells("F", "filter")]
    era = np.searchsorted(TEMPLATE_CHANGES, table.values("mjd")) + 1
    templates = [f"(template {number})" for number in era]
    return forced.reduce(table, band, table.values("uJy"), table.values("duJy"), templates)


DIALECT = TableDialect("ATLAS forced photometry", read, ("mjd ujy dujy f", "mjd ujy dujy filter"))
