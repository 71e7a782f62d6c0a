"""What a dialect is: a name, a test that recognises it, and a way to read it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from xiphot.readers.tables.table import Table, meta_key, pick


@dataclass(frozen=True)
class Request:
    """What is asked of the file named `source`: `want` is a kind of data, or "any"."""

    source: str
    want: str = "any"
    index: int | None = None

    def pick(self, count: int, what: str = "spectra") -> int:
        return pick(self.source, count, self.index, what)


@dataclass(frozen=True)
class FileDialect:
    """A layout of a whole file. Its functions take Astropy's HDUs, parsed JSON, or the text.

    count: the number of spectra, for a file that collects all of one supernova's data.
    knows_columns: false for a mere container, whose columns are told by their headings.
    """

    name: str
    container: Literal["fits", "json", "text"]
    recognises: Callable[[Any], bool]
    read: Callable[[Any, Request], Table]
    count: Callable[[Any], int] | None = None
    knows_columns: bool = True


@dataclass(frozen=True)
class TableDialect:
    """A meaning of columns, in whatever container they come.

    headings: each entry is enough to recognise it, and lists headings without case or punctuation.
    test: recognises it by something else, such as its header.
    """

    name: str
    read: Callable[[Table], Table]
    headings: tuple[str, ...] = ()
    test: Callable[[Table], bool] | None = None

    def recognises(self, table: Table) -> bool:
        present = {meta_key(label.text) for label in table.labels}
        by_headings = any(set(needed.split()) <= present for needed in self.headings)
        return by_headings or (self.test is not None and self.test(table))


def objects(value: Any) -> list[dict[str, Any]]:
    """The objects in what should be a JSON list of them."""
    return [entry for entry in value if isinstance(entry, dict)] if isinstance(value, list) else []
