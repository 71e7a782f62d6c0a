"""The position on the sky in a supernova file."""

import re

from xiphot.readers.sections import Section

_SEXAGESIMAL = re.compile(
    r"([-+−]?)(\d{1,2})[:hd° ] *([0-5]?\d)[:m'′ ] *([0-5]?\d(?:\.\d*)?)[s\"″]?", re.ASCII
)


def read_position(section: Section) -> tuple[float | None, float | None]:
    """Return `ra` and `dec` in degrees. A number is in degrees; sexagesimal `ra` is in hours."""
    if not {"ra", "dec"} & section.values.keys():
        return None, None
    section.require("ra", "dec")
    return _angle(section, "ra", 15, 0, 360), _angle(section, "dec", 1, -90, 90)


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
