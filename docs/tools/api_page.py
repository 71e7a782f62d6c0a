"""Write docs/api.md from the docstrings, as plain Markdown, which GitHub shows too.

python docs/tools/api_page.py [--check]
"""

import ast
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import xiphot

PAGE = Path(__file__).resolve().parents[1] / "api.md"
HEAD = """<!-- Made from the docstrings by docs/tools/api_page.py. Edit those, and run it. -->

# Python API

[python.md](python.md) shows these at work: samples, gradients and the log-probability.
"""
# What the functions return. These are public as results, but not by their modules' names.
RECORDS = {
    "inference.results": [
        "DistanceResult",
        "FitResult",
        "Epoch",
        "LightCurve",
        "Variant",
        "Interval",
        "Diagnostics",
    ],
    "inference.hubble.result": ["HubbleResult", "Entry", "Checks", "Comparison"],
    "xiphot.planning": ["Plan", "Night"],
    "xiphot.records": ["Simulation", "Emulation", "Photosphere", "DilutionFactor"],
    "inference.posterior.named": ["LogProbability"],
    "core_mc.spectrum.contributions": ["Contributions"],
    "surrogate.emulator": ["Emulator", "Prediction"],
    "core_mc.grid.table": ["Grid"],
}
TERM = re.compile(r"^((?:[a-z_][a-z_0-9]*(?:, )?)+): ", re.MULTILINE)


def prose(thing: Any) -> Iterator[str]:
    """Yield the paragraphs of a docstring. Lines of the form `name: text` become a list."""
    for paragraph in inspect.cleandoc(thing.__doc__ or "").split("\n\n"):
        if paragraph.startswith("    "):
            yield f"```text\n{textwrap.dedent(paragraph)}\n```"
        elif paragraph:
            listed = TERM.sub(lambda term: "- `" + term[1].replace(", ", "`, `") + "`: ", paragraph)
            yield re.sub(r"^ {4}", "  ", listed, flags=re.MULTILINE)


def call(name: str, function: Any) -> str:
    """The signature without its annotations, and without `self`."""
    signature = inspect.signature(function)
    bare = [
        x.replace(annotation=x.empty) for x in signature.parameters.values() if x.name != "self"
    ]
    return name + str(signature.replace(parameters=bare, return_annotation=signature.empty))


def describe_function(name: str, function: Any) -> Iterator[str]:
    text = call(f"xiphot.{name}", function)
    if returned := inspect.get_annotations(function).get("return"):
        text += " -> " + re.sub(r"[\w.]+\.|<class '|'>", "", str(returned))
    yield "```text\n" + textwrap.fill(text, 96, subsequent_indent="    ") + "\n```"
    yield from prose(function)


def members(record: type) -> dict[str, str]:
    """Each field with the remark beside it, and each property and method with its summary."""
    found = {}
    for owner in reversed(record.__mro__):
        if owner.__module__ == "builtins":
            continue
        lines = inspect.getsource(owner).splitlines()
        for node in ast.parse("\n".join(lines)).body[0].body:
            if isinstance(node, ast.AnnAssign):
                found[node.target.id] = lines[node.end_lineno - 1].partition("  # ")[2]
            elif isinstance(node, ast.FunctionDef):
                member, summary = vars(owner)[node.name], ast.get_docstring(node) or ""
                name = call(node.name, member) if inspect.isfunction(member) else node.name
                if not isinstance(member, classmethod):
                    found[name] = summary.partition("\n")[0]
    return {name: text for name, text in found.items() if not name.startswith("_")}


def describe_class(record: type) -> Iterator[str]:
    yield from prose(record)
    found = members(record)
    if bare := [f"`{name}`" for name, text in found.items() if not text]:
        yield f"It has {', '.join(bare)}" + (", and:" if len(bare) < len(found) else ".")
    if rows := [f"| `{x}` | {text.replace('|', '&#124;')} |" for x, text in found.items() if text]:
        yield "\n".join(["| name | meaning |", "|---|---|", *rows])


def blocks() -> Iterator[str]:
    public = {name: getattr(xiphot, name) for name in xiphot.__all__ if name != "plots"}
    classes = {name: thing for name, thing in public.items() if inspect.isclass(thing)}
    for module, names in RECORDS.items():
        classes |= {name: getattr(import_module(module), name) for name in names}
    sections = {
        "Functions": {name: thing for name, thing in public.items() if name not in classes},
        "Plots": {f"plots.{name}": getattr(xiphot.plots, name) for name in xiphot.plots.__all__},
        "Results and other classes": classes,
    }
    yield HEAD.rstrip()
    yield from prose(xiphot)
    for title, things in sections.items():
        yield f"## {title}"
        for name, thing in things.items():
            yield f"### {name}"
            yield from describe_class(thing) if name in classes else describe_function(name, thing)


def main() -> None:
    text = "\n\n".join(blocks()) + "\n"
    if sys.argv[1:] != ["--check"]:
        PAGE.write_text(text, encoding="utf-8")
    elif PAGE.read_text(encoding="utf-8") != text:
        sys.exit("docs/api.md is behind the docstrings. Run: python docs/tools/api_page.py")


if __name__ == "__main__":
    main()
