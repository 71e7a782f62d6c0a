"""The JSON of the Open Supernova Catalog, in its 2016 and later schemas."""

from typing import Any

from core_mc.errors import InputError
from xiphot.readers.dates import any_mjd
from xiphot.readers.dialects.dialect import FileDialect, Request, objects
from xiphot.readers.tables.facts import Facts, number
from xiphot.readers.tables.labels import parse_label
from xiphot.readers.tables.table import Column, Table, from_records

FORMAT = "Open Supernova Catalog JSON"
Entry = dict[str, Any]
_UNREAL = ("model", "realization", "synthetic", "simulated")
# Flags of photometry that is not the supernova's own light as it was observed.
_DERIVED = (*_UNREAL, "kcorrected", "mcorrected", "restframe", "host", "includeshost")
_COLUMNS = {
    "time": ("time",),
    "band": ("band",),
    "mag": ("magnitude", "abmag"),  # the 2016 schema's name, in whatever system
    "mag_err": ("e_magnitude", "aberr", "e_upper_magnitude"),
    "flux": ("countrate",),
    "flux_err": ("e_countrate",),
    "zp": ("zeropoint",),
    "system": ("system",),
}


def _event(content: Any) -> Entry:
    """The one supernova of a file, or nothing."""
    if isinstance(content, dict) and len(content) == 1 and isinstance([*content.values()][0], dict):
        [content] = content.values()
    has_data = isinstance(content, dict) and any(
        objects(content.get(key)) for key in ("spectra", "photometry")
    )
    return content if has_data else {}


def _text(entry: Entry, *keys: str) -> str:
    return next((str(entry[key]).strip() for key in keys if entry.get(key) is not None), "")


def _flag(entry: Entry, *keys: str) -> str:
    """The first of these flags that is set."""
    return next((k for k in keys if _text(entry, k).lower() not in ("", "false", "0", "f")), "")


def _count(content: Any) -> int:
    return len(objects(_event(content).get("spectra")))


def read(content: Any, request: Request) -> Table:
    event, source = _event(content), request.source
    if request.want == "photometry" or (request.want == "any" and not _count(content)):
        table = _photometry(objects(event.get("photometry")), source)
    elif not _count(content):
        raise InputError(f"{source} holds no spectra. Give a file that does.")
    else:
        table = _spectrum(objects(event["spectra"])[request.pick(_count(content))], source)
    table.facts = [_facts(event)]
    return table


def _facts(event: Entry) -> Facts:
    def first(*keys: str) -> str:
        return next((_text(entry, "value") for k in keys for entry in objects(event.get(k))), "")

    def rank(entry: Entry) -> int:
        return next((i for i, x in enumerate(("helio", "host")) if x in _text(entry, "kind")), 2)

    # A redshift in the CMB's frame, a photometric one or a cluster's does not shift the spectra.
    redshifts = [
        entry
        for entry in objects(event.get("redshift"))
        if not any(kind in _text(entry, "kind") for kind in ("cmb", "photometric", "cluster"))
    ]
    redshift = number(min(redshifts, key=rank).get("value")) if redshifts else None
    ra, dec = first("ra", "snra"), first("dec", "sndec")
    found = any_mjd(first("discoverdate"))
    found = None if found is None else found + (found % 1 == 0)  # by the end of that day
    return Facts(_text(event, "name") or None, redshift, ra, dec, found, number(first("ebv")))


def _spectrum(spectrum: Entry, source: str) -> Table:
    rows = spectrum.get("data")
    if not (isinstance(rows, list) and rows and all(isinstance(r, list) and r[1:] for r in rows)):
        raise InputError(f"{source}: the spectrum has no rows of wavelength and flux in 'data'.")
    labels = [
        parse_label("wavelength", _text(spectrum, "u_wavelengths", "waveunit")),
        parse_label("flux", _text(spectrum, "u_fluxes", "fluxunit")),
        parse_label("error", _text(spectrum, "u_errors", "errorunit")),
    ][: max(map(len, rows))]
    columns: list[Column] = [
        [str(row[i]).strip() if i < len(row) else "" for row in rows] for i in range(len(labels))
    ]
    table = Table(source, FORMAT, labels, columns)
    table.meta[_text(spectrum, "u_time", "timeunit").lower() or "mjd"] = _text(spectrum, "time")
    table.meta |= {x: _text(spectrum, x) for x in ("deredshifted", "restframe", "dereddened")}
    if _flag(spectrum, "vacuumwavelengths"):
        table.meta["medium"] = "vacuum"
    if flag := _flag(spectrum, "host", *_UNREAL):
        table.unfit = f"the spectrum is not an observed one of the supernova (it is flagged {flag})"
    excluded = spectrum.get("exclude")
    table.masks = [mask for x in objects(excluded) or objects([excluded]) for mask in _masks(x)]
    if table.masks:
        table.notes.append(f"{len(table.masks)} range(s) that the catalogue excludes are masked.")
    return table


def _masks(entry: Entry) -> list[tuple[float, float]]:
    ends = entry.get("range")
    ranges = [(0, entry.get("below")), (entry.get("above"), 1e6)]
    ranges += [(ends[0], ends[1])] if isinstance(ends, list) and len(ends) == 2 else []
    pairs = ((number(low), number(high)) for low, high in ranges)
    return [(low, high) for low, high in pairs if low is not None and high is not None]


def _photometry(listed: list[Entry], source: str) -> Table:
    rows = [
        row
        for row in listed
        if (_text(row, *_COLUMNS["mag"]) or (_text(row, "countrate") and _text(row, "zeropoint")))
        and not isinstance(row.get("time", []), list)
        and not _flag(row, *_DERIVED, "lowerlimit", "exclude")
    ]
    plain = {(_text(x, "time"), _text(x, "band")) for x in rows if not _flag(x, "scorrected")}
    rows = [
        x
        for x in rows
        if not (_flag(x, "scorrected") and (_text(x, "time"), _text(x, "band")) in plain)
    ]
    if not rows:
        raise InputError(f"{source} holds no observed magnitudes. Give a file that does.")
    table = from_records(source, FORMAT, [_record(row) for row in rows])
    if len(rows) < len(listed):
        table.notes.append(
            f"{len(listed) - len(rows)} entries are not observed magnitudes at one time (models, "
            "corrected values, hosts, lower limits, radio or X-rays), and were left out."
        )
    if corrected := sum(bool(_flag(row, "scorrected")) for row in rows):
        table.warnings.append(
            f"{corrected} magnitude(s) are flagged scorrected, and are taken to be in the standard "
            "band of their name, not in their instrument's."
        )
    return table


def _record(row: Entry) -> dict[str, str]:
    origin = " ".join(_text(row, key) for key in ("instrument", "telescope", "bandset", "survey"))
    return {name: _text(row, *keys) for name, keys in _COLUMNS.items()} | {
        "upper_limit": str(bool(_flag(row, "upperlimit"))),
        "instrument": "standard" if _flag(row, "scorrected") else origin,
    }


DIALECT = FileDialect("Open Supernova Catalog", "json", lambda x: bool(_event(x)), read, _count)
