"""Observed spectra beside their best models."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from inference.results import Epoch, Result, SpectrumComparison
from xiphot.plots.style import DATA, FAINT, MODEL, MONTE_CARLO, mark_lines

# Inches. The layout is fixed, as solving for it would cost more than the drawing.
WIDTH, LEFT, RIGHT, TOP, BOTTOM = 10.0, 0.8, 0.15, 0.75, 0.55
SPECTRUM, RESIDUAL, GAP = 1.6, 0.6, 0.14


def fits(result: Result) -> Figure:
    """Draw each epoch's data and model in the rest frame, above their residuals."""
    shown = [(epoch, epoch.spectrum) for epoch in result.epochs if epoch.spectrum is not None]
    if not shown:
        raise ValueError("This result has no fitted spectra: classical EPM keeps none.")
    panel = SPECTRUM * (2 if len(shown) == 1 else 1)
    row = panel + RESIDUAL + GAP
    height = TOP + BOTTOM + len(shown) * row - GAP
    figure = Figure(figsize=(WIDTH, height))
    limits = (min(s.wavelength[0] for _, s in shown), max(s.wavelength[-1] for _, s in shown))

    def add_axes(bottom: float, tall: float) -> Axes:
        box = (LEFT / WIDTH, bottom / height, 1 - (LEFT + RIGHT) / WIDTH, tall / height)
        axes = figure.add_axes(box, xlim=limits)
        axes.tick_params(direction="in", labelsize=8, labelbottom=False)
        return axes

    for i, (epoch, spectrum) in enumerate(shown):
        bottom = BOTTOM + (len(shown) - 1 - i) * row
        upper, lower = add_axes(bottom + RESIDUAL, panel), add_axes(bottom, RESIDUAL)
        _draw_spectrum(upper, epoch, spectrum)
        _draw_residual(lower, spectrum)
        mark_lines(upper, names=i == 0)
        for axes in (upper, lower):
            for low, high, _ in spectrum.masks:
                axes.axvspan(low, high, color=FAINT, alpha=0.25, linewidth=0)
        if i == 0:
            upper.legend(loc="upper right", bbox_to_anchor=(1, 0.88), ncols=3, fontsize=8)
    lower.tick_params(labelbottom=True)
    lower.set_xlabel("rest wavelength (Å)")
    return figure


def _draw_spectrum(axes: Axes, epoch: Epoch, spectrum: SpectrumComparison) -> None:
    flattened = spectrum.flux_kind == "flattened"
    x, used = spectrum.wavelength, spectrum.used
    scale = 1.0 if flattened else np.median(spectrum.model[used])
    axes.plot(x, spectrum.flux / scale, color=FAINT, linewidth=0.8)
    fitted = np.where(used, spectrum.flux, np.nan)
    axes.plot(x, fitted / scale, color=DATA, linewidth=1, label="data")
    axes.plot(x, spectrum.model / scale, color=MODEL, linewidth=1.2, label="model")
    if epoch.verification:
        monte_carlo = epoch.verification.model / scale
        axes.plot(x, monte_carlo, color=MONTE_CARLO, linewidth=0.8, label="Monte Carlo")

    seen = np.r_[spectrum.flux[used], spectrum.model[used]] / scale
    margin = 0.1 * np.ptp(seen)
    axes.set_ylim(seen.min() - margin, seen.max() + 2 * margin)
    # A label in the margin would touch the residuals' top one.
    axes.set_yticks([y for y in axes.get_yticks() if seen.min() <= y <= seen.max() + margin])
    axes.set_ylabel("flux / continuum" if flattened else r"relative $f_\lambda$", fontsize=9)
    date = "" if epoch.mjd is None else f", MJD {epoch.mjd:.1f}"
    age = f", age {epoch.parameters['age_days'].median:.1f} d"
    title = epoch.label[-70:] + date + age
    place = {"ha": "right", "va": "top", "transform": axes.transAxes}
    axes.text(0.992, 0.96, title, place, fontsize=9, parse_math=False)


def _draw_residual(axes: Axes, spectrum: SpectrumComparison) -> None:
    x, used = spectrum.wavelength, spectrum.used
    residual = np.where(used, 100 * spectrum.residual, np.nan)
    allowed = 100 * np.hypot(spectrum.error, spectrum.model_error) / spectrum.model
    axes.fill_between(x, -allowed, allowed, where=used, color=MODEL, alpha=0.2, linewidth=0)
    axes.axhline(0, color=MODEL, linewidth=0.6)
    axes.plot(x, residual, color=DATA, linewidth=0.8)
    # Noisy bins may run off the panel, but a significant residual never does.
    significant = used & (np.abs(spectrum.flux - spectrum.model) > 5 * spectrum.error)
    reach = 1.15 * np.abs(residual[significant]).max(
        initial=np.nanpercentile(abs(residual), 98) + 1
    )
    axes.set_ylim(-reach, reach)
    axes.locator_params(axis="y", nbins=3, symmetric=True)
    axes.set_ylabel("residual\n(%)", fontsize=9)
