"""Finding the measurements in a table of photometry, whatever its layout."""

import re
from typing import NamedTuple

import numpy as np

from core_mc.errors import InputError
from inference.readers.bands import BandNames
from inference.readers.cells import MEASUREMENT, is_value
from inference.readers.dates import TIME_ROLES, read_times, time_column
from inference.readers.labels import Label
from inference.readers.numerals import is_missing
from inference.readers.table import Table

_YES = re.compile(r"1(\.0*)?|t|true|y|yes|x|[<>]|ul|upper|limit|upper ?limit", re.IGNORECASE)
_NO = re.compile(r"0(\.0*)?|f|false|n|no|=", re.IGNORECASE)
_ERROR = r"(?i:error|err|sigma|sig|uncertainty|unc|e|d)"
_LIMIT = r"(?i:upper_?limit|limit|lim|ul|l)"
_MAG = r"(?i:[ _.-]?mag(?:nitude)?[ _.-]?)"
_LAYOUTS = "Head the columns mjd, band, mag and mag_err, or mjd and a band each (B, B_err, V, ...)."


class Measurements(NamedTuple):
    """One entry for each cell of magnitudes, with the row that it stands in."""

    row: np.ndarray
    mjd: np.ndarray
    mag: np.ndarray
    error: np.ndarray
    limit: np.ndarray
    band: list[str]
    system: list[str]
    instrument: list[str]


class _Series(NamedTuple):
    """A column of magnitudes, with the band of each row and the columns that go with it."""

    band: list[str]
    mag: int
    error: int | None
    limit: int | None


def measurements(table: Table, names: BandNames) -> Measurements:
    if not any(label.role for label in table.labels):
        _name_by_content(table, names)
    time = time_column(table)
    if time is None:
        raise table.error(f"no heading ({table.headings()}) is mjd, jd or date. {_LAYOUTS}")
    for column in table.having("object"):
        objects = {re.sub(r"^(sn|at)|\W", "", x.lower()) for x in table.texts(column) if x}
        if len({name for name in objects if re.match(r"\d{4}[a-z]", name)}) > 1:
            raise table.error(f"{table.title(column)} names several supernovae. Keep one.")
    series = [_long(table)] if table.having("band") else _wide(table, names)
    mjd = read_times(table, time)
    values = [_values(table, one) for one in series]
    described = [table.texts(column) for column in table.having("instrument")]
    instrument = [" ".join(words) for words in zip(*described, strict=True)] or [""] * len(table)
    return Measurements(
        np.tile(np.arange(len(table)), len(series)),
        np.tile(mjd, len(series)),
        np.concatenate([mag for mag, _, _ in values]),
        np.concatenate([error for _, error, _ in values]),
        np.concatenate([limit for _, _, limit in values]),
        [band for one in series for band in one.band],
        [system for one in series for system in _systems(table, one.mag)],
        instrument * len(series),
    )


def _name_by_content(table: Table, names: BandNames) -> None:
    """Without headings, accept a column of bands among time, magnitude and error, in that order."""
    columns = range(len(table.columns))
    bands = [i for i in columns if any(names.resolve(x) for x in set(table.texts(i)))]
    if len(bands) != 1 or len(columns) not in (3, 4):
        raise table.error(f"the columns have no known headings. {_LAYOUTS}")
    roles = ["time", "mag", "mag_error"][: len(columns) - 1]
    roles.insert(bands[0], "band")
    table.labels = [Label(role=role) for role in roles]
    table.notes.append(f"The columns have no known headings, and are read as {', '.join(roles)}.")


def _long(table: Table) -> _Series:
    band, mag = table.find("band"), table.find("mag")
    if band is None or mag is None:
        cause = "Convert the fluxes to magnitudes." if table.having("flux") else _LAYOUTS
        raise table.error(f"no heading ({table.headings()}) is a magnitude. {cause}")
    error = table.find("mag_error", "error")
    last = len(table.columns) - 1
    if table.doubt and error != last:
        raise InputError(table.doubt)
    limits = table.having("limit")
    flags = [i for i in limits if not _holds_magnitudes(table, i)]
    limit = next(iter(flags or table.having("detected") or limits), None)
    used = {band, mag, error, limit, *table.having(*TIME_ROLES, "system", "instrument")}
    if unused := [x.text for i, x in enumerate(table.labels) if i not in used and x.text]:
        doubtful = any(re.search("err|unc|sig|lim|flag|det", text, re.I) for text in unused)
        told = table.warnings if doubtful else table.notes
        told.append(f"These columns are not used: {', '.join(unused)}.")
    return _Series(table.texts(band), mag, error, limit)


