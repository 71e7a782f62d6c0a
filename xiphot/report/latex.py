"""The epochs as a table for a paper, in ASCII and plain LaTeX, so that it needs no package."""

import re
import unicodedata

from core_mc.version import CODE_VERSION
from inference.results import DistanceResult, Interval
from xiphot.labels import label, of_epoch, rounded

FORMAT_VERSION = 1
COLUMNS = (
    *("age_days", "v_ph", "t_eff", "t_color", "xi"),
    *("radius", "luminosity", "implied_distance_mpc"),
)
UNITS = {
    "km/s": r"km\,s$^{-1}$",
    "10¹⁴ cm": r"$10^{14}$\,cm",
    "10⁴² erg/s": r"$10^{42}$\,erg\,s$^{-1}$",
}
_SPECIAL = {
    **{x: "\\" + x for x in "#$%&_{}"},
    **{x: x + "{}" for x in "-`'"},  # which would join in ligatures
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "–": "--{}",
    "—": "---{}",
    "−": "$-$",
    "±": r"$\pm$",
    "’": "'{}",
    **{x: f"\\{name}{{}}" for x, name in zip("øØłŁß", ("o", "O", "l", "L", "ss"), strict=True)},
    **{x: f"\\{name}{{}}" for x, name in zip("æÆœŒı", ("ae", "AE", "oe", "OE", "i"), strict=True)},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"  # the letters that TeX names


def escaped(text: str) -> str:
    """Return a user's text as LaTeX that prints it. What TeX's own fonts lack becomes [U+XXXX]."""
    return "".join(map(_character, unicodedata.normalize("NFC", re.sub(r"\s+", " ", text))))


def _character(character: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", character))
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.lower() if character.islower() else name.capitalize()}$"
    if character.isascii() and character.isprintable():
        return character
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"[U+{ord(character):04X}]"


def _value(name: str, interval: Interval | None) -> str:
    if interval is None:
        return r"\ldots"
    value, up, down = rounded(name, interval)
    return f"${value}^{{{up}}}_{{{down}}}$" if up else f"${value}$"


def _caption(result: DistanceResult) -> str:
    values = result.parameters
    shared = [
        f"{label(name).symbol} = {_value(name, values[name])}{unit}"
        for name, unit in (("distance_mpc", "~Mpc"), ("distance_modulus", "~mag"), ("ebv", "~mag"))
        if name in values
    ]
    classical = result.method == "classical"
    bands = escaped(str(result.settings.get("bands", ""))) if classical else "BVI"
    return (
        f"The epochs of {escaped(result.name)}, by the {result.method} expanding photosphere "
        f"method. The joint fit gives {', '.join(shared)} and an explosion on MJD "
        f"{_value('explosion_mjd', values['explosion_mjd'])}. The age $t$ is in the rest frame, "
        rf"$T_\mathrm{{c}}$ and $\xi$ are for the bands {bands}, $L$ is bolometric"
        f"{' for the dilute blackbody' * classical}, and "
        r"$D_\mathrm{epoch}$ is the distance that one epoch implies. "
        "Values are medians, with the 16th and 84th percentiles."
        + r" \textbf{The chain has not converged.}"
        * (not result.converged)
    )


def epochs_table(result: DistanceResult) -> str:
    r"""Return a `table*` for \input."""
    epochs = [of_epoch(epoch.parameters) for epoch in result.epochs]
    names = [name for name in COLUMNS if any(name in each for each in epochs)]
    units = [UNITS.get(label(name).unit, label(name).unit) for name in names]
    rows = [
        ["Spectrum", "MJD", *(label(name).symbol for name in names)],
        ["", "", *(f"({unit})" if unit else "" for unit in units)],
    ]
    for epoch, values in zip(result.epochs, epochs, strict=True):
        # The braces keep a leading [ or * from the \\ that ends the row before.
        title = "{" + escaped(epoch.user_label or "") + "}"
        rows.append([title, f"{epoch.mjd:.2f}", *(_value(x, values.get(x)) for x in names)])
    labelled = any(epoch.user_label for epoch in result.epochs)
    lines = [" & ".join(row if labelled else row[1:]) + r" \\" for row in rows]
    return "\n".join(
        [
            f"% Written by xiphot {CODE_VERSION}, format_version {FORMAT_VERSION}.",
            r"\begin{table*}",
            rf"\caption{{{_caption(result)}}}",
            r"\centering\footnotesize",
            r"\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{1.35}",
            rf"\begin{{tabular}}{{{'l' * labelled}{'c' * (1 + len(names))}}}",
            *(r"\hline\hline", *lines[:2], r"\hline", *lines[2:], r"\hline"),
            r"\end{tabular}",
            r"\end{table*}",
            "",
        ]
    )
