"""Which passband each row is in, from its name and from all that the table says of its origin."""

import re

import numpy as np

from xiphot.readers.light_curves.bands import (
    SURVEYS,
    BandNames,
    borrower,
    is_ultraviolet,
    surveys_in,
)
from xiphot.readers.light_curves.magnitudes import Measurements
from xiphot.readers.tables.table import Table

_ZTF_FIRST_LIGHT = 58058.0  # MJD; the P48 carried other cameras before
_HEADER_KEYS = ("instrument", "instrume", "telescope", "telescop", "survey", "system", "magsys")
_REMEDY = "A column `instrument`, or [bands] in the supernova file, says otherwise."


def identify(table: Table, found: Measurements, names: BandNames) -> tuple[np.ndarray, list[str]]:
    """Return each row's passband, "" where it is unknown, and its full name for messages."""
    found = found._replace(band=_unborrowed(table, found, names))
    origin = _origins(table, found, names)
    open_names = {band for band, survey in zip(found.band, origin, strict=True) if not survey}
    if doubtful := names.in_doubt(open_names):
        raise table.error(
            f"all bands are in one letter case, so {', '.join(doubtful)} could be Bessell or SDSS. "
            "Write UBVRI in capitals and ugriz in small letters, or map them under [bands]."
        )
    if small := names.recase(open_names):
        table.warnings.append(f"Band {', '.join(small)} is taken as Bessell's, not Swift's.")
    if {"g", "R"} <= open_names - set(names.aliases) and set(found.band) <= {"g", "R", "i"}:
        table.warnings.append(
            "With only g beside it, R may be ZTF's r in AB, as ANTARES calls it; it is read as "
            'Cousins R in Vega. If it is ZTF\'s, write g = "ztf_g" and R = "ztf_r" under [bands].'
        )
    pairs = list(zip(found.band, origin, strict=True))
    resolved = {
        (band, survey): names.resolve(
            band.upper() if band in small and not survey else band, survey
        )
        for band, survey in set(pairs)
    }
    if renamed := sorted({f"{x} as {to}" for (x, _), to in resolved.items() if to and to != x}):
        table.notes.append(f"Read band {', '.join(renamed)}.")
    titles = [f"UVOT {band}" if "uvot" in survey else band for band, survey in pairs]
    return np.array([resolved[pair] or "" for pair in pairs]), titles


def _unborrowed(table: Table, found: Measurements, names: BandNames) -> list[str]:
    """Each row's band, which is "TESS R" for TESS's R."""
    in_header = " ".join(table.meta.get(key, "") for key in _HEADER_KEYS)
    in_header = in_header if len(in_header.split()) == 1 else ""  # else it may list several
    pairs = [(x, y.strip() or in_header) for x, y in zip(found.band, found.instrument, strict=True)]
    named = {}
    for band, instrument in set(pairs):
        other = borrower(band, instrument)
        is_known = names.resolve(band, instrument) != names.resolve(band)  # Gaia's g is its G
        named[band, instrument] = f"{other} {band}" if other and not is_known else band
    return [named[pair] for pair in pairs]


def _origins(table: Table, found: Measurements, names: BandNames) -> list[str]:
    """The surveys of each row: by its own cells, else by the header, else by its company."""
    told = [f"{a} {b}" for a, b in zip(found.instrument, found.system, strict=True)]
    known = {text: " ".join(surveys_in(text)) for text in set(told)}
    origin = [
        "ztf"
        if band in ("g", "r", "i") and "P48" in text and mjd > _ZTF_FIRST_LIGHT
        else known[text]
        for band, text, mjd in zip(found.band, told, found.mjd, strict=True)
    ]
    anonymous = [i for i, text in enumerate(found.instrument) if not text.strip() and not origin[i]]
    if any(origin) and table.having("instrument"):
        anonymous = [i for i in anonymous if is_ultraviolet(found.band[i])]
    elif not any(origin) and any(map(_is_swifts, found.band)):
        anonymous = list(range(len(origin)))  # the column may hold references, not instruments
    bands = {found.band[i] for i in anonymous} - set(names.aliases)
    in_header = " ".join(table.meta.get(key, "") for key in _HEADER_KEYS)
    stated, hinted = surveys_in(in_header), _in_comments(table)
    by_band: dict[str, str] = {}
    for survey in stated or hinted:
        own = {x for x in bands if names.resolve(x, survey) not in (None, names.resolve(x))}
        if survey != "uvot" and own:
            by_band |= dict.fromkeys(own, survey)
            if not stated:
                listed = ", ".join(sorted(own))
                table.warnings.append(f"By a comment, {listed} are taken as {survey}'s. {_REMEDY}")
    if "uvot" in (stated or hinted) or any(map(_is_swifts, bands)):
        by_band |= dict.fromkeys(_uvots(table, bands, stated == ["uvot"]), "uvot")
    for i in anonymous:
        origin[i] = by_band.get(found.band[i], "")
    return origin


def _is_swifts(band: str) -> bool:
    """W1 and W2 alone are WISE's."""
    return is_ultraviolet(band) and band.upper() not in ("W1", "W2")


def _in_comments(table: Table) -> list[str]:
    """The surveys whose photometry a comment says this is, and not merely whose discovery."""
    data = r"(photometry|magnitudes?|mags|system|filters?|light ?curves?)"
    return [
        survey
        for survey, name in SURVEYS.items()
        if any(
            re.search(rf"\b({name})\W+(\w+\W+)?{data}|{data}\W+(\w+\W+){{0,3}}({name})\b", x, re.I)
            for x in table.remarks
        )
    ]


def _uvots(table: Table, bands: set[str], is_stated: bool) -> set[str]:
    """Which of u, b, v, U, B and V are UVOT's, in a table that holds some of Swift's photometry."""
    shared = bands & set("ubvUBV")
    both_cases = any(x.swapcase() in shared for x in shared & set("bvBV"))
    from_ground = both_cases or bands & {*"RIgrizJHK"}
    own = shared if is_stated or not from_ground else shared & set("bv")
    if own and "g" not in bands:
        own |= shared & {"u"}
    if own and not is_stated:
        listed = ", ".join(sorted(own))
        table.warnings.append(
            f"The table has Swift's data: {listed} are taken as UVOT's. {_REMEDY}"
        )
    if shared - own and not both_cases:
        table.warnings.append(
            f"The table has Swift's data, but {', '.join(sorted(shared - own))} are taken as "
            f"Bessell's or SDSS's, which differ from UVOT's. {_REMEDY}"
        )
    return own
