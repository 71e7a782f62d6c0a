"""The dilution factors of a grid, analysed as in Vogl et al. 2019, Sects. 6 and 7.2."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from core_mc.errors import InputError
from core_mc.files import atomic_path
from core_mc.grid.table import BAND_SETS, Grid
from core_mc.parameters import NAMES
from surrogate.dilution_curves import (
    FORMAT,
    FORMAT_VERSION,
    PIVOT_DENSITY,
    PIVOT_TEMPERATURE,
    PUBLISHED,
    PUBLISHED_GAMMA,
    Curve,
    curve,
)
from surrogate.emulator import Emulator, load_emulator

# Above this the colours hardly depend on the temperature, and no longer measure it.
HOTTEST = 30000.0
COOLEST = 4000.0  # below this ξ_BV climbs faster than a parabola can follow
PLATEAU = 6000.0  # an ordinary colour, at which every curve must answer
COMPARED = np.linspace(6000.0, 14000.0, 81)
LOW_METALLICITY = 0.2
NEAR_SOLAR = (0.5, 2.0)
# A recombination front moves the photosphere inwards, to densities above this (g/cm³).
DENSEST_NOMINAL = 1e-13
FEWEST_MODELS = 10


class Sample(NamedTuple):
    """The models' dilution factors in one band set."""

    t_color: np.ndarray
    xi: np.ndarray
    rho_ph: np.ndarray
    density: np.ndarray  # the nominal one
    density_index: np.ndarray

    def select(self, rows: Any) -> "Sample":
        return Sample(*(column[rows] for column in self))

    @property
    def measurable(self) -> "Sample":
        return self.select((self.t_color > COOLEST) & (self.t_color < HOTTEST))


def as_computed(models: Grid, bands: str) -> Sample:
    column = BAND_SETS.index(bands)
    density, index = models.parameters.T[1:3]
    return Sample(models.t_color[:, column], models.xi[:, column], models.rho_ph, density, index)


def at_metallicity(grid: Grid, emulator: Emulator, metallicity: float) -> dict[str, Sample]:
    """Move each Monte Carlo model to one metallicity, by the ratio that the emulator gives."""
    recipe = grid.recipe
    if (emulator.physics_version, emulator.settings) != (recipe.physics_version, recipe.settings):
        raise InputError(
            "The emulator and the grid differ in physics version or settings. "
            "Give --emulator a file that `xiphot train` made from this grid."
        )
    models = grid.good
    moved = models.parameters.copy()
    moved[:, NAMES.index("metallicity")] = metallicity
    old, new = emulator.predict(models.parameters), emulator.predict(moved)
    samples = {bands: as_computed(models, bands) for bands in BAND_SETS}
    return {
        bands: sample._replace(
            t_color=sample.t_color * new.t_color[bands] / old.t_color[bands],
            xi=sample.xi * new.xi[bands] / old.xi[bands],
            rho_ph=sample.rho_ph * new.rho_ph / old.rho_ph,
        )
        for bands, sample in samples.items()
    }


def fit_curve(sample: Sample, with_density: bool = False, even_in_density: bool = False) -> Curve:
    """Fit ξ = ρ_ph^γ z(T) by least squares, with γ = 0 unless `with_density`.

    `even_in_density` weights each model by ρ*, which turns a grid drawn evenly in ln ρ* into
    one drawn evenly in ρ*.
    """
    sample = sample.measurable
    if len(sample.xi) < FEWEST_MODELS:
        raise InputError(
            f"A curve needs {FEWEST_MODELS} models, and the grid offers {len(sample.xi)}. "
            "Extend it with `xiphot grid --models`."
        )
    weights = sample.density / sample.density.mean() if even_in_density else np.ones_like(sample.xi)
    powers = np.vander(PIVOT_TEMPERATURE / sample.t_color, 3, increasing=True)

    def solve(gamma: float) -> tuple[np.ndarray, np.ndarray]:
        design = powers * (sample.rho_ph[:, None] / PIVOT_DENSITY) ** gamma
        root = np.sqrt(weights)
        coefficients = np.linalg.lstsq(design * root[:, None], sample.xi * root)[0]
        return coefficients, design @ coefficients

    def misfit(gamma: float) -> float:
        return float(weights @ (solve(gamma)[1] - sample.xi) ** 2)

    gamma = float(minimize_scalar(misfit, (0.0, 0.2)).x) if with_density else 0.0
    coefficients, fitted = solve(gamma)
    low, high = (float(f"{limit:.2g}") for limit in (sample.rho_ph.min(), sample.rho_ph.max()))
    return Curve(
        coefficients=tuple(coefficients.tolist()),
        t_min=round(float(sample.t_color.min()), -2),
        t_max=round(float(sample.t_color.max()), -2),
        scatter=math.sqrt(np.average((sample.xi / fitted - 1) ** 2, weights=weights)),
        gamma=gamma,
        density_range=(low, high) if with_density else None,
    )


def shared_temperatures(*curves: Curve) -> np.ndarray:
    """Return the part of 6000-14000 K that every curve covers."""
    low, high = max(fit.t_min for fit in curves), min(fit.t_max for fit in curves)
    inside = (low <= COMPARED) & (high >= COMPARED)
    if not inside.any():
        raise InputError("The grid has no colour temperature in 6000-14000 K. Give a wider grid.")
    return COMPARED[inside]


def difference(ours: Curve, theirs: Curve, factor: float = 1.0) -> dict[str, float]:
    """Return the mean and the largest of factor × ours / theirs - 1, and where that is."""
    t_color = shared_temperatures(ours, theirs)
    excess = factor * ours(t_color) / theirs(t_color) - 1
    worst = np.abs(excess).argmax()
    return {
        "mean": float(excess.mean()),
        "largest": float(excess[worst]),
        "t_largest": float(t_color[worst]),
    }


