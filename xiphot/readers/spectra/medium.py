"""Whether the wavelengths of a spectrum are in air or in vacuum."""

import re

from xiphot.readers.spectra.columns import Columns
from xiphot.readers.spectra.scales import TRUE, remark
from xiphot.readers.tables.table import Table

_KEY = re.compile(r".*(medium|wave|wlen|lambda|airorvac|airvac|vacair).*|wl.*")
_MEDIUM = re.compile(r"(?:in )?(air|vac)(?:uum)?\b", re.IGNORECASE)
_CONVERTED = r"(?<!not )(?:converted|shifted|transformed)\b.{0,30}\bto (air|vacuum)\b"
_IN_VACUUM = re.compile(r"\b(jwst|hst|nirspec|niriss|miri|stis|cos|uvot|sdss|desi)\b", re.I)


def stated_medium(table: Table, columns: Columns) -> str | None:
    """Air or vacuum, if the file says or its origin implies it."""
    label, meta = table.labels[columns.wavelength], table.meta
    if "air" in label.qualifiers or label.key == "awav":
        return "air"
    if label.qualifiers & {"vac", "vacuum"}:
        return "vacuum"
    for key in ("medium", *filter(_KEY.fullmatch, meta)):
        if found := _MEDIUM.match(meta.get(key, "")):
            return "air" if found[1].lower() == "air" else "vacuum"
    if "vacuum" in meta:
        return "vacuum" if meta["vacuum"].lower() in TRUE else "air"
    if axis := re.fullmatch(r"(AWAV|WAVE)(-\w+)?", meta.get("ctype1", "")):
        return "air" if axis[1] == "AWAV" else "vacuum"
    if found := re.search(_CONVERTED, remark(table, _CONVERTED), re.IGNORECASE):
        return found[1].lower()
    said = remark(table, r"(wave|lambda|λ).*\bvacuum|\bvacuum.*(wave|lambda|λ)")
    if said and not re.search(r"\b(air|not?)\b", said, re.I):
        return "vacuum"
    if said:
        table.warnings.append(f"The file says {said!r}. Set --medium to match.")
    if origin := _origin_in_vacuum(table):
        if remark(table, r"\bair wave|wave\w*\W+(\w+ )?(in )?air\b"):
            return "air"
        table.notes.append(
            f"Wavelengths are in vacuum, as {origin} gives them (--medium overrides)."
        )
        return "vacuum"
    is_model = table.labels[columns.flux].key.startswith("lum")
    return "vacuum" if is_model or label.role == "log_wavelength" else None


def _origin_in_vacuum(table: Table) -> str:
    """The pipeline or telescope that the header names, if it works in vacuum."""
    meta = table.meta
    if (
        meta.keys() & {"pypspec", "pypeline", "verspyp"}
        or "pypeit" in meta.get("pipeline", "").lower()
    ):
        return "PypeIt"
    keys = ("telescop", "telescope", "instrume", "instrument")
    found = _IN_VACUUM.search(" ".join(meta.get(key, "") for key in keys))
    return found[0] if found else ""
