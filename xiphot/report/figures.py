"""A report's figures as PDF, drawn by a second process where a core is free for it.

That process loads Matplotlib while the fit runs, and draws while the tables are written. It only
reads the folder and sends back bytes, so whatever becomes of it, nothing is lost but time.
"""

import base64
import io
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from inference.results import DistanceResult, Result
from xiphot.arguments import to_threads
from xiphot.report.folder import FIGURES


def figures_of(result: Result) -> list[str]:
    """Return the names of the figures that a result has the material for."""
    epochs = result.epochs
    wanted = {
        "light_curve": isinstance(result, DistanceResult)
        and bool(result.light_curves or any(epoch.photometry for epoch in epochs)),
        "fits": any(epoch.spectrum for epoch in epochs),
        "theta_over_v": isinstance(result, DistanceResult),
        "robustness": isinstance(result, DistanceResult) and bool(result.robustness),
        "ions": any(e.verification and e.verification.contributions for e in epochs),
    }
    return [name for name in FIGURES if wanted.get(name, True)]


def draw(name: str, result: Result) -> bytes:
    from xiphot import plots

    pdf = io.BytesIO()
    getattr(plots, name)(result).savefig(pdf, format="pdf")
    return pdf.getvalue()


class Painter:
    """Gives the figures in the order of `figures_of`: from `process`, or else by drawing them."""

    def __init__(self, process: "subprocess.Popen[bytes] | None" = None) -> None:
        self._process = process

    def begin(self, folder: Path) -> None:
        """Name the folder, once it holds the numbers and the draws."""
        if self._process and self._process.stdin:
            with suppress(OSError), self._process.stdin as pipe:
                pipe.write(os.fsencode(folder.absolute()))

    def pdf(self, name: str, result: Result) -> bytes:
        line = self._process.stdout.readline() if self._process and self._process.stdout else b""
        sent, _, content = line.partition(b" ")
        if sent == name.encode() and content.endswith(b"\n"):
            return base64.b64decode(content)
        return draw(name, result)


@contextmanager
def painter() -> Iterator[Painter]:
    """Start the second process, unless this one has Matplotlib already or is a busy worker's."""
    process = None
    is_main = threading.current_thread() is threading.main_thread()
    if is_main and "matplotlib" not in sys.modules and to_threads(None) > 1 and sys.executable:
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ
                | {
                    "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
                    "OPENBLAS_NUM_THREADS": "1",
                },
            )
    try:
        yield Painter(process)
    finally:
        if process:
            process.kill()
            with suppress(OSError), process:  # closes the pipes, and waits
                pass


def _serve() -> None:
    """Warm up, wait for a folder's name, and print each figure on a line. No name ends it."""
    from xiphot.plots.style import PrintFigure, for_print
    from xiphot.report.loading import load_result

    @for_print
    def trial() -> PrintFigure:
        figure = PrintFigure()
        figure.add_subplot(xlabel="$t_0$")
        return figure

    trial().savefig(io.BytesIO(), format="pdf")
    if folder := os.fsdecode(sys.stdin.buffer.read()):
        result = load_result(folder)
        for name in figures_of(result):
            print(name, base64.b64encode(draw(name, result)).decode(), flush=True)


if __name__ == "__main__":
    _serve()
