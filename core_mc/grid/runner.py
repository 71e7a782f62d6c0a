"""Computing a grid on Dask, so that an interruption loses only the models in flight.

Each model's parameters and seed follow from the manifest, workers return their results over
the network, and the client alone writes, one whole file a model. The folder is the only state.
"""

import json
import math
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from core_mc.errors import InputError
from core_mc.grid import storage
from core_mc.grid.design import SPLITS, Job, Recipe, plan, with_ranges
from core_mc.grid.table import Grid, concatenate, failed_row, model_row
from core_mc.model import Model
from core_mc.named_physics import DEFAULT_PHYSICS, RANGES
from core_mc.parameters import stacked
from core_mc.settings import Settings
from core_mc.version import physics_version

DEFAULT_NOISE = 0.01
MOST_MODELS = 100_000


@dataclass(frozen=True)
class GridStatus:
    """How many models of a grid are good and how many failed, and how many this run computed."""

    done: int
    failed: int
    computed: int
    failures: list[dict[str, Any]]  # model, parameters, reason


def run_grid(
    folder: str | Path,
    models: int,
    *,
    test_models: int | None = None,
    noise: float | None = None,
    test_noise: float | None = None,
    seed: int | None = None,
    ranges: dict[str, Any] | None = None,
    settings: Settings | None = None,
    design: str | None = None,
    quiet_from: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    progress: Callable[[str, float, float | None], None] | None = None,
    simulate: Callable[..., Model] | None = None,
) -> GridStatus:
    """Compute whatever `folder` lacks of `models` training and `test_models` test models.

    More models than the folder was planned for extend it by a Latin-hypercube block. An option
    left at None is the folder's own, or for a new grid the default; one that contradicts the
    folder is refused. `simulate` stands in for `core_mc.simulate.simulate`.
    """
    folder = Path(folder)
    _check_options(models, test_models, seed, workers, scheduler, noise, test_noise)
    given: dict[str, Any] = {
        "noise": noise,
        "test_noise": test_noise,
        "seed": seed,
        "design": design,
        "quiet_from": quiet_from,
    }
    if settings is not None:
        given["settings"] = _as_stored(settings)
    recipe, blocks = _recipe(folder, {k: v for k, v in given.items() if v is not None}, ranges)
    for split, wanted in zip(SPLITS, (models, test_models), strict=True):
        _extend(blocks[split], wanted, split, folder)
    jobs = plan(recipe, blocks)
    parts = storage.read_folder(folder, recipe, spectra=False)
    finished = _finished(parts, jobs, folder, retry_failed)
    todo = [job for job in jobs if job[:2] not in finished]

    report = progress or (lambda task, done, total: None)
    report("Computing models", len(finished), len(jobs))
    if todo:
        from core_mc.system.cluster import client_for

        with client_for(workers, scheduler, len(todo)) as client:
            with _writing(folder):
                storage.write_manifest(folder, recipe, blocks)
            for done, row in enumerate(_compute(client, recipe, todo, simulate), len(finished) + 1):
                path = folder / "models" / "{}-{:05d}.nc".format(*row.keys[0])
                with _writing(folder):
                    storage.write_models(row, path, overwrite=True)
                parts.insert(0, replace(row, luminosity=np.empty((1, 0)), error=np.empty((1, 0))))
                report("Computing models", done, len(jobs))
    return _status(concatenate(parts), len(todo))


def compute_model(recipe: Recipe, job: Job, simulate: Callable[..., Model] | None = None) -> Grid:
    """Run one job, on a worker. A failure of the model is a result; one of the machine is not."""
    if recipe.physics_version != (ours := physics_version(recipe.settings)):
        raise InputError(
            f"A worker has physics version {ours}, and the grid "
            f"{recipe.physics_version}. Install the same xiphot on every worker."
        )
    if simulate is None:
        from core_mc.simulate import simulate as monte_carlo

        simulate = monte_carlo
    settings = Settings.from_dict(recipe.settings, "the grid's settings")
    try:
        model = simulate(job.parameters, settings, noise=job.noise, seed=job.seed, threads=1)
    except (OSError, MemoryError, ImportError):
        raise
    except Exception as error:
        return failed_row(recipe, job, f"{type(error).__name__}: {error}")
    return model_row(recipe, job, model)