def _wide(table: Table, names: BandNames) -> list[_Series]:
    if table.doubt:
        raise InputError(table.doubt)
    others = table.having(*TIME_ROLES, "system", "instrument", "object")
    titles = {
        i: label.name if names.resolve(label.name) else re.sub(_MAG, "", label.name).strip()
        for i, label in enumerate(table.labels)
        if i not in others and label.name
    }

    def companion(column: int, kind: str, *roles: str) -> int | None:
        """The column headed like B_err or e_B, or else a plain "err" just after the band's."""
        band = re.escape(titles[column])
        pattern = rf"{band}[ _.-]?{kind}|{kind}[ _.-]?{band}"
        twin = titles[column].swapcase() in titles.values()  # r_err is not R's if r is there too
        case = re.NOFLAG if twin else re.IGNORECASE
        named = [i for i, title in titles.items() if re.fullmatch(pattern, title, case)]
        plain = [
            i
            for i in table.having(*roles)
            if i == column + 1 and not names.resolve(titles.get(i, ""))
        ]
        if len(named) > 1:
            raise table.error(f"{titles[column]} has several columns of one kind. Keep one.")
        return next(iter(named or plain), None)

    series = [
        _Series(
            [title] * len(table),
            i,
            companion(i, _ERROR, "error", "mag_error"),
            companion(i, _LIMIT, "limit"),
        )
        for i, title in titles.items()
        if title and (names.resolve(title) or _holds_magnitudes(table, i))
    ]
    if not series:
        raise table.error(f"no heading ({table.headings()}) is a band. {_LAYOUTS}")
    companions = {column for one in series for column in (one.error, one.limit)}
    series = [one for one in series if one.mag not in companions]
    for column in set(table.having("limit", "detected")) - companions:
        raise table.error(
            f"it is unclear which band {table.title(column)} belongs to. Write limits as >19.5."
        )
    used = companions | {one.mag for one in series}
    if unused := [table.labels[i].text for i in titles if i not in used and _has_values(table, i)]:
        table.warnings.append(f"These columns are no known band or error: {', '.join(unused)}.")
    return series


def _has_values(table: Table, column: int) -> bool:
    return any(map(is_value, table.texts(column)))


def _holds_magnitudes(table: Table, column: int) -> bool:
    cells = [cell for cell in table.texts(column) if not is_missing(cell)]
    leading = (re.match(r"[<>]?\s*(\d\d?)([.,]\d|$)", cell) for cell in cells)
    return bool(cells) and all(m and is_value(m.string) and int(m[1]) >= 5 for m in leading)


def _values(table: Table, series: _Series) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Magnitude, error and limit flag, from their own columns or from cells like 13.87(2)."""
    texts = table.texts(series.mag)
    parts = [MEASUREMENT.fullmatch(text) for text in texts]
    bare = [part["value"] if part else text for part, text in zip(parts, texts, strict=True)]
    mag = table.numbers(series.mag, bare)
    limit = np.array([bool(part and part["limit"]) for part in parts])
    error = table.numbers(series.mag, [_inline_error(part) for part in parts])
    if series.error is not None:
        cells = [cell.strip("()± ") for cell in table.texts(series.error)]
        flagged = np.array([bool(re.fullmatch(r"[<>]|ul|(upper ?)?limit", c, re.I)) for c in cells])
        own = table.numbers(series.error, np.where(flagged, "", cells).tolist())
        scale = 1e-3 if table.labels[series.error].unit == "mmag" else 1.0
        error, limit = np.where(np.isnan(own), error, own * scale), limit | flagged
    if series.limit is not None and _holds_magnitudes(table, series.limit):
        depth = table.numbers(series.limit)
        unseen = ~((mag > 0) & (mag < 90)) & np.isfinite(depth)
        mag, limit = np.where(unseen, depth, mag), limit | unseen
    elif series.limit is not None:
        limit |= _flags(table, series.limit)
    return mag, error, limit


def _inline_error(part: re.Match[str] | None) -> str:
    if part is None or not part["bracket"]:
        return (part and part["error"]) or ""
    if not part["bracket"].isdigit():
        return part["bracket"]
    decimals = len(re.split("[.,]", part["value"] + ".")[1])
    return f"{part['bracket']}e-{decimals}"  # in units of the last digit


def _flags(table: Table, column: int) -> np.ndarray:
    """True for upper limits."""
    cells = table.texts(column)
    for row, cell in enumerate(cells):
        if not (_YES.fullmatch(cell) or _NO.fullmatch(cell) or is_missing(cell)):
            raise table.error(f"{cell!r} in {table.title(column)} must be true or false.", row)
    meaning = _NO if table.labels[column].role == "detected" else _YES
    return np.array([meaning.fullmatch(cell) is not None for cell in cells])


def _systems(table: Table, mag: int) -> list[str]:
    column = table.find("system")
    if column is not None:
        return table.texts(column)
    label = table.labels[mag]
    in_unit = re.findall(r"(ab|vega)", label.unit.lower())
    in_header = [table.meta[key] for key in ("magsys", "system") if key in table.meta]
    stated = [*(label.qualifiers & {"ab", "vega"}), *in_unit, *in_header, ""]
    return [stated[0]] * len(table)
