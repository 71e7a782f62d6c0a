"""VizieR's separated values: for each table its headings, their units, a rule, and the rows."""

import re
from itertools import takewhile

from core_mc.errors import InputError
from xiphot.readers import limits
from xiphot.readers.dialects.astropy_tables import explain
from xiphot.readers.dialects.dialect import FileDialect, Request
from xiphot.readers.tables.labels import parse_label
from xiphot.readers.tables.table import Table
from xiphot.readers.tables.times import TIME_ROLES

_RULE = re.compile(r"-+(?:([\t;|])-+)+ *")


def _rules(lines: list[str]) -> list[int]:
    """Where the rules are that stand under two lines with as many cells."""
    return [
        i
        for i, line in enumerate(lines[2:], 2)
        if (rule := _RULE.fullmatch(line))
        and all(x.count(rule[1]) == line.count(rule[1]) and x[0] != "#" for x in lines[i - 2 : i])
    ]


def recognises(text: str) -> bool:
    return "#   VizieR" in text[:1000] and bool(_rules(text.split("\n")))


def read(text: str, request: Request) -> Table:
    lines = text.split("\n")
    limits.check_size(request.source, len(lines), limits.MAX_ROWS + 2000, "lines", "Cut it.")
    tables = [_table(lines, rule, request.source) for rule in _rules(lines)]
    tables = [x for x in tables if x.having(*TIME_ROLES, "wavelength")] or tables
    if request.want == "photometry":
        tables = [x for x in tables if any("mag" in y.unit for y in x.labels)] or tables
    if len(tables) > 1 and request.want == "photometry":
        raise InputError(f"{request.source} holds {len(tables)} tables. Download one at a time.")
    return tables[request.pick(len(tables), "tables")]


def _table(lines: list[str], rule: int, source: str) -> Table:
    separator = lines[rule].strip("- ")[0]
    body = takewhile(lambda line: line.strip() and line[0] != "#", lines[rule + 1 :])
    names, units, *rows = (
        [cell.strip() for cell in line.split(separator)]
        for line in (*lines[rule - 2 : rule], *body)
    )
    for number, row in enumerate(rows, rule + 2):
        if len(row) > len(names):
            raise InputError(f"{source}, line {number}: the row has more cells than headings.")
        row += [""] * (len(names) - len(row))
    kept = [i for i, name in enumerate(names) if name != "recno"]
    labels = [parse_label(names[i], "" if '"' in units[i] else units[i]) for i in kept]
    table = Table(source, "text", labels, [[row[i] for row in rows] for i in kept])
    table.lines = range(rule + 2, rule + 2 + len(rows))
    described = (line.split("\t") for line in lines[:rule] if line.startswith("#Column\t"))
    explanations = {cells[1]: cells[3] for cells in described if len(cells) > 3}
    explain(table, [explanations.get(names[i], "") for i in kept])
    return table


DIALECT = FileDialect("VizieR", "text", recognises, read, knows_columns=False)
