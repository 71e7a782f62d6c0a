"""The report of a sample: H₀ and the warnings first, then what could be wrong with it."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from urllib.parse import quote

from inference.hubble.result import Comparison, Entry, HubbleResult
from xiphot.report.document import document, embedded, interval, warning_list
from xiphot.report.markup import Html, bullets, table, tag
from xiphot.report.page import CITATIONS
from xiphot.sample.folder import TABLE
from xiphot.serialise import inline, plain

CAPTIONS = {
    "hubble_diagram": "Distance against redshift, and the fitted Hubble law with its statistical "
    "error. The error bars omit the ξ zero point, which moves all points together. Below, they "
    "include the peculiar velocity's error (dashed), and the band is the intrinsic scatter.",
    "hubble_residuals": "The residuals against quantities that should not matter. A trend is a "
    "fault of the fits or of the sample's selection; but a wrong age moves the distance with it, "
    "so some trend with age is to be expected.",
    "left_out": "H₀ with each supernova left out. The band is the statistical error with all.",
    "distance_checks": "Distances that should agree. The errors include the intrinsic scatter "
    "and, against a host, the ξ zero point.",
}
CAVEAT = (
    "No selection is modelled: a sample found by brightness, or without corrections for flows, "
    "is biased in ways that these errors do not include."
)
MORE_CITATIONS = (
    "The cosmology: Astropy Collaboration 2022.",
    "The Sun's motion through the CMB: Planck Collaboration 2020.",
)


def picture(pdf: Path) -> Html:
    return embedded(pdf, CAPTIONS[pdf.stem])


def render_page(result: HubbleResult, pictures: Mapping[str, Html]) -> str:
    """Return the page, with those of the pictures that there are."""

    def shown(name: str) -> list[Html]:
        return [pictures[name]] if name in pictures else []

    settings = plain(result.to_dict()["settings"])
    sections = {
        "Warnings": [warning_list(result.warnings)],
        "Hubble diagram": shown("hubble_diagram"),
        "Residuals": shown("hubble_residuals"),
        "Each supernova left out": shown("left_out"),
        "Checks, which play no part in H₀": [*shown("distance_checks"), *_checks(result)],
        "Supernovae": list(_supernovae(result)),
        "Settings": [table((key, inline(x)) for key, x in settings.items() if x is not None)],
        "What to cite": [bullets([*CITATIONS, *MORE_CITATIONS])],
    }
    return document(result.name, _answer(result), sections)


def _answer(result: HubbleResult) -> Html:
    title = tag("h1", f"The Hubble constant from {result.name}")
    errors = result.h0_errors
    if not (result.h0 and result.intrinsic_scatter and errors):
        return tag("header", title, tag("p", "No supernova gives H₀.", class_="alarm"))
    cards = {
        "H₀ (km/s/Mpc)": interval("h0", result.h0),
        "of which statistical": f"± {errors['statistical']:.1f}",
        "and systematic": f"± {errors['systematic']:.1f}",
        "intrinsic scatter (%)": interval("intrinsic_scatter", result.intrinsic_scatter),
    }
    alarm = tag("p", "Some fits have not converged: do not publish this.", class_="alarm")
    return tag(
        "header",
        title,
        "" if result.converged else alarm,
        tag("div", *(tag("div", tag("small", x), y) for x, y in cards.items()), class_="answer"),
        tag(
            "p",
            f"From {len(result.having('used'))} of {len(result.supernovae)} supernovae. Values are "
            "medians, with the 16th and 84th percentiles. The systematic error is the ξ zero "
            f"point, {result.level_error:.1%} in every distance alike, which no number of "
            f"supernovae reduces. {CAVEAT}",
        ),
    )


def _checks(result: HubbleResult) -> Iterator[Html]:
    def cells(check: Comparison) -> tuple[str, str]:
        ratio = math.exp(check.log_ratio)
        return f"{ratio:.2f} ± {ratio * check.error:.2f}", f"{check.log_ratio / check.error:+.1f}"

    hosts, mean, siblings = result.checks
    if mean:
        rows = [(x.names[0], x.host or "", *cells(x)) for x in hosts]
        rows += [("weighted mean", "", *cells(mean))] * (len(hosts) > 1)
        yield tag("h3", "Hosts of known distance")
        yield table(rows, ("supernova", "host", "ours / the host's", "sigma"))
    if siblings:
        yield tag("h3", "Siblings")
        rows = [(" / ".join(x.names), x.host or "", *cells(x)) for x in siblings]
        yield table(rows, ("supernovae", "host", "ratio", "sigma"))


def _supernovae(result: HubbleResult) -> Iterator[Html]:
    header = ("supernova", "host", "z", "D (Mpc)", "residual", "H₀ without", "status", "warnings")
    yield table(map(_row, result.supernovae), header)
    yield tag("p", f"Each name links to its own report. {TABLE} has this table, and more columns.")


def _row(entry: Entry) -> list[object]:
    fit, status = entry.fit, {"nearby": "too\u00a0near"}.get(entry.status, entry.status)
    if entry.is_outlier:
        status = f"outlier\u00a0({entry.outlier_probability:.0%})"
    codes = dict.fromkeys(caution.code.replace("_", " ") for caution in fit.cautions) if fit else ()
    residual = (
        f"{entry.residual:+.2f}\u00a0±\u00a0{entry.residual_error:.2f}"
        if entry.residual_error
        else ""
    )
    return [
        tag("a", entry.name, href=quote(entry.report)) if entry.report else entry.name,
        (entry.row.host or "").replace(" ", "\u00a0", 1),
        "" if entry.z_hubble is None else f"{entry.z_hubble:.4f}",
        interval("distance_mpc", fit.distance_mpc) if fit else "",
        residual,
        f"{entry.h0_without.median:.1f}" if entry.h0_without else "",
        status,
        tag("small", ", ".join(codes) if fit else entry.reason),
    ]
