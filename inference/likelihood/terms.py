"""The ways in which the data may differ from the best model, each a named term of the covariance.

A term is `Nightly`, and independent between epochs, or `Lasting`: a model that gets Hα wrong gets
it wrong every night, in a way that changes only slowly with age.

The terms that shift a parameter matter most. Some of a model's error looks just like another
velocity or temperature, and so never shows in the residuals. It does show where the lines of one
region ask for another value than those of the next, or than the colours.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from core_mc.constants import C_KM_S
from core_mc.parameters import NAMES
from inference.likelihood.residual_model import ResidualModel
from inference.observer.dust import MAG_PER_LN
from inference.observer.measurement import Measurement
from inference.settings import FitSettings
from surrogate.emulator import ErrorModel

# The scales on which the terms are resolved; their sizes are learnt. All but the last are in ln λ.
WIDTHS = {"narrow": 2000 / C_KM_S, "wide": 6000 / C_KM_S}
REGION = 0.15  # of the continuum's errors, and of the lines that share a shift
BLANKETING = 4000.0  # Å: the ultraviolet term grows as the sixth power of this over λ
MEMORY = 0.7  # in ln(age), of the lasting terms
PIVOT_AGE = 15.0  # d: the age at which the brightness has not drifted
SHIFTED = ("t_inner", "density_index", "velocity", "metallicity")
CALIBRATION_ORDERS = np.arange(1, 5)  # of Legendre polynomials
ENDS, END_SIZE = (0.06, 0.2), 0.01  # the shares of a spectrum's bins that may go bad together


class Setting(NamedTuple):
    """What the terms of one epoch depend on, taken at the optimum."""

    data: Measurement
    age: float
    t_eff: float
    slopes: np.ndarray  # (bin, parameter): how the features change with each ln(parameter)
    blur: np.ndarray  # (bin): how they change if the model is a blend of a faster and a slower one
    emulator_scale: float
    emulator_variance: float  # of a bin


class Label(NamedTuple):
    """A term's place in the fit.

    size: its name in `ResidualModel.sizes`, if it is learnt.
    source: its entry in the error budget.
    scaling: "lines" if it grows with the supernova's misfit, "broad" if it only vanishes with it,
        and "drift" for the one term whose size is that of `drift_variance`.
    suspect: what it alone may be widened for, and `limit`, the mean square at which that starts.
    """

    size: str | None
    source: str
    scaling: str | None = None
    suspect: tuple | None = None
    limit: float = np.inf


class Nightly(NamedTuple):
    label: Label
    epoch: int
    matrix: np.ndarray  # (row, row), or its diagonal


class Lasting(NamedTuple):
    label: Label
    modes: list[np.ndarray]  # (row, mode) for each epoch
    grey: bool = False  # whether it only scales each epoch, as another distance would


def _limit(settings: FitSettings, freedom: int) -> float:
    """The χ² a degree of freedom that is as rare as `outlier_sigma`."""
    return float(chdtri(freedom, chdtrc(1, settings.outlier_sigma**2)) / freedom)


def _kernel(x: np.ndarray, length: float) -> np.ndarray:
    return np.exp(-np.minimum(0.5 * ((x[:, None] - x) / length) ** 2, 50.0))


def homology(age: np.ndarray | float, settings: FitSettings) -> np.ndarray | float:
    """The weight of an epoch's brightness. A young supernova is larger than v t, by its star."""
    return 1 / (1 + (settings.early_days / age) ** 4)


def _shapes(epoch: Setting, model: ResidualModel) -> Iterator[tuple[str, str, np.ndarray, float]]:
    """The misfits that have both a nightly and a lasting part: name, scaling, size, length."""
    data, x = epoch.data, epoch.data.log_wavelength
    envelope = data.in_bins(model.envelope_at(epoch.t_eff, x[: data.bins]))
    for name, width in WIDTHS.items():
        yield name, "lines", envelope, width
    for name in SHIFTED:
        yield name, "lines", data.in_bins(epoch.slopes[:, NAMES.index(name)]), REGION
    # Without this, a wrong velocity and a shift back from it could stand in for wider lines.
    yield "blur", "lines", data.in_bins(epoch.blur), REGION
    yield "continuum", "broad", np.ones(x.size), REGION
    yield "ultraviolet", "broad", np.minimum((BLANKETING / np.exp(x)) ** 6, 4.0), REGION


