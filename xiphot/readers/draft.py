"""Drafting a supernova file from the files in a folder."""

import json
import os
import re
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from core_mc.errors import InputError
from core_mc.files import atomic_path, check_writable
from inference.observations import Photometry
from xiphot.readers.dates import date_in_name
from xiphot.readers.folder import Found, survey_folder
from xiphot.readers.light_curves.photometry import combine
from xiphot.readers.position import read_position
from xiphot.readers.sections import Section
from xiphot.readers.supernova import FORMAT_VERSION, REDSHIFT_RANGE
from xiphot.readers.tables.facts import number

__all__ = ["date_in_name", "draft_supernova"]

LAST_DAY = 60.0  # after the first detection; a later spectrum is written as a comment
DEEP = 1.5  # mag below the peak: a limit this deep bounds the explosion
_NAME = re.compile(
    r"(?<![A-Za-z0-9])(?:SN|AT|sn|at)?((?:19|20)\d\d[a-z]{1,4}|ZTF\d\d[a-z]{7})(?![a-z0-9])"
)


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
        raise InputError(
            f"{folder} is not a folder. Give the one that holds the spectra, unzipped."
        )
    if redshift is not None and not REDSHIFT_RANGE[0] <= redshift <= REDSHIFT_RANGE[1]:
        raise InputError(f"--redshift is {redshift:g}. Give z, at most {REDSHIFT_RANGE[1]:g}.")
    path = check_writable(folder / "supernova.toml" if out is None else out, overwrite)
    found = survey_folder(folder, path.parent, redshift)
    if found.mixed:
        names = ", ".join(found.mixed[:5])
        raise InputError(f"{folder} holds spectra of {names}. Give each supernova its own folder.")
    if not found.spectra and not found.photometry:
        reasons = "".join(f" {name}: {why}" for name, why in islice(found.skipped.items(), 3))
        raise InputError(f"{folder} holds no spectrum or photometry that can be read.{reasons}")
    head = _head(found, folder.resolve().name, redshift)
    explosion, first = _explosion(found)
    text = "\n".join([*head, "", "[explosion]", *explosion, *_entries(found, first)]) + "\n"
    with atomic_path(path, overwrite) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    return {
        "path": str(path),
        "spectra": [entry["file"] for entry in found.spectra],
        "photometry": list(found.photometry),
        "velocities": found.velocities[:1],
        "metadata": list(found.facts),
        "skipped": found.skipped,
        "todo": found.todo,
    }


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "")


def _head(found: Found, folder: str, redshift: float | None) -> list[str]:
    lines = ["# Check every line, then run: xiphot inspect, and xiphot distance, on this file."]
    lines += [f"format_version = {FORMAT_VERSION}", f"name = {_quoted(_name(found, folder))}"]
    lines += [_redshift(found, redshift), *_position(found)]
    if files := list(found.photometry):
        lines.append(f"photometry = {_quoted(files[0] if len(files) == 1 else files)}")
    else:
        found.todo.append("Add photometry, unless the spectra are flux-calibrated.")
    for count, file in enumerate(found.velocities):
        lines.append(f"{'# ' if count else ''}velocities = {_quoted(file)}")
    lines += ["", "# [reddening]", "# ebv =     # E(B-V), Galactic and host", "# error ="]
    dust, origin = found.fact("milky_way")
    lines += [f"# milky_way = {dust}  # from {origin}"] if dust else []
    found.todo.append("Fill in [reddening].")
    return lines


def _name(found: Found, folder: str) -> str:
    """That of a list; else the folder's, unless it names no supernova and all the files do."""
    if name := found.fact("name")[0]:
        return f"SN {name}" if re.fullmatch(r"\d{4}[A-Za-z]+", name) else name
    files = [*found.photometry, *(entry["file"] for entry in found.spectra)]
    names = {match[1] for file in files if (match := _NAME.search(Path(file).name))}
    if len(names) == 1 and not re.search(r"\d\d[A-Za-z]", folder):
        return re.sub(r"^(?=\d)", "SN ", names.pop())
    return folder or "supernova"


def _redshift(found: Found, given: float | None) -> str:
    if given is not None:
        return f"redshift = {float(given)}"
    redshift, origin = found.fact("redshift")
    if redshift is None and len(found.redshifts) == 1:
        [(redshift, origin)] = found.redshifts.items()
    if redshift is None or not REDSHIFT_RANGE[0] <= redshift <= REDSHIFT_RANGE[1]:
        found.todo.append("Fill in the redshift.")
        return "# redshift =   # needed: the host's heliocentric redshift"
    found.todo.append(f"Check the redshift, which is from {origin}.")
    return f"redshift = {redshift}  # from {origin}"


