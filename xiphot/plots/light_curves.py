"""The light curves, with all that dates the explosion."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from core_mc.errors import InputError
from inference.results import DistanceResult, LightCurve
from xiphot.light_curves import at_the_epochs
from xiphot.plots.style import COLUMN, DATA, FAINT, PrintFigure, add_panel, for_print

BLUE_TO_RED = LinearSegmentedColormap.from_list(
    "bands", ["#7b3294", "#0072b2", "#009e73", "#e69f00", "#d55e00", "#7f1d1d"]
)
BEFORE, AFTER = 6.0, 12.0  # d that are shown around the explosion and the last spectrum
FURTHEST_LIMIT = 20.0  # d further back, to show the last limit before the explosion
APART, NEAREST = 0.7, 0.4  # mag between neighbouring bands: at their names, and anywhere
LEFT, RIGHT, BOTTOM, TOP, STRIP = 0.48, 0.68, 0.62, 0.36, 0.4  # inches


@for_print
def light_curve(result: DistanceResult) -> Figure:
    """Draw every band with its limits, model and rise, above the explosion date's posterior.

    The dates of the spectra are marked at the top, with their ages.
    """
    curves = getattr(result, "light_curves", ()) or at_the_epochs(result)
    if not curves or not isinstance(result, DistanceResult):
        raise InputError(f"{result.name} has no photometry, and so no light curve.")
    explosion = result.samples["explosion_mjd"]
    last = max(epoch.mjd or 0.0 for epoch in result.epochs)
    start = np.percentile(explosion, 1) - BEFORE
    limits = np.concatenate([curve.mjd[curve.upper_limit] for curve in curves])
    earlier = limits[_inside(limits, (start - FURTHEST_LIMIT, result.explosion_mjd.median))]
    span = (min(start, earlier.max() - 1) if earlier.size else start, last + AFTER)
    origin = 10 * np.floor(span[0] / 10)
    curves = tuple(x for x in curves if _inside(x.mjd, span).any()) or curves

    tall, wide = min(1.9 + 0.2 * len(curves), 7.0), COLUMN - LEFT - RIGHT
    figure = PrintFigure(figsize=(COLUMN, BOTTOM + STRIP + tall + TOP))
    axes = add_panel(figure, LEFT, BOTTOM + STRIP, wide, tall, xlim=np.subtract(span, origin))
    strip = add_panel(figure, LEFT, BOTTOM, wide, STRIP, sharex=axes)
    offsets, levels = _offsets(curves, (min(result.explosion_mjd.median, last), span[1]))
    shown = [x.mag[_inside(x.mjd, span)] + y for x, y in zip(curves, offsets, strict=True)]
    seen = np.concatenate([*shown, levels])
    axes.set(ylim=(np.nanmax(seen) + 0.4, np.nanmin(seen) - 0.4), ylabel="magnitude + offset")
    axes.tick_params(labelbottom=False)
    colours = BLUE_TO_RED(np.linspace(0.1, 0.9, len(curves)))
    for curve, offset, level, colour in zip(curves, offsets, levels, colours, strict=True):
        _draw_band(axes, curve, span, origin, offset, colour)
        name = curve.band[:10] + (f" {offset:+g}".replace("-", "−") if offset else "")
        beside = axes.get_yaxis_transform()
        axes.text(
            1.02,
            level,
            name,
            transform=beside,
            color=colour,
            size=7.5,
            va="center",
            parse_math=False,
        )
        if not curve.model_mjd.size:
            _draw_epoch_models(axes, result, curve.band, origin, offset)
    _mark_spectra(axes, result, origin)
    _draw_explosion(axes, strip, result, origin)
    _add_key(figure, axes)
    return figure


def _inside(mjd: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    return (span[0] <= mjd) & (mjd <= span[1])


def _offsets(
    curves: Sequence[LightCurve], span: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Return round offsets that put each band above the bluer one, and its level with them."""
    levels = []
    for curve in curves:
        seen, near = ~curve.upper_limit, _inside(curve.mjd, span)
        rows = next(x for x in (seen & near, seen, np.ones_like(seen)) if x.any())
        levels.append(np.median(curve.mag[rows][-3:]))
    gaps = [_least_gap(*pair, span) for pair in pairwise(curves)]
    room = np.fmin(-np.diff(levels) - APART, np.subtract(gaps, NEAREST))
    steps = np.minimum(np.floor(2 * room) / 2, 0)
    offsets = np.r_[0, np.cumsum(steps)]
    offsets -= offsets[len(offsets) // 2]
    return offsets, levels + offsets


def _least_gap(blue: LightCurve, red: LightCurve, span: tuple[float, float]) -> float:
    """The least blue − red of two models, as colours change with age. NaN without them."""
    dates = blue.model_mjd[_inside(blue.model_mjd, span)]
    if not dates.size or not red.model_mjd.size:
        return np.nan
    bluer, redder = (np.interp(dates, x.model_mjd, x.model[0]) for x in (blue, red))
    return float((bluer - redder).min())


def _draw_band(
    axes: Axes,
    curve: LightCurve,
    span: tuple[float, float],
    origin: float,
    offset: float,
    colour: Any,
) -> None:
    x, y, near = curve.mjd - origin, curve.mag + offset, _inside(curve.mjd, span)
    seen = near & ~curve.upper_limit
    on_the_rise = curve.mjd <= curve.rise_mjd.max(initial=-np.inf) + 1e-6
    unused = seen & ~curve.fitted & ~on_the_rise & bool(curve.model_mjd.size)
    axes.vlines(x[seen], (y - curve.error)[seen], (y + curve.error)[seen], color=colour, lw=0.5)
    for rows, marker, face, kind in (
        (seen & ~unused, "o", colour, "measured"),
        (unused, "o", "white", "not fitted"),
        (near & curve.upper_limit, "v", "none", "limit"),
    ):
        if rows.any():
            size = 3.5 if marker == "v" else 2.2
            axes.plot(x[rows], y[rows], marker, ms=size, mew=0.5, c=colour, mfc=face, label=kind)
    if curve.model_mjd.size:
        time, (median, low, high) = curve.model_mjd - origin, curve.model + offset
        axes.fill_between(time, low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(time, median, color=colour, linewidth=0.8, label="model")
    if curve.rise_mjd.size:
        rise = np.where(np.isfinite(curve.rise), curve.rise + offset, np.nan)
        axes.plot(curve.rise_mjd - origin, rise, "--", color=colour, linewidth=0.7, label="rise")


def _draw_epoch_models(
    axes: Axes, result: DistanceResult, band: str, origin: float, offset: float
) -> None:
    """Where no model runs through the curve, each epoch still has its own."""
    pairs = [(e, x) for e in result.epochs for x in e.photometry if x.band == band]
    if pairs:
        mjd = np.array([x.mjd or epoch.mjd for epoch, x in pairs], float)
        mag = [x.model + offset for _, x in pairs]
        axes.plot(mjd - origin, mag, "+", ms=4, mew=0.6, color=DATA, label="epoch's model")


def _mark_spectra(axes: Axes, result: DistanceResult, origin: float) -> None:
    dated = sorted(
        (e.mjd - origin, np.median(e.samples["age_days"])) for e in result.epochs if e.mjd
    )
    upright = axes.get_xaxis_transform()
    axes.vlines(
        [x for x, _ in dated], 0, 1, transform=upright, color=FAINT, lw=0.5, ls=":", zorder=0
    )
    room, last = 0.06 * np.ptp(axes.get_xlim()), -np.inf
    for x, age in dated:
        if x - last > room:
            axes.text(x, 1.01, f"{age:.0f}", transform=upright, ha="center", va="bottom", size=7.5)
            last = x
    axes.set_title("age at each spectrum (d)", size=8, y=1, pad=13)


def _draw_explosion(axes: Axes, strip: Axes, result: DistanceResult, origin: float) -> None:
    median, low, high = np.subtract(result.explosion_mjd, origin)
    if high > low:
        counts, edges = np.histogram(result.samples["explosion_mjd"] - origin, 24)
        strip.stairs(counts / counts.max(), edges, fill=True, color=FAINT)
    axes.axvspan(low, high, color=FAINT, alpha=0.35, linewidth=0, zorder=0)
    for panel in (axes, strip):
        panel.axvline(median, color=DATA, linewidth=0.6, zorder=1)
    prior = result.settings.get("priors", {}).get("explosion_mjd", {})
    for end, marker in (("low", ">"), ("high", "<")):
        if high > low and prior.get(end) is not None:
            strip.plot(prior[end] - origin, 0.5, marker, ms=3, color=DATA, scalex=False)
    strip.set(xlabel=f"MJD − {origin:.0f}", ylim=(0, 1.15), yticks=[])
    error = f" ± {result.explosion_mjd.error:.1f}" if high > low else " (fixed)"
    text = f"explosion\n{result.explosion_mjd.median:.1f}{error}"
    strip.text(0.98, 0.5, text, transform=strip.transAxes, ha="right", va="center", size=7.5)


def _add_key(figure: Figure, axes: Axes) -> None:
    """One black entry for each kind of mark, whatever its band."""
    key = {}
    for line, kind in zip(*axes.get_legend_handles_labels(), strict=True):
        key[kind] = sample = Line2D([], [])
        sample.update_from(line)
        sample.set(color=DATA, markerfacecolor=DATA if kind == "measured" else "none")
    tight: Any = {
        "handlelength": 1.4,
        "handletextpad": 0.3,
        "columnspacing": 0.8,
        "borderaxespad": 0.1,
    }
    figure.legend(key.values(), key, loc="lower center", ncols=len(key), fontsize=7, **tight)
