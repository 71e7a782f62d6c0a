"""Tables from the JSON of the Open Supernova Catalog, in its 2016 and later schemas."""

import json
from typing import Any

from core_mc.errors import InputError
from inference.readers.labels import parse_label
from inference.readers.table import Column, Table, pick

FORMAT = "Open Supernova Catalog JSON"


def parse_event(text: str, source: str) -> dict[str, Any]:
    """The one supernova of a catalogue file."""
    try:
        event = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}: not valid JSON ({error.msg}). Download it again."
        ) from None
    except (RecursionError, ValueError):
        event = None
    if isinstance(event, dict) and len(event) == 1 and isinstance([*event.values()][0], dict):
        [event] = event.values()
    if not isinstance(event, dict) or not (
        entries(event, "spectra") or entries(event, "photometry")
    ):
        raise InputError(
            f"{source} is not {FORMAT} of one supernova, with 'spectra' or 'photometry'. "
            "Save other data as a table."
        )
    return event


def entries(event: dict[str, Any], key: str) -> list[dict[str, Any]]:
    found = event.get(key)
    return [entry for entry in found if isinstance(entry, dict)] if isinstance(found, list) else []


def _text(entry: dict[str, Any], *keys: str) -> str:
    return next((str(entry[key]).strip() for key in keys if entry.get(key) is not None), "")


def _event_meta(event: dict[str, Any]) -> dict[str, str]:
    redshifts = [_text(entry, "value") for entry in entries(event, "redshift")]
    return {"object": _text(event, "name"), "redshift": redshifts[0] if redshifts else ""}


def spectrum_table(event: dict[str, Any], source: str, index: int | None) -> Table:
    spectra = entries(event, "spectra")
    if not spectra:
        raise InputError(f"{source} holds no spectra. Give a file that does.")
    spectrum = spectra[pick(source, len(spectra), index, "spectra")]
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
    table = Table(source, FORMAT, labels, columns, meta=_event_meta(event))
    table.meta[_text(spectrum, "u_time", "timeunit").lower() or "mjd"] = _text(spectrum, "time")
    for flag in ("deredshifted", "dereddened"):
        table.meta[flag] = _text(spectrum, flag)
    if _text(spectrum, "vacuumwavelengths").lower() == "true":
        table.meta["medium"] = "vacuum"
    return table


def photometry_table(event: dict[str, Any], source: str) -> Table:
    """The observed magnitudes. The 2016 schema calls them "abmag" in whatever system."""
    keys = {
        "time": ("time",),
        "band": ("band",),
        "mag": ("magnitude", "abmag"),
        "mag_err": ("e_magnitude", "aberr", "e_upper_magnitude"),
        "upper_limit": ("upperlimit",),
        "system": ("system",),
        "instrument": ("instrument", "telescope"),
    }
    listed = entries(event, "photometry")
    derived = ("model", "realization", "kcorrected", "mcorrected", "host")
    rows = [
        row
        for row in listed
        if _text(row, *keys["mag"])
        and not isinstance(row.get("time", []), list)
        and not any(row.get(flag) for flag in derived)
    ]
    if not rows:
        raise InputError(f"{source} holds no observed magnitudes. Give a file that does.")
    columns: list[Column] = [[_text(row, *names) for row in rows] for names in keys.values()]
    table = Table(source, FORMAT, [parse_label(k) for k in keys], columns, meta=_event_meta(event))
    if len(rows) < len(listed):
        table.notes.append(
            f"{len(listed) - len(rows)} entries are not observed magnitudes at one time (models, "
            "corrected values, hosts, radio or X-rays), and were left out."
        )
    return table
