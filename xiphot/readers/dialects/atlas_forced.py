"""ATLAS's forced photometry, with the cuts and the dates of new templates that its FAQ gives.

https://fallingstar-data.com/forcedphot/faq/
"""

import numpy as np

from xiphot.readers.dialects import forced
from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.light_curves import fluxes
from xiphot.readers.tables.facts import Facts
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
    faults = {"without a flux": ~(np.isfinite(table.values("uJy")) & (table.values("duJy") > 0))}
    for name, (low, high) in _SOUND.items():
        values = table.values(name)
        faults[f"that fail ATLAS's cut on {name}"] = (values <= low) | (values >= high)
    forced.cut(table, faults)
    band = [f"atlas_{name}" for name in table.cells("F", "filter")]
    era = np.searchsorted(TEMPLATE_CHANGES, forced.times(table)) + 1
    templates = [f"(template {number})" for number in era]
    flux, error = table.values("uJy"), table.values("duJy")
    if abs(shift := fluxes.excess(table.values("m"), flux, error)) > 0.1:
        table.warnings.append(
            f"The column m is {shift:+.2f} mag off uJy, which is used. Give the file as the "
            "service wrote it."
        )
    ra, dec = (table.values(name)[0] for name in ("RA", "Dec"))
    table.facts = [Facts(ra=ra, dec=dec)] if np.isfinite(ra + dec) else []
    return forced.reduce(table, band, flux, error, templates)


def _has_its_filters(table: Table) -> bool:
    """Other surveys write µJy too."""
    has_fluxes = None not in (table.headed("uJy"), table.headed("duJy"))
    return has_fluxes and set(table.cells("filter")) <= {"c", "o", "t"}


DIALECT = TableDialect("ATLAS forced photometry", read, ("ujy dujy f",), _has_its_filters)
