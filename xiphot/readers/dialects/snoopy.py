"""SNooPy's text: a line of name, redshift and position, then a block for each filter.

Its plain names are the CSP's natural system, and those that end in s are the standard ones.
"""

import re

from core_mc.errors import InputError
from xiphot.readers.dialects.dialect import FileDialect, Request
from xiphot.readers.tables.facts import Facts, number
from xiphot.readers.tables.labels import parse_label
from xiphot.readers.tables.table import Table


def recognises(text: str) -> bool:
    lines = (line.partition("#")[0].split() for line in text[:10_000].split("\n"))
    head, block, *_ = [words for words in lines if words] + [[""], [""]]
    return (
        len(head) > 1 and number(head[1]) is not None and len(block) == 2 and block[0] == "filter"
    )


def read(text: str, request: Request) -> Table:
    request.pick(1, "table")
    split = ((n, line.partition("#")[0].split()) for n, line in enumerate(text.split("\n"), 1))
    (_, head), *lines = (line for line in split if line[1])
    rows, band = {}, ""
    for line, words in lines:
        if words[0] == "filter" and len(words) == 2:
            band = words[1]
        elif len(words) == 3:
            standard = re.fullmatch(r"([UBVRI])s|([ugriz])_s", band)
            named = [standard[1] or standard[2], ""] if standard else [band, "CSP"]
            rows[line] = [*words, *named]
        else:
            raise InputError(f"{request.source}, line {line}: give a time, magnitude and error.")
    labels = [parse_label(x) for x in ("time", "mag", "mag_err", "band", "instrument")]
    columns = map(list, zip(*rows.values(), strict=True))
    table = Table(request.source, "text", labels, list(columns), list(rows))
    position = head[2:] if len(head) == 4 else [None, None]  # some put other numbers there
    table.facts = [Facts(head[0], number(head[1]), position[0], position[1])]
    return table


DIALECT = FileDialect("SNooPy", "text", recognises, read)
