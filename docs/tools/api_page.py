"""Write docs/api.md from the docstrings, as plain Markdown, which GitHub shows too.

python docs/tools/api_page.py [--check]
"""

import inspect
import re
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import xiphot

PAGE = Path(__file__).resolve().parents[1] / "api.md"
HEAD = """<!-- Made by docs/tools/api_page.py. -->

# Python API

[From Python](python.md) shows these at work, and `help(xiphot.distance)` explains each argument.
After `*`, an argument that shows no default has the default `None`."""
# What the functions return, with what they offer beyond the keys of their JSON.
RECORDS = {
    "inference.results": {
        "FitResult": "parameters samples epoch epochs converged verdict warnings diagnostics",
        "DistanceResult": "distance_mpc explosion_mjd error_budget light_curves robustness "
        "bolometric absolute_magnitudes parameters samples epochs converged verdict warnings",
        "Epoch": "label mjd parameters samples best spectrum photometry misfit lines verification",
        "LightCurve": "band mjd mag error upper_limit fitted model_mjd model rise_mjd rise",
        "Variant": "variant distance_mpc note verdict",
        "Interval": "median low high error",
    },
    "inference.hubble.result": {
        "HubbleResult": "h0 h0_statistical h0_budget intrinsic_scatter population supernovae "
        "samples checks covariance converged warnings"
    },
    "xiphot.planning": {"Plan": "distance_mpc range_end_mjd nights options warnings"},
    "xiphot.explorer.server": {"Explorer": "url parameters wait close"},
    "xiphot.records": {
        "Simulation": "parameters t_eff v_ph rho_ph xi t_color shells history energy "
        "contributions converged failure",
        "Emulation": "parameters t_eff v_ph rho_ph xi t_color",
        "Photosphere": "parameters t_eff v_ph rho_ph xi t_color",
        "DilutionFactor": "t_color xi xi_error warnings",
    },
    "inference.posterior.named": {"LogProbability": "unconstrained parameters starting_points"},
    "surrogate.emulator": {
        "Emulator": "predict contains names bounds settings provenance",
        "Prediction": "log_luminosity log_luminosity_error t_eff v_ph rho_ph xi t_color errors",
    },
    "core_mc.grid.table": {"Grid": "train test failed parameters luminosity error xi t_color"},
}


def summary(thing: Any) -> str:
    """The first line of a docstring."""
    return inspect.cleandoc(thing.__doc__ or "").partition("\n")[0]


def call(name: str, function: Any) -> str:
    """Every argument, with its default unless that is None and the argument is a keyword."""
    plain = inspect.signature(function).replace(return_annotation=inspect.Signature.empty)
    bare = [x.replace(annotation=x.empty) for x in plain.parameters.values()]
    head, star, keywords = str(plain.replace(parameters=bare)).partition("*")
    for x in bare:
        if x.default is None:
            keywords = re.sub(rf"\b{x.name}=None", x.name, keywords)
        elif x.default is x.empty and x.kind == x.KEYWORD_ONLY:
            keywords = re.sub(rf"\b{x.name}\b", f"{x.name}=REQUIRED", keywords)
    return f"`{name}{head}{star}{keywords}`"


def describe_function(name: str, function: Any) -> str:
    returned = str(inspect.get_annotations(function).get("return"))
    returned = re.sub(r"[\w.]+\.|<class '|'>|\[.*", "", returned)
    arrow = "" if returned in ("dict", "Any") else f" → `{returned}`"
    return f"- {call(name, function)}{arrow}: {summary(function)}"


def describe_class(name: str, record: type, members: str = "") -> str:
    fields = {x for owner in record.__mro__ for x in inspect.get_annotations(owner)}
    shown = [
        f"`{x}`" if x in fields or not inspect.isfunction(getattr(record, x)) else f"`{x}()`"
        for x in members.split()
    ]
    return f"- **{name}**: {summary(record)}" + f" It has {', '.join(shown)}." * bool(shown)


def blocks() -> Iterator[str]:
    public = {name: getattr(xiphot, name) for name in xiphot.__all__ if name != "plots"}
    functions = {name: x for name, x in public.items() if not inspect.isclass(x)}
    yield HEAD
    yield "## Functions"
    yield "\n".join(describe_function(*x) for x in functions.items())
    yield "## Plots"
    yield "These are in `xiphot.plots`. Each but `save` returns a Matplotlib figure."
    yield ", ".join(call(x, getattr(xiphot.plots, x)) for x in xiphot.plots.__all__)
    yield "## Classes"
    yield "These are their main members. A result's `to_dict()` is [its JSON](commands.md)."
    yield "\n".join(
        [describe_class(name, x) for name, x in public.items() if name not in functions]
        + [
            describe_class(name, getattr(import_module(module), name), members)
            for module, records in RECORDS.items()
            for name, members in records.items()
        ]
    )


def main() -> None:
    text = "\n\n".join(blocks()) + "\n"
    if sys.argv[1:] != ["--check"]:
        PAGE.write_text(text, encoding="utf-8")
    elif PAGE.read_text(encoding="utf-8") != text:
        sys.exit("docs/api.md is behind the docstrings. Run: python docs/tools/api_page.py")


if __name__ == "__main__":
    main()
