"""SNANA's text files: keywords, a VARLIST, and an OBS line for each FLUXCAL."""

import re

from core_mc.errors import InputError
from xiphot.readers.dialects.dialect import FileDialect, Request
from xiphot.readers.tables.facts import Facts, number
from xiphot.readers.tables.labels import parse_label
from xiphot.readers.tables.table import Table
from xiphot.readers.tables.text import keywords

ZERO_POINT = "27.5"
_ON_PAN_STARRS = re.compile("YSE|FOUNDATION|PS1", re.IGNORECASE)
_YSE_BANDS = {"X": "ztf_g", "Y": "ztf_r"}


def recognises(text: str) -> bool:
    return "VARLIST:" in text and all(
        re.search(rf"^[ \t]*{key}:", text, re.MULTILINE) for key in ("VARLIST", "OBS")
    )


def read(text: str, request: Request) -> Table:
    request.pick(1, "table")
    lines = [line.partition("#")[0].strip() for line in text.split("\n")]
    names = next(line[8:].split() for line in lines if line.startswith("VARLIST:"))
    rows = {n: line[4:].split() for n, line in enumerate(lines, 1) if line.startswith("OBS:")}
    for line, row in rows.items():
        if len(row) != len(names):
            raise InputError(
                f"{request.source}, line {line}: the row has {len(row)} cells where VARLIST has "
                f"{len(names)}. Correct it."
            )
    labels, columns = map(parse_label, names), map(list, zip(*rows.values(), strict=True))
    table = Table(request.source, "text", list(labels), list(columns), list(rows))
    meta = keywords([line for line in lines if not line.startswith("OBS:")])
    if table.headed("fluxcal") is None:
        table.assign(mjd="mjd", mag="mag", mag_error="magerr")
    else:
        table.assign(mjd="mjd", flux="fluxcal", flux_error="fluxcalerr")
        table.meta["zp"] = meta.get("zpfluxcal", ZERO_POINT)
    survey = meta.get("survey", "")
    renamed = _YSE_BANDS if "YSE" in survey.upper() else {}
    table.add("band", [renamed.get(x, x.partition("/")[0]) for x in table.cells("flt", "band")])
    table.add("instrument", "PS1" if _ON_PAN_STARRS.search(survey) else survey)
    # REDSHIFT_FINAL is in the frame of the CMB.
    redshift, dust = (number(meta.get(key)) for key in ("redshifthelio", "mwebv"))
    ra, dec = meta.get("ra"), meta.get("decl") or meta.get("dec")
    table.facts = [Facts(meta.get("iauc") or meta.get("snid"), redshift, ra, dec, milky_way=dust)]
    return table


DIALECT: FileDialect = FileDialect("SNANA", "text", recognises, read)
