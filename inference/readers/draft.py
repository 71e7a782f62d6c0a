"""Drafting a supernova file from the files in a folder."""

import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from core_mc.errors import InputError
from core_mc.files import atomic_path, check_writable
from inference.observations import Photometry
from inference.readers import catalog, limits, photometry, spectrum, velocities
from inference.readers.bands import BandNames
from inference.readers.dates import JD_AT_MJD_ZERO, mjd_of_date
from inference.readers.encoding import decode, read_bytes
from inference.readers.inspection import kind_of
from inference.readers.load import load_table
from inference.readers.supernova import FORMAT_VERSION, REDSHIFT_RANGE
from inference.readers.table import Table

_NOT_DATA = {".toml", ".md", ".py", ".ipynb", ".png", ".jpg", ".pdf", ".html", ".nc", ".log"}


@dataclass
class _Found:
    """What a folder holds. Each spectrum is the keys of its entry."""

    spectra: list[dict[str, Any]] = field(default_factory=list)
    photometry: dict[str, Photometry] = field(default_factory=dict)
    velocities: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    redshifts: dict[float, str] = field(default_factory=dict)
    todo: list[str] = field(default_factory=list)


def draft_supernova(
    folder: str | Path,
    *,
    out: str | Path | None = None,
    redshift: float | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Write FOLDER/supernova.toml, and return what was found and what is left to fill in."""
    folder = Path(os.path.expanduser(folder))
    if not os.path.isdir(folder):
        raise InputError(f"{folder} is not a folder. Give the one that holds the spectra.")
    if redshift is not None and not REDSHIFT_RANGE[0] <= redshift <= REDSHIFT_RANGE[1]:
        raise InputError(f"--redshift is {redshift:g}. Give z, at most {REDSHIFT_RANGE[1]:g}.")
    path = check_writable(folder / "supernova.toml" if out is None else out, overwrite)
    found = _Found()
    for file in _data_files(folder):
        name = Path(os.path.relpath(file.parent.resolve() / file.name, path.parent.resolve()))
        try:
            if not str(name).isprintable():
                raise InputError("its name cannot be written as text. Rename it.")
            for table, index in _tables(file):
                _add(found, table, name.as_posix(), index)
        except InputError as error:
            found.skipped[name.as_posix()] = str(error).removeprefix(str(file)).lstrip(":, ")
    if not found.spectra and not found.photometry:
        reasons = "".join(f" {name}: {why}" for name, why in islice(found.skipped.items(), 3))
        raise InputError(f"{folder} holds no spectrum or photometry that can be read.{reasons}")
    found.spectra.sort(key=lambda entry: entry.get("mjd", float("inf")))
    text = "\n".join([*_head(found, folder.resolve().name, redshift), *_entries(found)]) + "\n"
    with atomic_path(path, overwrite) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    return {
        "path": str(path),
        "spectra": [entry["file"] for entry in found.spectra],
        "photometry": list(found.photometry),
        "velocities": found.velocities[:1],
        "skipped": found.skipped,
        "todo": found.todo,
    }


def _data_files(folder: Path) -> list[Path]:
    """The files in a folder and in the folders just below it."""
    paths = (path for pattern in ("[!.]*", "[!.]*/[!.]*") for path in folder.glob(pattern))
    files = list(islice(filter(os.path.isfile, paths), limits.MAX_FOLDER_FILES + 1))
    remedy = "Give a folder that holds one supernova."
    limits.check_size(folder, len(files), limits.MAX_FOLDER_FILES, "files", remedy)
    return sorted(file for file in files if file.suffix.lower() not in _NOT_DATA)


def _tables(file: Path) -> list[tuple[Table, int | None]]:
    """The tables of a file with their indices: a catalogue's has several."""
    if ".json" not in file.name.lower():
        return [(load_table(file, "any"), None)]
    event = catalog.parse_event(decode(read_bytes(file), file)[0], str(file))
    indices = range(1, len(catalog.entries(event, "spectra")) + 1)
    tables: list[tuple[Table, int | None]] = []
    with suppress(InputError):
        tables.append((catalog.photometry_table(event, str(file)), None))
    return tables + [(catalog.spectrum_table(event, str(file), i), i) for i in indices]


def _add(found: _Found, table: Table, name: str, index: int | None) -> None:
    kind = kind_of(table)
    try:
        if kind == "photometry":
            found.photometry[name] = photometry.interpret(table, BandNames())
        elif kind == "velocities":
            velocities.interpret(table)
            found.velocities.append(name)
        elif table.having("response"):
            raise InputError("it is a passband. Name it under [passbands].")
        else:
            found.spectra.append(_spectrum_entry(table, name, index))
    except InputError as error:
        if table.format != catalog.FORMAT:
            raise
        found.skipped[f"{name} ({kind} {index or ''}".strip() + ")"] = str(error)
    with suppress(ValueError):
        redshift = float(table.meta.get("redshift", ""))
        if 0 < redshift <= REDSHIFT_RANGE[1]:
            found.redshifts.setdefault(redshift, name)


def _spectrum_entry(table: Table, name: str, index: int | None) -> dict[str, Any]:
    read = spectrum.interpret(table).spectrum
    entry: dict[str, Any] = {"file": name, "index": index, "frame": read.frame}
    entry["flattened"] = read.flux_kind == "flattened"
    if read.mjd is not None:
        return entry | {"mjd": read.mjd, "origin": "from the file's header"}
    if (mjd := date_in_name(Path(name).name)) is not None:
        return entry | {"mjd": mjd, "origin": "from the file's name: check it"}
    return entry


def date_in_name(name: str) -> float | None:
    """The MJD of a date such as 2017-05-14, 20170514.3, 57887.3 or 2457887.8 in a file's name."""
    pattern = r"(?<!\d)((?:19|20)\d\d)([-_]?)(\d\d)\2(\d\d)(?:(\.\d+)|[T_](\d\d)[-:](\d\d))?(?!\d)"
    for match in re.finditer(pattern, name):
        year, _, month, day, fraction, hour, minute = match.groups()
        with suppress(ValueError):
            time = f"T{hour}:{minute}" if hour else fraction or ""
            return mjd_of_date(f"{year}-{month}-{day}{time}")
    count = re.search(r"(?<![\d.])(24)?([4-6]\d{4}(?:\.\d+)?)(?!\d)", name)
    if count is None:
        return None
    return float(count[0]) - JD_AT_MJD_ZERO if count[1] else float(count[0])


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _head(found: _Found, name: str, redshift: float | None) -> list[str]:
    lines = ["# Check every line, then run: xiphot inspect, and xiphot distance, on this file."]
    lines += [f"format_version = {FORMAT_VERSION}", f"name = {_quoted(name or 'supernova')}"]
    if redshift is not None:
        lines.append(f"redshift = {float(redshift)}")
    elif len(found.redshifts) == 1:
        [(redshift, origin)] = found.redshifts.items()
        lines.append(f"redshift = {redshift}  # from {origin}")
        found.todo.append(f"Check the redshift, which is from {origin}.")
    else:
        lines.append("# redshift =   # needed: the host's heliocentric redshift")
        found.todo.append("Fill in the redshift.")
    if files := list(found.photometry):
        lines.append(f"photometry = {_quoted(files[0] if len(files) == 1 else files)}")
    else:
        found.todo.append("Add photometry, unless the spectra are flux-calibrated.")
    for number, file in enumerate(found.velocities):
        lines.append(f"{'# ' if number else ''}velocities = {_quoted(file)}")
    lines += ["", "# [reddening]", "# ebv =     # E(B-V), Galactic and host", "# error ="]
    found.todo.append("Fill in [reddening].")
    return [*lines, "", "[explosion]", *_explosion(found)]


def _explosion(found: _Found) -> list[str]:
    lines = ["# earliest_mjd =   # last non-detection", "# latest_mjd =     # discovery"]
    found.todo.append("Give the last non-detection and the discovery under [explosion].")
    if not found.photometry:
        return lines
    light = photometry.combine(list(found.photometry.values()))
    seen = [*light.mjd[~light.upper_limit], *(e["mjd"] for e in found.spectra if "mjd" in e)]
    if seen:
        lines[1] = f"latest_mjd = {min(seen):.3f}  # the first detection in these files"
        before = light.mjd[light.upper_limit & (light.mjd < min(seen))]
        if before.size:
            lines[0] = f"# earliest_mjd = {before.max():.3f}  # the last limit, if deep enough"
    return lines


def _entries(found: _Found) -> list[str]:
    lines = []
    for entry in found.spectra:
        lines += ["", "[[spectrum]]", f"file = {_quoted(entry['file'])}"]
        if entry["index"]:
            lines.append(f"index = {entry['index']}")
        if entry["flattened"]:
            lines.append('flux = "flattened"')
        if "mjd" in entry:
            lines.append(f"mjd = {entry['mjd']:.3f}  # {entry['origin']}")
        else:
            lines.append("# mjd =   # needed; or jd, or date")
            found.todo.append(f"Fill in the date of {entry['file']}.")
        lines.append(f'frame = "{entry["frame"]}"  # "rest" once the redshift is taken out')
    if found.spectra:
        found.todo.append(
            "Check each spectrum's date and frame, and keep those of the first weeks."
        )
    else:
        found.todo.append("Add a [[spectrum]] with its file and mjd.")
    return lines
