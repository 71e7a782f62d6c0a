"""A sample of supernovae: the Hubble diagram, its residuals, and the checks of H₀."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from core_mc.constants import C_KM_S
from core_mc.errors import InputError
from inference.hubble.redshifts import MAG_PER_LOG_D, h0_times_distance
from inference.results import Interval
from xiphot.labels import label
from xiphot.plots.style import COLUMN, DATA, FAINT, MODEL, MONTE_CARLO, PAGE, PrintFigure, for_print

if TYPE_CHECKING:
    from inference.hubble.result import Entry, HubbleResult

MOST_NAMES = 45  # along one axis
RESIDUAL_AXIS = r"ln($D / D_\mathrm{Hubble}$)"
REDSHIFT_AXIS = "redshift, corrected for motions"


@for_print
def hubble_diagram(result: HubbleResult) -> Figure:
    """Draw distance against redshift with the fitted Hubble law, and the residuals below."""
    h0, used = _h0(result), result.having("used")
    nearby = [entry for entry in result.having("nearby") if (entry.z_hubble or 0) > 1e-3]
    nearby = [] if result.rests_on_ladder else nearby  # their moduli are on the fits' own scale
    figure = PrintFigure(figsize=(COLUMN, 4), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    redshifts = _column(used + nearby, "z_hubble")
    z = np.geomspace(redshifts.min() / 1.2, redshifts.max() * 1.2, 100)
    law = h0_times_distance(z, z, result.settings.omega_matter)
    top.fill_between(z, law / h0.high, law / h0.low, color=MODEL, alpha=0.25, linewidth=0)
    title = f"$H_0$ = {result.h0.median:.1f} km/s/Mpc" if result.h0 else "Hubble law (blind)"
    top.plot(z, law / h0.median, color=MODEL, label=title, zorder=3)
    for entries, style in (*_by_trust(used), (nearby, {"color": FAINT, "label": "too near"})):
        if entries:
            middle = np.exp((_column(entries, "distance_modulus") - 25) / MAG_PER_LOG_D)
            factor = np.exp(_column(entries, "distance_modulus_error") / MAG_PER_LOG_D)
            bars = (middle - middle / factor, middle * factor - middle)
            top.errorbar(_column(entries, "z_hubble"), middle, bars, **_points(result), **style)
    title = f"luminosity distance ({'Mpc/$h$' if result.blind else 'Mpc'})"
    top.set(xscale="log", yscale="log", ylabel=title, xlim=z[[0, -1]])
    top.legend(loc="upper left", frameon=False)

    _residuals(bottom, result, "z_hubble")
    for entry in [each for each in used if each.is_outlier][:8]:
        bottom.text(entry.z_hubble, entry.residual, f"  {entry.name}", size=6, parse_math=False)
    drift = result.settings.peculiar_velocity_error / C_KM_S * (1 + z) / z
    for sign in (-1, 1):
        bottom.plot(z, sign * drift, color=FAINT, linestyle="--", linewidth=1, scaley=False)
    bottom.set(xlabel=REDSHIFT_AXIS, ylabel=RESIDUAL_AXIS)
    _plain_ticks(top, "y")
    _plain_ticks(bottom, "x")
    return figure


@for_print
def hubble_residuals(result: HubbleResult) -> Figure:
    """Draw the residuals against redshift, reddening, age and velocity."""
    _h0(result)
    titles = {
        "z_hubble": REDSHIFT_AXIS,
        "host_ebv": f"host's {label('ebv').axis}",
        "age_days": "mean age of the epochs (d)",
        "v_ph": f"mean {label('v_ph').axis}",
    }
    figure = PrintFigure(figsize=(PAGE, 4.6), layout="constrained")
    panels = figure.subplots(2, 2, sharey=True)
    for axes, (name, title) in zip(panels.flat, titles.items(), strict=True):
        _residuals(axes, result, name)
        axes.set_xlabel(title)
    for axes in panels[:, 0]:
        axes.set_ylabel(RESIDUAL_AXIS)
    return figure


@for_print
def left_out(result: HubbleResult) -> Figure:
    """Draw how H₀ changes without each supernova, over the statistical error of the sample."""
    h0, entries = _h0(result), [x for x in result.supernovae if x.h0_shift is not None]
    if not entries:
        raise InputError(f"{result.name} has one supernova in the Hubble flow. Add another.")
    entries.sort(key=lambda entry: entry.z_hubble or 0)
    figure, axes = _rows([entry.name for entry in entries], "by redshift")
    axes.axvspan(*100 * (np.array(h0[1:]) / h0.median - 1), color=MODEL, alpha=0.2, linewidth=0)
    axes.axvline(0, color=MODEL)
    shifts = 100 * _column(entries, "h0_shift")
    axes.errorbar(shifts, range(len(entries)), color=DATA, **_points(result))
    axes.set_xlabel("change in $H_0$ without it (%)")
    return figure


@for_print
def distance_checks(result: HubbleResult) -> Figure:
    """Draw our distances over the hosts' known ones, and each sibling's over the next one's."""
    hosts, mean, siblings = result.checks
    rows = [(x, x.names[0] + " / " + (x.host or "its host"), DATA) for x in hosts]
    rows += [(mean, "all / their hosts", MODEL)] if mean and len(hosts) > 1 else []
    rows += [(x, " / ".join(x.names), MONTE_CARLO) for x in siblings]
    if not rows:
        raise InputError(f"{result.name} has no host of known distance, and no siblings.")
    figure, axes = _rows([name for _, name, _ in rows], "hosts, then siblings")
    axes.axvline(0, color=FAINT)
    for y, (check, _, colour) in enumerate(rows):
        axes.errorbar(check.log_ratio, y, xerr=check.error, color=colour, **_points(result))
    axes.set_xlabel("ln(ratio of distances)")
    return figure


