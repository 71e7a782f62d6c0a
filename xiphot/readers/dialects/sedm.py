"""The SED Machine's text. Its unnamed third column is a variance, and in some versions sigma."""

import re

from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.labels import parse_label
from xiphot.readers.tables.table import Table


def recognises(table: Table) -> bool:
    named = " ".join(table.meta.get(key, "") for key in ("instrume", "instrument", "telescope"))
    is_bare = len(table.columns) in (2, 3) and not any(label.text for label in table.labels)
    return is_bare and re.search(r"sed-?m|\bP?60\b", named, re.IGNORECASE) is not None


def read(table: Table) -> Table:
    """The size of the error column tells later which of the two it is."""
    table.labels = [parse_label(x) for x in ("wavelength", "flux", "error")[: len(table.columns)]]
    return table


DIALECT = TableDialect("SEDM", read, test=recognises)
