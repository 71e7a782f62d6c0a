"""One model: its spectrum, the state of its shells, and the course of its iteration."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator, NullFormatter, ScalarFormatter

from xiphot.plots.style import (
    DATA,
    FAINT,
    MODEL,
    MONTE_CARLO,
    PAGE,
    PrintFigure,
    for_print,
    mark_lines,
)
from xiphot.records import Emulation, Simulation

HISTORIES = {"mean_intensity": "J", "t_electron": r"T_\mathrm{e}", "n_3": "n_3"}


@for_print
def spectrum(model: Simulation | Emulation) -> Figure:
    """Draw a model's spectrum with its error."""
    figure = PrintFigure(figsize=(PAGE, 2.8), layout="constrained")
    _spectrum(figure, model)
    return figure


@for_print
def atmosphere(model: Simulation) -> Figure:
    """Draw temperatures, hydrogen's ionisation and optical depth against velocity."""
    figure = PrintFigure(figsize=(PAGE, 2.3), layout="constrained")
    _atmosphere(figure, model)
    return figure


@for_print
def convergence(model: Simulation) -> Figure:
    """Draw the fractional change of J, T_e and n₃ at each iteration: shells grey, mean blue."""
    figure = PrintFigure(figsize=(PAGE, 2.3), layout="constrained")
    _convergence(figure, model)
    return figure


@for_print
def model(model: Simulation) -> Figure:
    """Draw the spectrum, the atmosphere and the convergence on one page."""
    figure = PrintFigure(figsize=(PAGE, 7.4), layout="constrained")
    rows = figure.add_gridspec(3, height_ratios=(4, 3, 3))
    top, middle, bottom = (figure.add_subfigure(rows[i]) for i in range(3))
    _spectrum(top, model)
    if model.shells:
        _atmosphere(middle, model)
    if model.history:
        _convergence(bottom, model)
    state = f"converged in {model.iterations} iterations" if model.converged else "NOT CONVERGED"
    figure.suptitle(
        rf"$T_\mathrm{{eff}}$ = {model.t_eff:.0f} K, $v_\mathrm{{ph}}$ = {model.v_ph:.0f} km/s, "
        f"age {model.age_days:.1f} d; {state}"
    )
    return figure


def _spectrum(figure: FigureBase, model: Simulation | Emulation) -> None:
    axes = figure.add_subplot(xscale="log", xlim=model.wavelength[[0, -1]])
    luminosity, error = model.luminosity / 1e38, model.error / 1e38
    band = (luminosity - error, luminosity + error)
    axes.fill_between(model.wavelength, *band, color=FAINT, linewidth=0)
    axes.plot(model.wavelength, luminosity, color=DATA, linewidth=0.8)
    axes.set_xticks([3000, 4000, 5000, 7000, 10000, 15000, 20000])
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set(xlabel="wavelength (Å)", ylabel=r"$L_\lambda$ ($10^{38}$ erg/s/Å)", ylim=(0, None))
    mark_lines(axes)


def _atmosphere(figure: FigureBase, model: Simulation) -> None:
    shells = model.shells
    velocity = (shells["v_inner"] + shells["v_outer"]) / 2
    temperature, ionisation, depth = panels = [figure.add_subplot(1, 3, i) for i in (1, 2, 3)]

    def draw(axes: Axes, values: np.ndarray, colour: str, name: str) -> None:
        axes.plot(velocity, values, ".-", color=colour, markersize=3, linewidth=1, label=name)

    draw(temperature, shells["t_electron"], MODEL, "electrons")
    draw(temperature, shells["t_radiation"], MONTE_CARLO, "radiation")
    draw(ionisation, shells["ionised_fraction"], MODEL, "H II")
    draw(ionisation, 1 - shells["ionised_fraction"], MONTE_CARLO, "H I")
    draw(depth, shells["tau_electron"], MODEL, r"depth $\tau_\mathrm{e}$")
    draw(depth, shells["dilution"], MONTE_CARLO, "dilution $W$")
    temperature.set_ylabel("temperature (K)")
    ionisation.set(ylabel="fraction of hydrogen", yscale="log")
    depth.set_yscale("log")
    for axes in panels:
        axes.axvline(model.v_ph, color=FAINT, linestyle="--", label="photosphere")
        axes.set_xlabel("velocity (km/s)")
        axes.legend(frameon=False)


def _convergence(figure: FigureBase, model: Simulation) -> None:
    for i, (name, symbol) in enumerate(HISTORIES.items(), 1):
        history = model.history[name]
        with np.errstate(divide="ignore", invalid="ignore"):
            change = np.ma.masked_invalid(np.abs(history[1:] / history[:-1] - 1))
        iteration = np.arange(2, len(history) + 1)
        axes = figure.add_subplot(1, len(HISTORIES), i)
        if change.any():
            axes.plot(iteration, change, color=FAINT, linewidth=0.5)
            axes.plot(iteration, change.mean(axis=1), ".-", color=MONTE_CARLO, linewidth=2)
            axes.set_yscale("log", nonpositive="mask")
        if (averaged := np.flatnonzero(model.history.get("averaged", [])) + 1).size:
            span = (averaged[0] - 0.5, averaged[-1] + 0.5)
            axes.axvspan(*span, color=MODEL, alpha=0.1, linewidth=0, label="averaged")
            axes.legend(loc="lower left")
        axes.set(xlabel="iteration", ylabel=rf"$|\Delta {symbol}| / {symbol}$")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
