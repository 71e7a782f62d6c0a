"""SNANA's text files: keywords, a VARLIST, and an OBS line for each FLUXCAL."""

import re

import numpy as np

from core_mc.errors import InputError
from xiphot.readers.dialects.dialect import FileDialect, Request
from xiphot.readers.light_curves import fluxes
from xiphot.readers.tables.facts import Facts, number
from xiphot.readers.tables.labels import parse_label
from xiphot.readers.tables.table import Table
from xiphot.readers.tables.text import keywords
from xiphot.readers.units import flux_of

ZERO_POINT = "27.5"
_ON_PAN_STARRS = re.compile("YSE|FOUNDATION|PS1", re.IGNORECASE)
_YSE_BANDS = {"X": "ztf_g", "Y": "ztf_r"}


def recognises(text: str) -> bool:
    return "VARLIST:" in text and all(
        re.search(rf"^[ \t]*{key}:", text, re.MULTILINE) for key in ("VARLIST", "OBS")
    )


def observations(text: str, request: Request, spaced: str = "") -> Table:
    """The OBS lines under their VARLIST. Cells under the heading `spaced` may hold spaces."""
    request.pick(1, "table")
    lines = [line.partition("#")[0].strip() for line in text.split("\n")]
    names = next(line[8:].split() for line in lines if line.startswith("VARLIST:"))
    rows = {n: line[4:].split() for n, line in enumerate(lines, 1) if line.startswith("OBS:")}
    for line, row in rows.items():
        if spaced in names and len(row) > len(names):
            words = slice(names.index(spaced), names.index(spaced) + len(row) - len(names) + 1)
            row[words] = [" ".join(row[words])]
        if len(row) != len(names):
            raise InputError(
                f"{request.source}, line {line}: the row has {len(row)} cells where VARLIST has "
                f"{len(names)}. Correct it."
            )
    labels, columns = map(parse_label, names), map(list, zip(*rows.values(), strict=True))
    return Table(request.source, "text", list(labels), list(columns), list(rows))


def read(text: str, request: Request) -> Table:
    table = observations(text, request)
    lines = [line.partition("#")[0].strip() for line in text.split("\n")]
    meta = keywords([line for line in lines if not line.startswith("OBS:")])
    if table.headed("fluxcal") is None:
        table.assign(mjd="mjd", mag="mag", mag_error="magerr")
    else:
        table.meta["zp"] = meta.get("zpfluxcal", ZERO_POINT)
        restated = {} if _agree(table) else {"mag": "mag", "mag_error": "magerr"}
        table.assign(mjd="mjd", flux="fluxcal", flux_error="fluxcalerr", **restated)
    survey = meta.get("survey", "")
    renamed = _YSE_BANDS if "YSE" in survey.upper() else {}
    table.add("band", [renamed.get(x, x.partition("/")[0]) for x in table.cells("flt", "band")])
    table.add("instrument", "PS1" if _ON_PAN_STARRS.search(survey) else survey)
    # REDSHIFT_FINAL is in the frame of the CMB.
    redshift, dust = (number(meta.get(key)) for key in ("redshifthelio", "mwebv"))
    ra, dec = meta.get("ra"), meta.get("decl") or meta.get("dec")
    table.facts = [Facts(meta.get("iauc") or meta.get("snid"), redshift, ra, dec, milky_way=dust)]
    return table


def _agree(table: Table) -> bool:
    """Whether any column MAG only restates FLUXCAL, in every band."""
    mag, band = table.values("mag"), np.array(table.cells("flt", "band"))
    scale = flux_of(np.array(number(table.meta["zp"]), dtype=float))
    flux, error = table.values("fluxcal") * scale, table.values("fluxcalerr") * scale
    shifts = (fluxes.excess(*(x[band == name] for x in (mag, flux, error))) for name in set(band))
    return not any(abs(shift) > 0.05 for shift in shifts)


DIALECT: FileDialect = FileDialect("SNANA", "text", recognises, read)
