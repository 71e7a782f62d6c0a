"""A grid on disk.

    grid.json      the recipe, and the sizes of the Latin-hypercube blocks
    models/*.nc    one file a model, written as each is computed
    piece-*.nc     many models a file, as `pack_grid` writes them

Both kinds of netCDF file have the same variables along the dimension `model`, and each carries
the recipe, so that a stray file from another grid is noticed.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from core_mc.errors import InputError
from core_mc.grid.design import SPLITS, Recipe
from core_mc.grid.former import undimmed, widened
from core_mc.grid.table import BAND_SETS, RESULT_SHAPES, Grid, concatenate
from core_mc.named_physics import DEFAULT_PHYSICS, check_same_physics, shipped_for
from core_mc.parameters import PARAMETERS, age_days
from core_mc.spectrum.pixels import WAVELENGTH
from core_mc.system.files import atomic_path
from core_mc.version import CODE_VERSION

FORMAT = "xiphot-grid"
FORMAT_VERSION = 1
MANIFEST = "grid.json"

# A luminosity in erg/s/Å overflows single precision.
LUMINOSITY_UNIT = 1e38
# Bits of mantissa kept, so that spectra compress: rounding by at most 0.006%, and 0.8% of an error.
KEPT_BITS = {"luminosity": 13, "error": 6}
UNITS = {"t_eff": "K", "v_ph": "km/s", "rho_ph": "g/cm3", "t_color": "K"}


def write_manifest(folder: Path, recipe: Recipe, blocks: dict[str, list[int]]) -> None:
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "code_version": CODE_VERSION}
    text = json.dumps({**header, "recipe": recipe.to_dict(), "blocks": blocks}, indent=1)
    with atomic_path(folder / MANIFEST, overwrite=True) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def read_manifest(folder: Path) -> tuple[Recipe, dict[str, list[int]]]:
    """Return a grid's recipe, and the sizes of its blocks by split."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(
            f"{folder} is not a grid: it has no {MANIFEST}. Give a folder that `xiphot grid` wrote."
        )
    try:
        values = json.loads(path.read_text(encoding="utf-8"))
        _check_format(values, path)
        blocks = {split: [int(size) for size in values["blocks"][split]] for split in SPLITS}
        return Recipe.from_dict(values["recipe"]), blocks
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Restore it, or start anew.") from error


def physics_of(folder: str | Path) -> str:
    """Return the name of the physics of the grid in a folder; the default's if there is none."""
    if not (Path(folder) / MANIFEST).exists():
        return DEFAULT_PHYSICS
    return read_manifest(Path(folder))[0].settings["physics"]


def write_models(grid: Grid, path: Path, overwrite: bool = False) -> None:
    """Write models as one netCDF file, whole or not at all."""
    import xarray

    variables: dict[str, Any] = {
        name: ("model", getattr(grid, name).astype(np.int32))
        for name in ("is_test", "number", "seed", "iterations")
    }
    variables["fair_roulette"] = ("model", np.ones(len(grid), np.int32))  # see `undimmed`
    variables["failure"] = ("model", grid.failure.astype(str))
    columns = grid.by_name
    for name, values in columns.items():
        variables[name] = ("model", values, {"units": PARAMETERS[name].unit or "1"})
    age = age_days(columns["density"], columns["density_index"], columns["velocity"])
    variables["age"] = ("model", age, {"units": "d"})
    for name in RESULT_SHAPES:
        values = getattr(grid, name)
        if name in KEPT_BITS:
            values = _rounded(values / LUMINOSITY_UNIT, KEPT_BITS[name])
            units = f"{LUMINOSITY_UNIT:g} erg/s/Angstrom"
            variables[name] = (("model", "wavelength"), values, {"units": units})
        else:
            axes = ("model", "bands")[: values.ndim]
            variables[name] = (axes, values, {"units": UNITS.get(name, "1")})
    dataset = xarray.Dataset(
        variables,
        coords={
            "wavelength": ("wavelength", WAVELENGTH, {"units": "Angstrom", "medium": "vacuum"}),
            "bands": list(BAND_SETS),
        },
        attrs={
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "code_version": CODE_VERSION,
            "recipe": json.dumps(grid.recipe.to_dict()),
        },
    )
    packed, whole_spectra = {"zlib": True, "shuffle": True}, (min(len(grid), 64), WAVELENGTH.size)
    encoding = {name: packed | {"chunksizes": whole_spectra} for name in KEPT_BITS}
    encoding["wavelength"] = {**packed}
    # Built in memory, since HDF5 does not recover from a full disk and a plain write does.
    content = dataset.to_netcdf(engine="h5netcdf", encoding=encoding)
    with atomic_path(path, overwrite) as draft:
        draft.write_bytes(content)


