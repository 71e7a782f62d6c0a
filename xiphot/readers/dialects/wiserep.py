"""The list that WISeREP adds to a download, with a row for each spectrum."""

import re
from typing import Any

from xiphot.readers.dates import any_mjd
from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.facts import Facts, number
from xiphot.readers.tables.table import Table, meta_key

_AT_REST = re.compile(r"rest[- ]?frame|de-?redshifted|redshift[- ]corrected", re.IGNORECASE)
_DENIED = re.compile(r"\b(not?|phase|days?|epoch)\b", re.IGNORECASE)


def read(table: Table) -> Table:
    keys = [meta_key(label.text) for label in table.labels]
    found: dict[str, Facts] = {}
    for cells in zip(*map(table.texts, range(len(keys))), strict=True):
        row = dict.fromkeys(("iauname", "fitsfile"), "") | dict(zip(keys, cells, strict=True))
        name = row["iauname"] or row.get("internalnames", "").split(",")[0]
        own = Facts(name or None, number(row.get("redshift")), row.get("objra"), row.get("objdec"))
        spectra = found.setdefault(row["objid"], own).spectra
        spectra[row["fitsfile"]] = _entry(row) | {"twin": row["asciifile"]}
        spectra[row["asciifile"]] = _entry(row) | _units(row)
        spectra.pop("", None)
    table.facts, table.is_metadata = [x for x in found.values() if x.spectra], True
    return table


def _entry(row: dict[str, str]) -> dict[str, Any]:
    entry: dict[str, Any] = {"mjd": any_mjd(row.get("jd"), row.get("obsdate"))}
    if row.get("spectype", "").lower() not in ("", "object"):
        entry["skip"] = f"WISeREP lists it as a spectrum of type {row['spectype']}."
    if row.get("wlmedium", "").lower() in ("air", "vacuum"):
        entry["medium"] = row["wlmedium"].lower()
    if _AT_REST.search(remarks := row.get("remarks", "")) and not _DENIED.search(remarks):
        entry["frame"] = "rest"
    if row.get("extinctioncorrected", "").lower() not in ("", "no", "n", "none", "0"):
        entry["caution"] = "WISeREP lists it as dereddened: do not remove that dust twice."
    return entry


def _units(row: dict[str, str]) -> dict[str, str]:
    """Only what departs from the archive's defaults, which many files contradict."""
    units, flux = {}, row.get("specunits", "")
    if row.get("wlunits", "").lower() not in ("", "angstrom"):
        units["wavelength_unit"] = row["wlunits"]
    scale = number(row.get("fluxunitcoefficient")) or 1.0
    if re.search("hz|jy|abmag", flux, re.IGNORECASE) or (scale != 1 and flux.startswith("erg")):
        units["flux_unit"] = flux if scale == 1 else f"{scale:g} {flux}"
    return units


DIALECT = TableDialect("WISeREP's list of spectra", read, ("objid asciifile",))
