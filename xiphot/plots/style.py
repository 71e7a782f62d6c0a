"""What the figures share: colours, line labels and saving."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from core_mc.errors import InputError
from core_mc.files import atomic_path

DATA, MODEL, MONTE_CARLO, FAINT = "#222222", "#d55e00", "#0072b2", "#b0b0b0"
FORMATS = (".pdf", ".png", ".svg")
DPI = 130

# Rest wavelengths in Å, chosen far enough apart that their labels do not touch.
LINES = (
    (3946, "Ca II"),
    (4103, "Hδ"),
    (4342, "Hγ"),
    (4863, "Hβ"),
    (5020, "Fe II"),
    (5170, "Fe II"),
    (5885, "He I, Na I"),
    (6565, "Hα"),
    (7775, "O I"),
    (8581, "Ca II"),
    (10052, "Pδ"),
    (10833, "He I"),
    (12822, "Pβ"),
    (18756, "Pα"),
)


def mark_lines(axes: Axes, names: bool = True) -> None:
    """Mark the main lines at their rest wavelengths, within the axes' present limits."""
    low, high = axes.get_xlim()
    lines = [(wavelength, name) for wavelength, name in LINES if low < wavelength < high]
    for wavelength, _ in lines:
        axes.axvline(wavelength, color=FAINT, linewidth=0.5, linestyle=":", zorder=0)
    if names and lines:
        top = axes.secondary_xaxis("top")
        top.set_xticks(*zip(*lines, strict=True), fontsize=8, rotation=90)
        top.set_xticks([], minor=True)


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path} names no format of figure. End it in {', '.join(FORMATS)}.")


def save(figure: Figure, path: str | Path, overwrite: bool = False) -> None:
    """Write a figure as PDF, PNG or SVG."""
    check_format(Path(path))
    with atomic_path(path, overwrite) as draft:
        figure.savefig(draft, dpi=DPI)
