"""The folder of a fit: which files it holds, and when they may be replaced."""

import json
import re
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path

from core_mc.errors import InputError
from core_mc.files import atomic_path, check_writable
from core_mc.version import CODE_VERSION
from inference.results import DistanceResult, Result
from xiphot.arguments import File, Progress
from xiphot.report.tables import write_tables
from xiphot.serialise import to_json

CHAIN, RESULTS, PAGE = "chain.nc", "results.json", "report.html"
FIGURES = ("fits", "corner", "theta_over_v")
TABLES = ("parameters", "epochs", "spectra")
OUTPUTS = (PAGE, RESULTS, *(f"{x}.pdf" for x in FIGURES), *(f"{x}.ecsv" for x in TABLES))


def is_unfinished(folder: Path) -> bool:
    """Say whether a folder holds the chain of a fit that was interrupted or reached its cap."""
    if not (folder / CHAIN).is_file():
        return False
    try:
        return json.loads((folder / RESULTS).read_bytes())["converged"] is False
    except FileNotFoundError:
        return True
    except (OSError, ValueError, KeyError, TypeError):
        return False


def default_folder(name: str, overwrite: bool) -> Path:
    """Return xiphot-NAME, or with a number after it the first that holds no finished result."""
    stem = "xiphot-" + re.sub(r"[^\w.+-]+", "-", name)[:80]
    folders = (Path(stem if n == 1 else f"{stem}-{n}") for n in count(1))
    return next(x for x in folders if overwrite or not x.exists() or is_unfinished(x))


def claim_folder(out: File, overwrite: bool) -> Path:
    """Refuse a folder whose results may not be replaced, and return the path of its chain.

    An unfinished fit may be continued: the sampler refuses a chain that is another fit's.
    """
    folder = Path(out)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder} is a file. Give a folder.")
    replace = overwrite or is_unfinished(folder)
    for name in OUTPUTS:
        check_writable(folder / name, replace)
    return folder / CHAIN


def write_report(
    result: Result,
    out: File,
    notes: Mapping[str, Sequence[str]],
    progress: Progress | None = None,
) -> None:
    """Fill a claimed folder. The JSON comes last, as it marks the fit finished."""
    report = progress or (lambda task, done, total: None)
    report("Writing the report", 0, None)
    from xiphot import plots
    from xiphot.report.page import render_page

    folder = Path(out)
    figures = {"corner": plots.corner(result)}
    if any(epoch.spectrum for epoch in result.epochs):
        figures["fits"] = plots.fits(result)
    if isinstance(result, DistanceResult):
        figures["theta_over_v"] = plots.theta_over_v(result)
    page = render_page(result, figures, notes)

    # An earlier fit of another kind must not leave its figures beside these.
    for name in OUTPUTS:
        (folder / name).unlink(missing_ok=True)
    for name, figure in figures.items():
        plots.save(figure, folder / f"{name}.pdf")
    write_tables(result, folder)
    summary = to_json(result.to_dict() | {"xiphot_version": CODE_VERSION})
    for name, text in ((PAGE, page), (RESULTS, summary + "\n")):
        with atomic_path(folder / name) as draft:
            draft.write_text(text, encoding="utf-8", errors="backslashreplace")
    report("Writing the report", 1, 1)