def read_models(path: Path, spectra: bool = True) -> Grid:
    """Read one netCDF file of models; without `spectra` these have no pixels."""
    import h5py  # several times as fast as xarray on a folder of small files

    try:
        with h5py.File(path, "r", locking=False) as file:
            _check_format({name: _plain(value) for name, value in file.attrs.items()}, path)
            pixels = slice(None if spectra else 0)
            results = {
                name: file[name][:, pixels].astype(float) * LUMINOSITY_UNIT
                if name in KEPT_BITS
                else file[name][:]
                for name in RESULT_SHAPES
            }
            fair = file.get("fair_roulette", np.zeros(len(file["number"])))
            recipe = Recipe.from_dict(json.loads(file.attrs["recipe"]))
            grid = Grid(
                recipe,
                is_test=file["is_test"][:].astype(bool),
                parameters=np.column_stack([file[name][:] for name in recipe.names]),
                failure=file["failure"].asstr()[:],
                **{name: file[name][:] for name in ("number", "seed", "iterations")},
                **results,
            )
            return undimmed(grid, fair[:] == 0)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is damaged ({error}). Delete it; `xiphot grid` then computes it again."
        ) from error


def read_folder(folder: Path, recipe: Recipe, spectra: bool = True) -> list[Grid]:
    """Read every file of models in a grid's folder, and refuse one of another recipe."""
    parts = []
    for path in sorted([*folder.glob("piece-*.nc"), *folder.glob("models/[!.]*.nc")]):
        part = read_models(path, spectra)
        parts.append(replace(part, recipe=recipe))
        if differences := widened(part.recipe, recipe).differences(recipe):
            raise InputError(
                f"{path} belongs to another grid: it has {'; '.join(differences)}. "
                "Models are never mixed: move it out."
            )
    return parts


def load_grid(path: str | Path | None = None, physics: str | None = None) -> Grid:
    """Read a grid's folder, finished or not: by default the one that ships for `physics`."""
    folder = shipped_for(physics, "grid") if path is None else Path(path)
    recipe = read_manifest(folder)[0]
    check_same_physics(physics, recipe.settings, f"The grid in {folder}")
    parts = read_folder(folder, recipe)
    if not parts:
        raise InputError(f"{folder} holds no model yet. Compute some with `xiphot grid`.")
    return concatenate(parts)


def pack_grid(source: str | Path, target: str | Path, piece_size: int = 400) -> list[Path]:
    """Add to `target`, as new pieces, the models of `source` that it lacks, and return the files.

    A piece never changes once written, so a growing grid can be kept under version control.
    """
    source, target = Path(source), Path(target)
    grid, (recipe, blocks) = load_grid(source), read_manifest(source)
    if (target / MANIFEST).exists():
        theirs, their_blocks = read_manifest(target)
        differences = theirs.differences(recipe)
        if any(blocks[split][: len(sizes)] != sizes for split, sizes in their_blocks.items()):
            differences.append(f"blocks {their_blocks}, not {blocks}")
        if differences:
            raise InputError(
                f"{target} holds another grid: it has {'; '.join(differences)}. "
                "Pack into an empty folder."
            )
    packed = {
        entry
        for part in read_folder(target, recipe, spectra=False)
        for entry in zip(part.keys, part.failure, strict=True)
    }
    new = grid[[entry not in packed for entry in zip(grid.keys, grid.failure, strict=True)]]
    write_manifest(target, recipe, blocks)
    first = 1 + max((int(path.stem[6:]) for path in target.glob("piece-[0-9]*.nc")), default=0)
    paths = []
    for number, start in enumerate(range(0, len(new), piece_size), first):
        paths.append(target / f"piece-{number:03d}.nc")
        write_models(new[start : start + piece_size], paths[-1])
    return paths


def _rounded(values: np.ndarray, bits: int) -> np.ndarray:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(mantissa * 2 ** (bits + 1)), exponent - bits - 1).astype(np.float32)


def _plain(attribute: Any) -> Any:
    value = np.ravel(attribute)[0]
    return value.decode() if isinstance(value, bytes) else value


def _check_format(header: dict[str, Any], path: Path) -> None:
    if header.get("format") != FORMAT:
        raise InputError(f"{path} is not part of a xiphot grid. Move it out of the grid's folder.")
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {header['format_version']}, and this xiphot reads up to "
            f"{FORMAT_VERSION}. Upgrade xiphot."
        )