def _position(found: Found) -> list[str]:
    for origin, facts in found.facts.items():
        stated = {"ra": facts.ra, "dec": facts.dec}
        values = {key: x if ":" in str(x) else number(x) for key, x in stated.items()}
        with suppress(InputError):
            ra, dec = read_position(Section(values, origin, None))
            if ra is not None and dec is not None:
                return [f"ra = {ra:.6f}", f"dec = {dec:.6f}"]
    return []


def _explosion(found: Found) -> tuple[list[str], float | None]:
    """The lines of [explosion], and the date on which the supernova was first seen."""
    light = combine(list(found.photometry.values())) if found.photometry else None
    seen = {x["mjd"]: "the first spectrum" for x in found.spectra if "mjd" in x}
    discovery, origin = found.fact("discovery_mjd")
    seen |= {discovery: f"the discovery, from {origin}"} if discovery else {}
    if light is not None and (detected := _first_detection(light)) is not None:
        seen[detected] = "the first detection in these files"
    lines = ["# earliest_mjd =   # last non-detection", "# latest_mjd =     # discovery"]
    first = min(seen, default=None)
    if first is not None:
        lines[1] = f"latest_mjd = {first:.3f}  # {seen[first]}"
    if first is not None and light is not None:
        before = light.upper_limit & (light.mjd < first - 0.01)
        if light.flux is not None and light.flux_err is not None:
            before &= ~(light.flux > 2 * light.flux_err)  # it may be the supernova's first light
        peak = min(light.mag[~light.upper_limit], default=np.inf)
        at_first = light.mag[~light.upper_limit & (light.mjd >= first - 0.01)][:1]
        if (deep := before & (light.mag > at_first.max(initial=peak + DEEP))).any():
            lines[0] = f"earliest_mjd = {light.mjd[deep].max():.3f}  # the last deep limit"
        elif before.any():
            lines[0] = f"# earliest_mjd = {light.mjd[before].max():.3f}  # the last limit: shallow"
    if lines[0].startswith("#"):
        known = discovery or (light is not None and first is not None)
        also = "" if known else " and the discovery"
        found.todo.append(f"Give the last non-detection{also} under [explosion].")
    return lines, first


def _first_detection(light: Photometry) -> float | None:
    """The first that leads up to the peak: not one that deeper limits follow, or years alone."""
    seen = np.flatnonzero(~light.upper_limit)
    if not seen.size:
        return None
    brightest = seen[np.argsort(light.mag[seen])[:3]]
    peak = np.sort(light.mjd[brightest])[(brightest.size - 1) // 2]
    for i in seen[light.mjd[seen] > peak - 365]:
        later = light.upper_limit & (light.mjd > light.mjd[i] + 0.5) & (light.mjd < peak)
        if not (light.mag[later] > light.mag[i] + 0.5).any():
            return float(light.mjd[i])
    return float(peak)


def _entries(found: Found, first: float | None) -> list[str]:
    last = np.inf if first is None else first + LAST_DAY
    if not any(entry.get("mjd", 0) <= last for entry in found.spectra):
        last = np.inf
    lines = []
    for entry in found.spectra:
        keys = ("file", "index", "flux", "medium", "wavelength_unit", "flux_unit")
        own = ["[[spectrum]]", *(f"{k} = {_quoted(entry[k])}" for k in keys if entry.get(k))]
        if "mjd" in entry:
            own.append(f"mjd = {entry['mjd']:.3f}  # {entry['origin']}")
        else:
            own.append("# mjd =   # needed; or jd, or date")
            found.todo.append(f"Fill in the date of {entry['file']}.")
        own.append(f'frame = "{entry["frame"]}"  # "rest" once the redshift is taken out')
        if entry.get("mjd", 0) > last:
            found.todo.append(
                f"{entry['file']} is too late for the models, and stands as a comment."
            )
            own = [
                f"# {x}" for x in (f"Over {LAST_DAY:g} days old, and so beyond the models:", *own)
            ]
        lines += ["", *own]
    if found.spectra:
        found.todo.append("Check each spectrum's date and frame.")
    else:
        found.todo.append("Add a [[spectrum]] with its file and mjd.")
    return lines