def _h0(result: HubbleResult) -> Interval:
    """With its statistical error. The distances of a blind result are those of H₀ = 100."""
    if not result.h0_budget:
        raise InputError(f"{result.name} has no supernova in the Hubble flow, and so no H₀.")
    error = np.sqrt(np.sum(np.square([*result.h0_budget.values()])) - result.level_error**2)
    return result.h0_statistical or Interval(*100 * np.exp([0, -error, error]))


def _column(entries: Sequence[Entry], name: str) -> np.ndarray:
    return np.array([getattr(x if hasattr(x, name) else x.fit, name) for x in entries], float)


def _points(result: HubbleResult) -> dict:
    crowded = len(result.supernovae) > 80
    return {"fmt": "o", "markersize": 1.5 if crowded else 3, "elinewidth": 0.3 if crowded else 0.7}


def _by_trust(used: Sequence[Entry]) -> list[tuple[list[Entry], dict]]:
    trusted = {"color": DATA, "label": "used"}
    doubted = {"color": MONTE_CARLO, "label": "outlier", "markerfacecolor": "white"}
    return [
        ([entry for entry in used if entry.is_outlier == is_outlier], style)
        for is_outlier, style in ((False, trusted), (True, doubted))
    ]


def _residuals(axes: Axes, result: HubbleResult, against: str) -> None:
    scatter = result.intrinsic_scatter.median if result.intrinsic_scatter else 0.0
    axes.axhspan(-scatter, scatter, color=MODEL, alpha=0.12, linewidth=0)
    axes.axhline(0, color=MODEL, zorder=3)
    for entries, style in _by_trust(result.having("used")):
        x, y, error = (_column(entries, name) for name in (against, "residual", "residual_error"))
        axes.errorbar(x, y, error, **_points(result), **style)


def _rows(names: Sequence[str], order: str) -> tuple[Figure, Axes]:
    """Return a figure with one row for each name, from the top."""
    figure = PrintFigure(
        figsize=(COLUMN, 0.8 + 0.16 * min(len(names), MOST_NAMES)), layout="constrained"
    )
    axes = figure.subplots()
    if len(names) <= MOST_NAMES:
        axes.set_yticks(range(len(names)), [x[:30] for x in names], parse_math=False)
    else:
        axes.set(yticks=[], ylabel=f"supernovae, {order}")
    axes.set_ylim(len(names) - 0.4, -0.6)
    return figure, axes


def _plain_ticks(axes: Axes, which: str) -> None:
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 8 * low else range(1, 10)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
