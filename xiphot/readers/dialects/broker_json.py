"""JSON that lists measurements as flat objects, as the brokers' APIs answer."""

from typing import Any

from xiphot.readers.dialects.dialect import FileDialect, Request, objects
from xiphot.readers.tables.table import Table, from_records

_LISTS = (
    *("candidates", "detections", "non_detections", "prv_candidates"),
    *(
        "diaSource",
        "prvDiaSources",
        "prvDiaForcedSources",
        "diaSourcesList",
        "diaForcedSourcesList",
    ),
)


def _records(content: Any) -> list[dict[str, Any]]:
    if isinstance(content, list) and len(content) == 1 and _records(content[0]):
        return _records(content[0])
    if isinstance(content, dict):
        listed = (content.get(key) for key in _LISTS)
        return [record for x in listed for record in objects(x) or objects([x])]
    return objects(content)


def read(content: Any, request: Request) -> Table:
    request.pick(1, "table")
    return from_records(request.source, "JSON", _records(content))


DIALECT = FileDialect(
    "JSON records", "json", lambda content: bool(_records(content)), read, knows_columns=False
)