def rescaling(ours: Curve, gamma: float, theirs: Curve) -> dict[str, Any]:
    """Return the one factor on all our densities that best gives their curve, and what is left."""
    t_color = shared_temperatures(ours, theirs)
    factor = math.exp(np.log(theirs(t_color) / ours(t_color)).mean())
    return {
        "density_factor": factor ** (1 / gamma),
        "before": difference(ours, theirs),
        "after": difference(ours, theirs, factor),
    }


def index_dependence(sample: Sample) -> dict[str, float]:
    """Return the change of ln ξ from n = 6 to 14, at fixed T and ρ_ph, with its error."""
    sample = sample.measurable
    residuals = np.log(sample.xi / fit_curve(sample, True)(sample.t_color, sample.rho_ph))
    line, covariance = np.polyfit(sample.density_index, residuals, 1, cov=True)
    return {"change": 8 * float(line[0]), "error": 8 * math.sqrt(covariance[0, 0])}


def analyse(grid: Grid, solar: dict[str, Sample], poor: dict[str, Sample]) -> dict[str, Any]:
    """Return every figure of the report, from the models at Z = 1 and at LOW_METALLICITY."""
    models = grid.good
    metallicity = models.parameters[:, NAMES.index("metallicity")]
    near_solar = models[(metallicity > NEAR_SOLAR[0]) & (metallicity < NEAR_SOLAR[1])]
    results = {}
    for bands, sample in solar.items():
        curves = {
            "log": fit_curve(sample),
            "even": fit_curve(sample, even_in_density=True),
            "log_density": fit_curve(sample, True),
            "even_density": fit_curve(sample, True, even_in_density=True),
            "thin_density": fit_curve(sample.select(sample.rho_ph < DENSEST_NOMINAL), True),
            "near_solar": fit_curve(as_computed(near_solar, bands)),
            "metal_poor": fit_curve(poor[bands]),
        }
        paper = curve(bands, "vogl19")
        cool = sample.t_color < 8000
        moved = poor[bands].t_color - sample.t_color
        results[bands] = {
            "curves": {name: fit._asdict() for name, fit in curves.items()},
            "against_vogl19": {
                name: difference(curves[name], paper) for name in ("log", "even", "near_solar")
            },
            "even_against_log": difference(curves["even"], curves["log"]),
            "published_gamma": {name: table[bands] for name, table in PUBLISHED_GAMMA.items()},
            "density_index": index_dependence(sample),
            "metal_poor": difference(curves["metal_poor"], curves["log"]),
            "metal_poor_t_shift": {
                name: float(np.median(moved[rows])) if rows.any() else None
                for name, rows in (("cool", cool), ("hot", sample.t_color > 10000))
            },
            "rescaled": {
                source: rescaling(curves["log"], curves["log_density"].gamma, curve(bands, source))
                for source in PUBLISHED
                if bands in PUBLISHED[source]
            },
        }
    return {"models": len(models), "near_solar_models": len(near_solar), "bands": results}


def against_paper_physics(
    grid: Grid, emulator: Emulator, curves: dict[str, dict[str, Curve]]
) -> dict[str, dict[str, Any]]:
    """Return how the `curves` of `analyse` differ from ours with the paper's physics, by band set.

    `same_parameters` holds the median ratios of ξ and T, less 1, within both emulators' ranges.
    """
    other, found = load_emulator(physics="vogl19"), {}
    shared = grid.good.parameters[other.contains(grid.good.parameters)]
    ours, theirs = emulator.predict(shared), other.predict(shared)
    for bands, fits in curves.items():
        ratios = {
            name: getattr(ours, name)[bands] / getattr(theirs, name)[bands] - 1
            for name in ("xi", "t_color")
        }
        found[bands] = {
            "same_colour": difference(fits["log"], curve(bands, physics="vogl19")),
            "same_colour_and_density": difference(
                fits["log_density"], curve(bands, with_density=True, physics="vogl19")
            ),
            "same_parameters": {k: float(np.median(x)) for k, x in ratios.items() if x.size},
        }
    return found


def _widened(fit: Curve, released: Curve) -> Curve:
    """Accept a plateau's colours, and all that the curve of an earlier release did."""
    densities = (*(fit.density_range or ()), *(released.density_range or ()))
    return fit._replace(
        t_min=min(fit.t_min, released.t_min, PLATEAU),
        t_max=max(fit.t_max, released.t_max),
        density_range=(min(densities), max(densities)) if densities else None,
        t_models=(fit.t_min, fit.t_max),
    )


def write_curves(grid: Grid, emulator: Emulator, path: Path, overwrite: bool = False) -> None:
    """Write the solar-metallicity curves that `xiphot xi --t-color` reads."""
    solar = at_metallicity(grid, emulator, 1.0)

    def offered(bands: str, with_density: bool) -> Curve:
        fit = fit_curve(solar[bands], with_density)
        if grid.recipe.settings["physics"] == "vogl19":
            return fit
        return _widened(fit, curve(bands, with_density=with_density, physics="vogl19"))

    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "physics_version": grid.recipe.physics_version,
        "models": len(grid.good),
        "emulator": emulator.fingerprint,
        "curves": {
            kind: {bands: offered(bands, kind == "density")._asdict() for bands in solar}
            for kind in ("temperature", "density")
        },
    }
    with atomic_path(path, overwrite) as draft:
        draft.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