def measuring_terms(i: int, data: Measurement, settings: FitSettings) -> Iterator[Nightly]:
    """The stated errors, which are all that a plain χ² has."""
    label = Label(None, "noise", suspect=("noise", i), limit=1.0)
    yield Nightly(label, i, data.in_bins(data.spectrum.log_noise**2))
    for row, magnitude in enumerate(data.magnitudes, data.bins):
        suspect = ("magnitude", i, magnitude.passband.name)
        label = Label(None, "photometry", suspect=suspect, limit=_limit(settings, 1))
        variance = (magnitude.error / MAG_PER_LN) ** 2
        yield Nightly(label, i, variance * (np.arange(data.size) == row))


def nightly_terms(
    i: int,
    epochs: int,
    epoch: Setting,
    model: ResidualModel,
    emulator: ErrorModel,
    settings: FitSettings,
) -> Iterator[Nightly]:
    data, x, sizes = epoch.data, epoch.data.log_wavelength, model.sizes

    def learnt(name: str, scaling: str, matrix: np.ndarray, *outlier: object) -> Nightly:
        label = Label(name, "misfit", scaling, *outlier)  # type: ignore[arg-type]
        return Nightly(label, i, sizes[name] ** 2 * matrix)

    envelope = data.in_bins(model.envelope_at(epoch.t_eff, x[: data.bins]))
    yield learnt("nightly fine", "lines", envelope**2)
    # The models' sharpest features are their least true. Weighed as the residuals' smoothness
    # would have it, they outvote the lines, and a fast model without any wins.
    floor = (settings.detail * model.rms) ** 2 * np.mean(envelope[: data.bins] ** 2)
    floor = data.in_bins(floor * (1 + (epochs - 1) * model.repeats))
    yield Nightly(Label(None, "misfit", "lines"), i, floor)
    kernels = {length: _kernel(x, length) for length in (*WIDTHS.values(), REGION)}
    for name, scaling, size, length in _shapes(epoch, model):
        yield learnt(f"nightly {name}", scaling, np.outer(size, size) * kernels[length])
    if data.has_scale:
        everywhere = np.ones((data.size, data.size)) / homology(epoch.age, settings)
        yield learnt("nightly brightness", "broad", everywhere, ("epoch", i), _limit(settings, 1))
        yield learnt("nightly band", "broad", 1 - data.in_bins(1.0))

    position = np.linspace(0, 1, data.bins)
    for side, inward in (("blue", position), ("red", 1 - position)):
        for share in ENDS:
            ramp = data.in_bins(END_SIZE * np.sqrt(np.maximum(1 - inward / share, 0.0)))
            label = Label(None, "calibration", None, ("end", i, side, share), _limit(settings, 3))
            shape = kernels[REGION] + 0.3 * kernels[WIDTHS["wide"]] + 0.1 * np.eye(data.size)
            yield Nightly(label, i, np.outer(ramp, ramp) * shape)
    yield from _calibration(i, data, model, settings)
    yield Nightly(Label(None, "emulator"), i, _emulator_error(epoch, emulator, settings))


def _calibration(
    i: int, data: Measurement, model: ResidualModel, settings: FitSettings
) -> Iterator[Nightly]:
    kind, x = data.spectrum.flux_kind, data.spectrum.log_wavelength
    if kind == "flattened":
        return
    modes = np.polynomial.legendre.legvander(2 * (x - x[0]) / np.ptp(x) - 1, CALIBRATION_ORDERS[-1])
    tilt = settings.calibration
    if tilt is None and kind == "calibrated":
        tilt = settings.calibrated_tilt
    for order in CALIBRATION_ORDERS:
        name = f"calibration {order}"
        mode = data.in_bins(modes[:, order]) * (model.sizes[name] if tilt is None else tilt / order)
        outlier = ("calibration", i), _limit(settings, CALIBRATION_ORDERS.size)
        label = Label(name if tilt is None else None, "calibration", None, *outlier)
        yield Nightly(label, i, np.outer(mode, mode))
    if data.absolute:
        mode = data.in_bins(settings.calibrated_scale)
        label = Label(None, "calibration", None, ("calibration of scale", i), _limit(settings, 1))
        yield Nightly(label, i, np.outer(mode, mode))


