"""YSE-PZ's download, which has SNANA's layout.

Its MAG is what was measured. FLUXCAL is wrong wherever the source's zero point was not 27.5, as
YSE-PZ rescales it with the wrong sign: ATLAS's by 7.2 mag. Tied to MAG, it gives the limits.
"""

import re

import numpy as np

from xiphot.readers.dates import any_mjd
from xiphot.readers.dialects import snana
from xiphot.readers.dialects.dialect import FileDialect, Request
from xiphot.readers.tables.facts import Facts, number
from xiphot.readers.tables.table import Table
from xiphot.readers.tables.text import keywords

LIMIT_ERROR = 5.0  # the MAGERR of a magnitude that is a limit


def recognises(text: str) -> bool:
    headings = r"^VARLIST:.*\bFLUXCAL\b.*\bMAG\b.*\bTELESCOPE\s+INSTRUMENT\b"
    return snana.recognises(text) and re.search(headings, text, re.MULTILINE) is not None


def read(text: str, request: Request) -> Table:
    # Older files have no DQ, and keep the spaces in a telescope's name.
    has_quality = re.search(r"^VARLIST:.*\bDQ\b", text, re.MULTILINE)
    table = snana.observations(text, request, "DQ" if has_quality else "TELESCOPE")
    marked = [x.lower() not in ("", "none", "good") for x in table.cells("DQ")]
    table.drop(marked, "that DQ marks as bad")
    cameras = zip(table.cells("TELESCOPE"), table.cells("INSTRUMENT"), strict=True)
    table.assign(
        mjd="MJD",
        band="FLT",
        mag="MAG",
        mag_error="MAGERR",
        flux="FLUXCAL",
        flux_error="FLUXCALERR",
        system="MAGSYS",
    )
    table.add("limit", np.asarray(table.values("MAGERR") == LIMIT_ERROR, dtype=float))
    table.add("instrument", [" ".join(names) for names in cameras])
    table.meta["zp"] = snana.ZERO_POINT
    meta = keywords([line[1:] for line in text.split("\n") if line.startswith("#")])
    found = any_mjd(meta.get("discdate"))
    found = None if found is None else found + (found % 1 == 0)  # by the end of that day
    redshift, dust = number(meta.get("redshift")), number(meta.get("mwebv"))
    table.facts = [Facts(meta.get("name"), redshift, meta.get("ra"), meta.get("dec"), found, dust)]
    return table


DIALECT = FileDialect("YSE-PZ", "text", recognises, read)
