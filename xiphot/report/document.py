"""What every report is made of: the page itself, its pictures, intervals and warnings."""

import base64
import io
from collections.abc import Mapping, Sequence
from contextlib import closing
from importlib.resources import files
from pathlib import Path

from inference.results import Interval
from xiphot.labels import rounded
from xiphot.report.markup import Html, bullets, join, tag

ENLARGEMENT, WIDEST = 2.4, 900  # the page's pixels to a printer's point, and across a figure
OVERSAMPLING = 1.5  # for screens of high density


def document(name: str, header: Html, sections: Mapping[str, Sequence[Html]]) -> str:
    """Return a page that needs no other file. An empty section is left out."""
    body = [tag("section", tag("h2", title), *parts) for title, parts in sections.items() if parts]
    head = tag(
        "head",
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width">'),
        Html('<link rel="icon" href="data:,">'),
        tag("title", f"{name}: xiphot report"),
        tag("style", Html(files(__package__).joinpath("page.css").read_text(encoding="utf-8"))),
    )
    return "<!DOCTYPE html>\n" + tag("html", head, tag("body", header, *body), lang="en")


def embedded(pdf: Path, caption: str) -> Html:
    """Return a saved figure as an image, without drawing it again. Its first sentence is `alt`."""
    from pypdfium2 import PdfDocument

    png = io.BytesIO()
    with closing(PdfDocument(pdf.read_bytes())) as figure:
        points = figure[0].get_width()
        shown = min(ENLARGEMENT * points, WIDEST)
        image = figure[0].render(scale=OVERSAMPLING * shown / points).to_pil()
        image.save(png, "png", compress_level=3)
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    picture = tag("img", src=source, alt=caption.split(". ")[0], width=f"{shown:.0f}")
    return tag("figure", picture, tag("figcaption", caption, f" Also in {pdf.name}."))


def interval(name: str, values: Interval) -> Html:
    value, up, down = (text.replace("-", "−") for text in rounded(name, values))
    if not up:
        return join(value, " (fixed)")
    errors = (tag("span", text) for text in (f" {up}", f" {down}"))
    return join(value, tag("span", *errors, class_="errors"))


def warning_list(warnings: Sequence[str]) -> Html:
    return tag("div", bullets(warnings), class_="warnings") if warnings else tag("p", "None.")
