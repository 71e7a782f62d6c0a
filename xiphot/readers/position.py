"""The position on the sky in a supernova file or in any other."""

import re
from contextlib import suppress

from core_mc.errors import InputError
from xiphot.readers.sections import Section
from xiphot.readers.tables.facts import number

Position = tuple[float, float]  # J2000, in degrees

_SEXAGESIMAL = re.compile(
    r"([-+−]?)(\d{1,2})[:hd° ] *([0-5]?\d)[:m'′ ] *([0-5]?\d(?:\.\d*)?)[s\"″]?", re.ASCII
)


def read_position(section: Section) -> tuple[float | None, float | None]:
    """Return `ra` and `dec` in degrees. A number is in degrees; sexagesimal `ra` is in hours."""
    if not {"ra", "dec"} & section.values.keys():
        return None, None
    section.require("ra", "dec")
    return _angle(section, "ra", 15, 0, 360), _angle(section, "dec", 1, -90, 90)


def position_of(ra: object, dec: object, where: str) -> Position:
    """Of two values as any file or a command line gives them: degrees, or sexagesimal."""

    def plain(value: object) -> object:
        text = str(value).strip()
        is_degrees = re.fullmatch(
            r"[-+]?[\d.,]+(e[-+]?\d+)? *(deg\w*|°|\+-.*)?", text, re.IGNORECASE
        )
        return text if not is_degrees or number(text) is None else number(text)

    section = Section({"ra": plain(ra), "dec": plain(dec)}, where, None)
    return _angle(section, "ra", 15, 0, 360), _angle(section, "dec", 1, -90, 90)


def pointing(meta: dict[str, str]) -> Position | None:
    """Where a header says that the telescope pointed. A number below 24 may be in hours."""
    if (number(meta.get("equinox") or meta.get("epoch")) or 2000) < 1990:
        return None
    for ra, dec in (
        ("ra", "dec"),
        ("objra", "objdec"),
        ("targra", "targdec"),
        ("ratarg", "dectarg"),
    ):
        may_be_hours = (
            re.fullmatch(r"[\d.e+]+", meta.get(ra, ""), re.I) and (number(meta[ra]) or 0) <= 24
        )
        with suppress(InputError):
            if not may_be_hours:
                return position_of(meta.get(ra), meta.get(dec), "")
    return None


def _angle(section: Section, key: str, degrees: float, low: float, high: float) -> float:
    text = section.values[key]
    if not isinstance(text, str):
        return section.number(key, low, high)
    if match := _SEXAGESIMAL.fullmatch(text.strip()):
        sign, whole, minutes, seconds = match.groups()
        angle = degrees * (int(whole) + int(minutes) / 60 + float(seconds) / 3600)
        angle *= -1 if sign in ("-", "−") else 1
        if low <= angle <= high:
            return angle
    raise section.error(
        f"{key} is {text!r}. Write degrees without quotes, or as in "
        'ra = "04:41:27.04" (hours) and dec = "-02:51:45.2".'
    )
