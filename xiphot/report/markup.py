"""HTML in which all text is escaped unless it was made here."""

import html
from collections.abc import Iterable, Sequence


class Html(str):
    """Markup that is safe to put in the page as it stands."""


def join(*parts: object) -> Html:
    return Html("".join(x if isinstance(x, Html) else html.escape(str(x)) for x in parts))


def tag(name: str, *content: object, **attributes: str) -> Html:
    """Return an element. Write `class_` for the attribute class."""
    pairs = "".join(f' {key.rstrip("_")}="{html.escape(x)}"' for key, x in attributes.items())
    return Html(f"<{name}{pairs}>" + ("" if name == "img" else f"{join(*content)}</{name}>"))


def bullets(items: Iterable[object]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def table(rows: Iterable[Sequence[object]], header: Sequence[object] = ()) -> Html:
    """Return a table that scrolls sideways where the page is too narrow for it."""
    head = tag("tr", *(tag("th", cell) for cell in header)) if header else ""
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div", tag("table", head, *body), class_="scroll")