def _compute(client: Any, recipe: Recipe, jobs: list[Job], simulate: Any) -> Iterator[Grid]:
    """Yield each model as it is finished, having asked for them in the order given."""
    from core_mc.system.cluster import as_finished

    tasks = {job: partial(compute_model, recipe, job, simulate) for job in jobs}
    try:
        for job, row in as_finished(client, tasks):
            yield row or failed_row(recipe, job, "every worker that tried it died")
    except (CancelledError, OSError, MemoryError, ImportError) as error:
        raise InputError(
            f"The cluster could not go on ({error!r}). The finished models are kept: mend it, "
            "and run the same command to resume."
        ) from error


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written ({error.strerror or error}). The finished models are "
            "kept: make room, and run the same command to resume."
        ) from error


def _check_options(
    models: int,
    test_models: int | None,
    seed: int | None,
    workers: int | None,
    scheduler: str | None,
    *noises: float | None,
) -> None:
    for option, value, least, most in (
        ("--models", models, 1, MOST_MODELS),
        ("--test-models", test_models, 0, MOST_MODELS),
        ("--seed", seed, 0, 2**63 - 1),
        ("--workers", workers, 1, 1024),
    ):
        if value is not None and not (isinstance(value, Integral) and least <= value <= most):
            raise InputError(f"{option} is {value}. Give a whole number from {least} to {most}.")
    for option, noise in zip(("--noise", "--test-noise"), noises, strict=True):
        if noise is not None and not 0 < noise < 1:
            raise InputError(f"{option} is {noise}. Give a fraction between 0 and 1, as 0.01.")
    if workers is not None and scheduler is not None:
        raise InputError("--workers and --scheduler exclude each other. Give one of them.")


def _as_stored(settings: Settings) -> dict[str, Any]:
    """Return the settings as they come back from a file, where a tuple is a list."""
    return json.loads(json.dumps(settings.to_dict()))


def _recipe(
    folder: Path, given: dict[str, Any], ranges: dict[str, Any] | None
) -> tuple[Recipe, dict[str, list[int]]]:
    """Return the folder's recipe and blocks, or those of a new grid."""
    if (folder / storage.MANIFEST).exists():
        recipe, blocks = storage.read_manifest(folder)
        asked = replace(
            recipe,
            physics_version=physics_version(given.get("settings", recipe.settings)),
            ranges=with_ranges(ranges or {}, recipe.ranges),
            **given,
        )
        if differences := recipe.differences(asked):
            raise InputError(
                f"The grid in {folder} has {'; '.join(differences)}. "
                "Models are never mixed: choose another --out."
            )
        return recipe, blocks
    if folder.exists() and (not folder.is_dir() or any(folder.glob("[!.]*"))):
        raise InputError(f"--out {folder} exists and is not a grid. Give a new or empty folder.")
    noise = given.get("noise", DEFAULT_NOISE)
    settings = given.get("settings") or _as_stored(Settings.of(DEFAULT_PHYSICS))
    limits = with_ranges(ranges or {}, RANGES[settings["physics"]])
    recipe = Recipe(physics_version(settings), settings, limits, noise, noise / 2, 0)
    return replace(recipe, **given), {split: [] for split in SPLITS}


def _extend(sizes: list[int], wanted: int | None, split: str, folder: Path) -> None:
    planned = sum(sizes)
    if wanted is not None and wanted < planned:
        option = "--models" if split == "train" else "--test-models"
        raise InputError(
            f"The grid in {folder} is planned for {option} {planned}. "
            f"Give {planned} to resume it, or more to extend it."
        )
    if wanted is not None and wanted > planned:
        sizes.append(int(wanted) - planned)


def _finished(parts: list[Grid], jobs: list[Job], folder: Path, retry_failed: bool) -> set[Any]:
    """Return the keys of the stored models, having checked that they are those of the design."""
    planned = {job[:2]: vars(job.parameters) for job in jobs}
    for part in parts:
        for key, parameters in zip(part.keys, part.parameters, strict=True):
            point = stacked(planned[key], part.names) if key in planned else math.nan
            if not np.allclose(parameters, point, rtol=1e-9, atol=0):
                raise InputError(
                    f"Model {key[0]}-{key[1]} in {folder} is not the one that {storage.MANIFEST} "
                    "plans. Move it out if it comes from another grid, or choose another --out."
                )
    return {key for part in parts for key in (part.good if retry_failed else part).keys}


def _status(grid: Grid, computed: int) -> GridStatus:
    failed = grid.failed
    failures = [
        {
            "model": f"{split}-{number}",
            "parameters": dict(zip(grid.names, point, strict=True)),
            "reason": reason,
        }
        for (split, number), point, reason in zip(
            failed.keys, failed.parameters.tolist(), failed.failure, strict=True
        )
    ]
    return GridStatus(len(grid.good), len(failed), computed, failures)