def _emulator_error(epoch: Setting, error: ErrorModel, settings: FitSettings) -> np.ndarray:
    """An error of interpolation also looks like the model at a nearby T_inner and Z."""
    data = epoch.data
    modes, floor = data.operator @ error.modes.T, data.operator**2 @ error.floor**2
    size = settings.emulator_shift * np.sqrt(np.mean((modes**2).sum(axis=1) + floor))
    for name in ("t_inner", "metallicity"):
        slope = epoch.slopes[:, NAMES.index(name)]
        modes = np.column_stack([modes, data.in_bins(size * slope / (slope.std() + 1e-9))])
    return epoch.emulator_scale**2 * (modes @ modes.T + np.diag(floor))


def lasting_terms(
    epochs: list[Setting],
    model: ResidualModel,
    date_error: float,
    settings: FitSettings,
) -> Iterator[Lasting]:
    """`date_error` is by how many days the photosphere's growth may misdate the explosion."""
    sizes, log_age = model.sizes, np.log([epoch.age / PIVOT_AGE for epoch in epochs])
    strengths, vectors = np.linalg.eigh(_kernel(log_age, MEMORY))
    kept = strengths > 0.03 * strengths.sum()
    in_time = vectors[:, kept] * np.sqrt(strengths[kept])
    for shapes in zip(*(_shapes(epoch, model) for epoch in epochs), strict=True):
        name, scaling, _, length = shapes[0]
        # Evenly spaced bumps of width length/√2 add up to a Gaussian kernel of that length.
        places = [epoch.data.log_wavelength / length for epoch in epochs]
        seen = np.concatenate([x[shape[2] != 0] for x, shape in zip(places, shapes, strict=True)])
        centres = np.unique(np.round(seen)[:, None] + [-1, 0, 1])
        modes = []
        for x, shape, weights in zip(places, shapes, in_time, strict=True):
            bumps = np.exp(-np.minimum((x[:, None] - centres) ** 2, 50.0)) / (np.pi / 2) ** 0.25
            modes.append(np.kron(weights, sizes[f"lasting {name}"] * shape[2][:, None] * bumps))
        yield Lasting(Label(f"lasting {name}", "misfit", scaling), modes)

    drift = [
        np.full((e.data.size, 1), settings.drift * s) for e, s in zip(epochs, log_age, strict=True)
    ]
    yield Lasting(Label(None, "misfit", "broad"), drift, grey=True)
    yield Lasting(Label(None, "drift", "drift"), [np.ones_like(mode) for mode in drift], grey=True)
    # Nor may the drift pass for a date: this mode is the brightness at an earlier explosion.
    ages = PIVOT_AGE * np.exp(log_age)
    trust = homology(ages, settings) * (np.array([e.data.has_scale for e in epochs]) + 1e-9)
    growth = 2 * date_error * (1 / ages - np.average(1 / ages, weights=trust))
    modes = [np.full((e.data.size, 1), x) for e, x in zip(epochs, growth, strict=True)]
    yield Lasting(Label(None, "misfit", "broad"), modes, grey=True)
    column = NAMES.index("t_inner")
    hotter = [sizes["lines against colours"] * e.data.in_bins(e.slopes[:, column]) for e in epochs]
    modes = [np.outer(rows, weights) for rows, weights in zip(hotter, in_time, strict=True)]
    yield Lasting(Label("lines against colours", "misfit", "lines"), modes)
    names = [[m.passband.name for m in epoch.data.magnitudes] for epoch in epochs]
    for band in sorted({name for each in names for name in each}):
        rows = [
            np.append(np.zeros(epoch.data.bins), [name == band for name in each])[:, None]
            for epoch, each in zip(epochs, names, strict=True)
        ]
        label = Label(None, "photometry", None, ("band", band), _limit(settings, 1))
        yield Lasting(label, [settings.zero_point / MAG_PER_LN * row for row in rows])
        label = Label("lasting band", "misfit", "broad")
        yield Lasting(label, [sizes["lasting band"] * row for row in rows])
