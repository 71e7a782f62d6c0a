"""The columns of photometry whose headings are missing or unusual, told by what they hold."""

import re
from dataclasses import replace
from statistics import median

from xiphot.readers.dates import looks_like_date
from xiphot.readers.light_curves.bands import BandNames
from xiphot.readers.numerals import is_missing
from xiphot.readers.tables.cells import is_value
from xiphot.readers.tables.facts import number
from xiphot.readers.tables.labels import Label
from xiphot.readers.tables.table import Table

LAYOUTS = "Head the columns mjd, band, mag and mag_err, or mjd and a band each (B, B_err, V, ...)."
ONE_BAND = "If all are in one band, name it with --band (band in a supernova file)."
_AN_ERROR = re.compile(r"err|sig|unc|^[ed]mag|^e.*mag")
_NOT_OBSERVED = re.compile(r"abs|lim|zp|zero|ref|host|corr|dered|rest|inst|sky|model|sys|5sig")
_DESIGNATION = re.compile(
    r"(?:sn|at)?(?P<iau>(?:19|20)?\d\d[a-z]{1,4})"
    r"|(?P<survey>asassn|atlas|css|des|dlt|gaia|i?ptf|lsq|ogle|ps1?|ztf)\d\d\w+"
)


def _filled(table: Table, column: int) -> list[str]:
    return [cell for cell in table.texts(column) if not is_missing(cell)]


def name_by_content(table: Table, names: BandNames, has_band: bool) -> None:
    """Without headings, accept a column of bands among time, magnitude and error, in that order.

    As in Las Cumbres's tables, a calendar date may stand beside the time, words name the
    instrument, and a last column of 1 and -1 tells detections from limits.
    """
    cells = [set(_filled(table, i)) for i in range(len(table.columns))]
    bands = [i for i, texts in enumerate(cells) if any(map(names.resolve, texts))]
    words = [i for i, x in enumerate(cells) if i not in bands and x and not any(map(is_value, x))]
    values = [i for i in range(len(cells)) if i not in bands + words]
    roles = dict.fromkeys(bands, "band")
    roles |= {i: "object" if _designations(table, i) else "instrument" for i in words}
    dates = [i for i in values[:2] if all(map(looks_like_date, cells[i]))]
    counts = [
        i for i in values[:2] if i not in dates and all((number(x) or 0) > 15e3 for x in cells[i])
    ]
    if len(values) > 2 and len(dates) == len(counts) == 1:
        roles[dates[0]] = "day"
        values.remove(dates[0])
    if len(values) == 4 and {number(x) for x in cells[values[3]]} <= {1, -1}:
        roles[values.pop()] = "magtype"
    if len(bands) != (not has_band) or len(values) not in (2, 3):
        raise table.error(f"the columns have no known headings. {LAYOUTS} {ONE_BAND}")
    roles |= zip(values, ("time", "mag", "mag_error"), strict=False)
    listed = [roles[i] for i in range(len(cells))]
    table.labels = [Label(key=role, role=role) for role in listed]
    table.notes.append(f"The columns have no known headings, and are read as {', '.join(listed)}.")


def _could_be_magnitudes(table: Table, column: int) -> bool:
    cells = _filled(table, column)
    values = [number(cell.lstrip("<> ")) for cell in cells]
    measured = [x for x in values if x and abs(x) < 90]
    return all(map(is_value, cells)) and bool(measured) and 8 < median(measured) < 26


def find_magnitudes(table: Table) -> None:
    """Find a magnitude and its error under headings such as magaper and sigmamagaper."""
    spoken = [i for i, x in enumerate(table.labels) if not x.role and "mag" in x.key]
    spoken = [i for i in spoken if not _NOT_OBSERVED.search(table.labels[i].key)]
    errors = [i for i in spoken if _AN_ERROR.search(table.labels[i].key)]
    mags = [i for i in spoken if i not in errors and _could_be_magnitudes(table, i)]
    found = {}
    if mags and not table.having("mag", "flux"):
        if len(mags) > 1 and not table.having("band"):
            return  # a band each
        if len(mags) > 1:
            titles = " and ".join(map(table.title, mags))
            raise table.error(f"{titles} could each be the magnitude. Head one of them mag.")
        found["mag"] = mags[0]
    is_alone = len(mags) == len(found) and (found or table.having("mag"))
    if is_alone and len(errors) == 1 and not table.having("mag_error", "error"):
        found["mag_error"] = errors[0]
    for role, i in found.items():
        table.labels[i] = replace(table.labels[i], role=role)
        table.notes.append(f"Read {role} from {table.title(i)}.")


def refuse_hidden_magnitudes(table: Table, unused: list[int]) -> None:
    """A table that seems to hold only limits must not have detections under another heading."""
    for i in unused:
        is_other = re.fullmatch(r"ra|dec|exp\w*|phase|\w*(id|zp|sky)\w*", table.labels[i].key)
        if not is_other and _could_be_magnitudes(table, i):
            raise table.error(
                f"{table.title(i)} may hold the magnitudes, beside the limits. Head it mag, or "
                "remove it."
            )


def _designations(table: Table, column: int) -> dict[str, set[str]]:
    """The names of supernovae in a column, by who gave them."""
    found: dict[str, set[str]] = {}
    for cell in set(table.texts(column)):
        if name := _DESIGNATION.fullmatch(re.sub(r"[\W_]", "", cell.lower())):
            own = re.sub(r"^(19|20)(?=\d)", "", name["iau"] or name[0])
            found.setdefault(name["survey"] or "iau", set()).add(own)
    return found


def check_objects(table: Table) -> None:
    """Refuse a table of several supernovae. One may have a name from each survey."""
    for column in table.having("object"):
        named = _designations(table, column)
        if any(len(names) > 1 for names in named.values()):
            raise table.error(f"{table.title(column)} names several supernovae. Keep one.")
        if len(named) > 1:
            table.warnings.append(
                f"The rows have several names in {table.title(column)}. Check that they are all "
                "of one supernova."
            )
