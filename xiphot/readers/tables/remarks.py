"""What the comments of a file say has been done to its data."""

import re

from xiphot.readers.tables.table import Table

_DUST = r"(?:galactic|milky[- ]way|mw|host|dust|interstellar|foreground|reddening|e\(b-v\))"
_DEREDDENED = (
    r"de-?redden(?:ed|ing)|unreddened|(?:{0})[-_ ]corr"
    r"|correct(?:ed|ion) +for\W+(?:\w+\W+){{0,3}}?(?:{0})"
)
DEREDDENED_SPECTRUM = _DEREDDENED.format(_DUST)  # a spectrum's "extinction" is often the air's
DEREDDENED_PHOTOMETRY = _DEREDDENED.format(_DUST + r"|(?<!atmospheric )extinction")
AT_REST = r"\bk[- ]?correct|rest[- ]?frame +(?:\w+ +)?(?:mag|photometry)"
_DENIAL = re.compile(
    r"\b(not?|non|nor|neither|never|none|without|before|false|if|should|must|needs?)\b|n't"
    r"|uncorrected|[:=] *(f|n|0)\b",
    re.IGNORECASE,
)


def affirmed(table: Table, pattern: str) -> str:
    """The first sentence of a comment that holds a pattern and does not deny it."""
    sentences = (x for remark in table.remarks for x in re.split(r"[.;] |\bbut\b", remark))
    found = (x for x in sentences if re.search(pattern, x, re.I) and not _DENIAL.search(x))
    return " ".join(next(found, "").split())[:100]
