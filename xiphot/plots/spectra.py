"""Observed spectra beside their best models."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from inference.results import Epoch, Result, SpectrumComparison
from xiphot.labels import epoch_title
from xiphot.plots.style import (
    COLUMN,
    DATA,
    FAINT,
    MODEL,
    MONTE_CARLO,
    PAGE,
    PrintFigure,
    add_panel,
    for_print,
    mark_lines,
)

LEFT, RIGHT, TOP, BOTTOM = 0.48, 0.13, 0.75, 0.4  # inches
SPECTRUM, RESIDUAL, GAP = 0.95, 0.36, 0.05
MOST_ROWS = 6  # that fit a page; more epochs take two columns


@for_print
def fits(result: Result) -> Figure:
    """Draw each epoch's data and model in the rest frame, above their residuals."""
    shown = [(epoch, epoch.spectrum) for epoch in result.epochs if epoch.spectrum is not None]
    if not shown:
        raise ValueError("This result has no fitted spectra: classical EPM keeps none.")
    rows = len(shown) if len(shown) <= MOST_ROWS else math.ceil(len(shown) / 2)
    panel = SPECTRUM * (1.8 if len(shown) == 1 else 1)
    step = panel + RESIDUAL + GAP
    width = COLUMN if rows == len(shown) else PAGE
    figure = PrintFigure(figsize=(width, TOP + BOTTOM + rows * step - GAP))
    limits = (min(s.wavelength[0] for _, s in shown), max(s.wavelength[-1] for _, s in shown))
    ticks = [x for x in MaxNLocator(6).tick_values(*limits) if limits[0] < x < limits[1]]

    for i, (epoch, spectrum) in enumerate(shown):
        column, row = divmod(i, rows)
        left, bottom = LEFT + column * (PAGE - COLUMN), BOTTOM + (rows - 1 - row) * step
        is_lowest = row == rows - 1 or i == len(shown) - 1
        upper, lower = (
            add_panel(figure, left, y, COLUMN - LEFT - RIGHT, tall, xlim=limits)
            for y, tall in ((bottom + RESIDUAL, panel), (bottom, RESIDUAL))
        )
        upper.set_xticks([])
        lower.tick_params(labelbottom=is_lowest)
        lower.set(xticks=ticks, xlabel="rest wavelength (Å)" * is_lowest)
        _draw_spectrum(upper, epoch, spectrum)
        _draw_residual(lower, spectrum)
        mark_lines(upper, names=row == 0)
        masked = [(low, high - low) for low, high, _ in spectrum.masks]
        for axes in (upper, lower):
            upright = axes.get_xaxis_transform()
            axes.broken_barh(masked, (0, 1), transform=upright, color=FAINT, alpha=0.25, lw=0)
            axes.yaxis.set_label_coords(-0.11, 0.5)
        if i == 0:
            figure.legend(loc="upper center", ncols=3, borderaxespad=0.1)
    return figure


def _draw_spectrum(axes: Axes, epoch: Epoch, spectrum: SpectrumComparison) -> None:
    flattened = spectrum.flux_kind == "flattened"
    x, used = spectrum.wavelength, spectrum.used
    scale = 1.0 if flattened else np.median(spectrum.model[used])
    axes.plot(x, spectrum.flux / scale, color=FAINT, linewidth=0.5)
    fitted = np.where(used, spectrum.flux, np.nan)
    axes.plot(x, fitted / scale, color=DATA, linewidth=0.7, label="data")
    axes.plot(x, spectrum.model / scale, color=MODEL, linewidth=0.8, label="model")
    if epoch.verification:
        monte_carlo = epoch.verification.model / scale
        axes.plot(x, monte_carlo, color=MONTE_CARLO, linewidth=0.5, label="Monte Carlo")

    seen = np.r_[spectrum.flux[used], spectrum.model[used]] / scale
    margin = 0.1 * np.ptp(seen)
    axes.set_ylim(seen.min() - margin, seen.max() + 2 * margin)
    # A label in the margin would touch the residuals' top one.
    ticks = MaxNLocator(4, steps=(1, 2, 5, 10)).tick_values(*axes.get_ylim())
    axes.set_yticks([y for y in ticks if seen.min() <= y <= seen.max() + margin])
    axes.set_ylabel("flux / cont." if flattened else "relative flux")
    place = {"ha": "right", "va": "top", "transform": axes.transAxes}
    axes.text(0.985, 0.96, epoch_title(epoch), place, parse_math=False)


def _draw_residual(axes: Axes, spectrum: SpectrumComparison) -> None:
    x, used = spectrum.wavelength, spectrum.used
    residual = np.where(used, 100 * spectrum.residual, np.nan)
    allowed = 100 * np.hypot(spectrum.error, spectrum.model_error) / spectrum.model
    axes.fill_between(x, -allowed, allowed, where=used, color=MODEL, alpha=0.2, linewidth=0)
    axes.axhline(0, color=MODEL, linewidth=0.6)
    axes.plot(x, residual, color=DATA, linewidth=0.5)
    # Noisy bins may run off the panel, but a significant residual never does.
    significant = used & (np.abs(spectrum.flux - spectrum.model) > 5 * spectrum.error)
    reach = 1.15 * np.abs(residual[significant]).max(
        initial=np.nanpercentile(abs(residual), 98) + 1
    )
    axes.set_ylim(-reach, reach)
    power = 10 ** np.floor(np.log10(0.8 * reach))
    tick = power * (0.8 * reach // power)
    axes.set_yticks([-tick, 0, tick])
    axes.set_ylabel("res. (%)", fontsize=8)
