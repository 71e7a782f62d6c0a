"""The dilution factors of a grid, analysed as in Vogl et al. 2019, Sects. 6 and 7.2."""

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from core_mc.errors import InputError
from core_mc.grid.table import BAND_SETS, Grid
from core_mc.parameters import stacked
from core_mc.spectrum.passbands import passband
from core_mc.system.files import atomic_path
from surrogate.dilution_bands import emulated_sample
from surrogate.dilution_curves import (
    FORMAT,
    FORMAT_VERSION,
    PUBLISHED,
    PUBLISHED_GAMMA,
    Curve,
    curve,
)
from surrogate.dilution_regression import DilutionSample, fit_curve, offered_curve
from surrogate.emulator import Emulator, load_emulator

COMPARED = np.linspace(6000.0, 14000.0, 81)
LOW_METALLICITY = 0.2
NEAR_SOLAR = (0.5, 2.0)
DENSEST_NORMAL, STEEPEST_NORMAL = 3e-13, 24.0  # g/cm³ and n: beyond either lies a shell
# A recombination front moves the photosphere inwards, to densities above this (g/cm³).
DENSEST_NOMINAL = 1e-13
SURVEY_SETS = (
    *("g,r", "g,r,i", "g,r,i,z", "B,V,R,I", "B,V,g,r,i", "ztf_g,ztf_r", "ztf_g,ztf_r,ztf_i"),
    *("ps1_g,ps1_r,ps1_i,ps1_z", "lsst_g,lsst_r,lsst_i,lsst_z", "atlas_c,atlas_o"),
)


def normal_atmospheres(grid: Grid) -> Grid:
    """Return the good models that the curves stand for: not those that were added for shells.

    A shell raises ξ at the same colour, and whoever reads a curve does not know of one. A Latin
    hypercube is a user's own choice of models, and is kept whole.
    """
    models = grid.good
    if grid.recipe.design == "latin":
        return models
    density, index = models.by_name["density"], models.by_name["density_index"]
    return models[(density <= DENSEST_NORMAL) & (index <= STEEPEST_NORMAL)]


def _theta(models: Grid, emulator: Emulator, **changes: float) -> np.ndarray:
    """Return the models as an emulator takes them, with some parameters changed."""
    return stacked(models.by_name | changes, emulator.names)


def as_computed(models: Grid, bands: str) -> DilutionSample:
    column = BAND_SETS.index(bands)
    density, index = models.by_name["density"], models.by_name["density_index"]
    return DilutionSample(
        models.t_color[:, column], models.xi[:, column], models.rho_ph, density, index
    )


def at_metallicity(grid: Grid, emulator: Emulator, metallicity: float) -> dict[str, DilutionSample]:
    """Emulate each normal atmosphere at one metallicity, and so without its noise and bias."""
    recipe = grid.recipe
    if (emulator.physics_version, emulator.settings) != (recipe.physics_version, recipe.settings):
        raise InputError(
            "The emulator and the grid differ in physics version or settings. "
            "Give --emulator a file that `xiphot train` made from this grid."
        )
    models = normal_atmospheres(grid)
    new = emulator.predict(_theta(models, emulator, metallicity=metallicity))
    density, index = models.by_name["density"], models.by_name["density_index"]
    return {
        bands: DilutionSample(new.t_color[bands], new.xi[bands], new.rho_ph, density, index)
        for bands in BAND_SETS
    }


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


def index_dependence(sample: DilutionSample) -> dict[str, float]:
    """Return the change of ln ξ from n = 6 to 14, at fixed T and ρ_ph, with its error."""
    sample = sample.measurable
    residuals = np.log(sample.xi / fit_curve(sample, True)(sample.t_color, sample.rho_ph))
    line, covariance = np.polyfit(sample.density_index, residuals, 1, cov=True)
    return {"change": 8 * float(line[0]), "error": 8 * math.sqrt(covariance[0, 0])}


def analyse(
    grid: Grid, solar: dict[str, DilutionSample], poor: dict[str, DilutionSample]
) -> dict[str, Any]:
    """Return every figure of the report, from the models at Z = 1 and at LOW_METALLICITY."""
    models = normal_atmospheres(grid)
    metallicity = models.by_name["metallicity"]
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
            "holds": offered_curve(sample, False).where_it_holds(),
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
    models = normal_atmospheres(grid)
    shared = models[other.contains(_theta(models, other))]
    ours, theirs = (each.predict(_theta(shared, each)) for each in (emulator, other))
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


def survey_curves(grid: Grid, emulator: Emulator) -> dict[str, dict[str, Any]]:
    """Return the rest-frame curves of SURVEY_SETS, as `xiphot xi` fits them."""
    theta, found = _solar_atmospheres(grid, emulator), {}
    for name in SURVEY_SETS:
        sample = emulated_sample(emulator, theta, [passband(band) for band in name.split(",")])
        found[name] = fit_curve(sample)._asdict()
        found[name]["holds"] = offered_curve(sample, False).where_it_holds()
    return found


def _solar_atmospheres(grid: Grid, emulator: Emulator) -> np.ndarray:
    return _theta(normal_atmospheres(grid), emulator, metallicity=1.0)


def write_curves(grid: Grid, emulator: Emulator, path: Path, overwrite: bool = False) -> None:
    """Write the solar-metallicity curves that `xiphot xi --t-color` reads, and their models."""
    solar, theta = at_metallicity(grid, emulator, 1.0), _solar_atmospheres(grid, emulator)
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "physics_version": grid.recipe.physics_version,
        "models": len(theta),
        "emulator": emulator.fingerprint,
        "curves": {
            kind: {
                bands: offered_curve(x, kind == "density")._asdict() for bands, x in solar.items()
            }
            for kind in ("temperature", "density")
        },
        "atmospheres": [[float(f"{x:.4g}") for x in column] for column in theta.T],
    }
    text = re.sub(  # each list of numbers on one line
        r"\[[^][{]*\]", lambda found: "".join(found[0].split()), json.dumps(content, indent=1)
    )
    with atomic_path(path, overwrite) as draft:
        draft.write_text(text + "\n", encoding="utf-8")
