"""Modified Julian dates from Julian dates and from the calendar, all in UT."""

import calendar
import re
from datetime import UTC, datetime

import numpy as np

from inference.readers.numerals import is_missing, is_number
from inference.readers.table import Table

JD_AT_MJD_ZERO = 2400000.5
MJD_RANGE = (15020.0, 88069.0)  # 1900 to 2100
TIME_ROLES = ("mjd", "jd", "date", "time")

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_NAMED = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY = r"(?P<day>\d\d?)(?P<fraction>[.,]\d+)?"
_CLOCK = (
    r"(?:(?:T|_|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d*)?))?"
    r" ?(?P<half>[ap]m)? ?(?:(?P<zone>[-+]\d\d):?(?P<zone_minute>\d\d)?)?)? ?(?:Z|UTC?|GMT)?"
)
_FORMS = [
    re.compile(form + _CLOCK, re.IGNORECASE | re.ASCII)
    for form in (
        rf"(?P<year>\d{{4}})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark){_DAY}",
        rf"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?=\d\d){_DAY}",
        rf"(?P<year>\d{{4}})[- ]?{_NAMED}[- ]?{_DAY}",
        rf"{_DAY}[- ]?{_NAMED}[- ,]*(?P<year>\d{{4}})",
        rf"{_NAMED} {_DAY},? (?P<year>\d{{4}})",
        r"(?P<one>\d\d?)(?P<mark>[-/.])(?P<two>\d\d?)(?P=mark)(?P<year>\d{4})",
    )
]
_SHORT_YEAR = re.compile(r"\d\d?([-/.])(\d\d?|[A-Za-z]{3})\1\d\d( .*)?")


def _match(text: str) -> dict[str, str] | None:
    return next((m.groupdict() for form in _FORMS if (m := form.fullmatch(text))), None)


def looks_like_date(text: str) -> bool:
    return _match(text) is not None or _SHORT_YEAR.fullmatch(text) is not None


def mjd_of_datetime(moment: datetime) -> float:
    """A moment without a time zone is taken as UT."""
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (moment - datetime(1858, 11, 17, tzinfo=UTC)).total_seconds() / 86400


def mjd_of_date(text: str, day_first: bool | None = None) -> float:
    """Read a calendar date; raise ValueError with the cause if it is none, or ambiguous."""
    remedy = "Write dates as 2017-05-14T03:20:00 or 2017-05-14.139, or give MJDs"
    parts = _match(text)
    if parts is None:
        raise ValueError(f"is not a date with a four-digit year. {remedy}")
    if "one" in parts:
        day_first = _order(parts) if day_first is None else day_first
        if day_first is None and int(parts["one"]) != int(parts["two"]):
            raise ValueError(f"could have the day or the month first. {remedy}")
        parts["day"], parts["month"] = (parts["one"], parts["two"])[:: 1 if day_first else -1]

    def part(name: str) -> float:
        return float((parts.get(name) or "0").replace(",", "."))

    year, name = int(parts["year"]), parts["month"].lower()
    month = _MONTHS.index(name) + 1 if name in _MONTHS else int(name)
    hour = part("hour")
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
    exists = 1900 <= year < 2100 and 1 <= month <= 12
    exists = exists and 1 <= part("day") <= calendar.monthrange(year, month)[1]
    if not exists or hour >= 24 or part("minute") >= 60 or part("second") >= 61:
        raise ValueError(f"is no date between 1900 and 2100. {remedy}")
    zone = part("zone") + np.copysign(part("zone_minute") / 60, part("zone"))
    hours = hour + part("minute") / 60 + part("second") / 3600 - zone
    midnight = mjd_of_datetime(datetime(year, month, int(parts["day"])))
    return float(midnight + part("fraction") + hours / 24)


def _order(parts: dict[str, str]) -> bool | None:
    """Whether the day comes first, if this date shows it."""
    if int(parts["one"]) > 12 or parts["mark"] == ".":
        return True
    return False if int(parts["two"]) > 12 else None


