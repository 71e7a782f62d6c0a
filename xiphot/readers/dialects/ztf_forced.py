"""ZTF's forced photometry, from IPAC's service or from the alerts.

The cuts on the image are the Bright Transient Survey's (see `forced`).
"""

import re

import numpy as np

from xiphot.readers.dialects import forced
from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.table import Table
from xiphot.readers.units import flux_of

_BY_FILTER_ID = {"1": "ztf_g", "2": "ztf_r", "3": "ztf_i"}
_CEILINGS = {"infobitssci": 0, "scisigpix": 25, "sciinpseeing": 5}
# The values of procstatus that leave a flux: none, a bad pixel nearby, no catalogued source in the
# reference, and a request beyond the survey's dates.
_HARMLESS = {"0", "56", "57", "58", "62", "65"}


def bands(table: Table, *headings: str) -> list[str]:
    """From the filter's number or its name."""
    letters = (re.sub(r"^z(tf)?_?(?=.)|\.0$", "", x.lower()) for x in table.cells(*headings))
    return [_BY_FILTER_ID.get(letter, f"ztf_{letter}") for letter in letters]


def read(table: Table) -> Table:
    table.assign(jd="jd", mjd="mjd")
    scale = flux_of(table.values("zpdiff", "magzpsci"))
    flux = table.values("forcediffimflux")
    table.add("flux", np.where(flux == -99999, np.nan, flux) * scale)
    table.add("flux_error", table.values("forcediffimfluxunc") * scale)
    return reduce(table)


def reduce(table: Table) -> Table:
    """Cut and average a table whose last two columns are the flux and its error in µJy."""
    flux, error = table.numbers(-2), table.numbers(-1)
    faults = {"without a flux": ~(np.isfinite(flux) & np.isfinite(error) & (error > 0))}
    codes = [set(re.findall(r"(?<![.\d])\d+", cell)) for cell in table.cells("procstatus")]
    faults["whose procstatus is an error"] = np.array([bool(x - _HARMLESS) for x in codes])
    faults |= {f"with {x} above {most}": table.values(x) > most for x, most in _CEILINGS.items()}
    forced.cut(table, faults)
    places = zip(*(table.cells(name) for name in ("field", "ccdid", "qid", "rcid")), strict=True)
    fields = [f"(field {'/'.join(filter(None, x))})" if any(x) else "" for x in places]
    band = bands(table, "filter", "fid")
    return forced.reduce(table, band, table.numbers(-2), table.numbers(-1), fields)


DIALECT = TableDialect("ZTF forced photometry", read, ("forcediffimflux forcediffimfluxunc",))