def header_mjd(meta: dict[str, str]) -> float | None:
    """The time of observation that a header gives, if it gives one that can be read."""
    for key in ("mjdobs", "mjd", "obsmjd", "jd", "jdobs", "obsjd", "hjd"):
        if re.fullmatch(r"\d+\.?\d*", meta.get(key, "")):
            mjd = float(meta[key]) - (0 if "mjd" in key else JD_AT_MJD_ZERO)
            if MJD_RANGE[0] <= mjd <= MJD_RANGE[1]:
                return mjd
    for key in ("obsutc", "dateobs", "obsdate", "utdate"):
        date = meta.get(key, "")
        clock = meta.get("ut") or meta.get("timeobs") or meta.get("utc")
        for text in (f"{date} {clock}", date):
            try:
                return mjd_of_date(text)
            except ValueError:
                continue
    return None


def time_column(table: Table) -> int | None:
    """The best column of times: MJD before JD before the calendar."""
    return table.find(*TIME_ROLES)


def read_times(table: Table, column: int) -> np.ndarray:
    """A column of times as MJD, NaN where a cell is empty."""
    texts = table.texts(column)
    if all(is_missing(t) or (is_number(t) and not looks_like_date(t)) for t in texts):
        return _day_counts(table, column)
    if not any(map(looks_like_date, texts)):
        return _day_counts(table, column)
    for other in set(table.having("time")) - {column}:
        clocks = table.texts(other)
        if any(re.match(r"\d\d?:\d\d", clock) for clock in clocks):
            texts = [f"{d} {c}".strip() if d else d for d, c in zip(texts, clocks, strict=True)]
    parsed = [parts for parts in map(_match, texts) if parts]
    orders = {_order(parts) for parts in parsed if "one" in parts} - {None}
    if len(orders) > 1:
        raise table.error("some dates have the day first, some the month. Write 2017-05-14.")
    day_first = orders.pop() if orders else None
    mjd = np.full(len(texts), np.nan)
    for row, text in enumerate(texts):
        try:
            mjd[row] = np.nan if is_missing(text) else mjd_of_date(text, day_first)
        except ValueError as cause:
            raise table.error(f"{text[:40]!r} {cause}.", row) from None
    table.notes.append(f"Times are the calendar dates in {table.title(column)}, taken as UT.")
    if not any(parts["hour"] or parts.get("fraction") for parts in parsed):
        table.warnings.append("The dates have no time of day, and are taken as 0 h UT.")
    return mjd


def _day_counts(table: Table, column: int) -> np.ndarray:
    label, days = table.labels[column], table.numbers(column)
    role = label.unit.lower() if label.unit.lower() in ("mjd", "jd") else label.role
    if role in ("mjd", "jd") and (offset := re.search(r"\d[\d,]{4,}(\.\d+)?", label.text)):
        days = days + float(offset[0].replace(",", ""))
    julian = days > JD_AT_MJD_ZERO
    mjd = np.where(julian, days - JD_AT_MJD_ZERO, days)
    wrong = ~np.isnan(mjd) & ~((mjd >= MJD_RANGE[0]) & (mjd <= MJD_RANGE[1]))
    cause = "is neither an MJD nor a Julian date. Give full dates, not phases"
    if role == "jd":
        wrong |= ~np.isnan(mjd) & ~julian
        cause = "is not a full Julian date. Head the column MJD, or JD-2400000 with its offset"
    elif role == "date" and not wrong.any():
        wrong = mjd < 47000
        cause = "may be a spreadsheet's day number. Head the column MJD if it is an MJD"
    if wrong.any():
        row = int(wrong.argmax())
        raise table.error(f"{table.texts(column)[row]} in {table.title(column)} {cause}.", row)
    kind = "Julian dates, converted to MJD" if julian.any() else "MJD"
    table.notes.append(f"Times in {table.title(column)} are {kind}.")
    return mjd
