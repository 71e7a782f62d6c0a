"""A grid in memory: one row a model."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from core_mc.grid.design import Job, Recipe
from core_mc.model import Model
from core_mc.parameters import by_name, stacked
from core_mc.spectrum.pixels import WAVELENGTH

BAND_SETS = ("BV", "BVI", "VI", "JHK")


@dataclass(frozen=True, eq=False)
class Grid:
    """Models of one recipe. A failed model has its reason in `failure`, and NaN for results."""

    recipe: Recipe
    is_test: np.ndarray
    number: np.ndarray
    seed: np.ndarray
    parameters: np.ndarray  # (model, parameter), in the order of `names`
    failure: np.ndarray
    iterations: np.ndarray
    luminosity: np.ndarray  # (model, pixel), erg/s/Å
    error: np.ndarray
    t_eff: np.ndarray
    v_ph: np.ndarray
    rho_ph: np.ndarray
    xi: np.ndarray  # (model, band set), in the order of BAND_SETS
    xi_error: np.ndarray
    t_color: np.ndarray

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, rows: Any) -> "Grid":
        """Select models by a slice, a mask or an array of rows."""
        return Grid(self.recipe, **{name: getattr(self, name)[rows] for name in COLUMNS})

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that the grid varies. Any other has its default in every model."""
        return self.recipe.names

    @property
    def by_name(self) -> dict[str, np.ndarray]:
        """The columns of `parameters`."""
        return by_name(self.parameters, self.names)

    @property
    def keys(self) -> list[tuple[str, int]]:
        """The split and the number of each model."""
        splits = np.where(self.is_test, "test", "train")
        return list(zip(splits.tolist(), self.number.tolist(), strict=True))

    @property
    def good(self) -> "Grid":
        return self[self.failure == ""]

    @property
    def failed(self) -> "Grid":
        return self[self.failure != ""]

    @property
    def train(self) -> "Grid":
        """The good training models."""
        return self[(self.failure == "") & ~self.is_test]

    @property
    def test(self) -> "Grid":
        """The good test models."""
        return self[(self.failure == "") & self.is_test]


COLUMNS = tuple(column.name for column in fields(Grid))[1:]
RESULT_SHAPES = {
    "luminosity": WAVELENGTH.shape,
    "error": WAVELENGTH.shape,
    "t_eff": (),
    "v_ph": (),
    "rho_ph": (),
    "xi": (len(BAND_SETS),),
    "xi_error": (len(BAND_SETS),),
    "t_color": (len(BAND_SETS),),
}


def concatenate(parts: list[Grid]) -> Grid:
    """Join grids of one recipe, in order of split and number. A repeated model stands once."""
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS}
    grid = Grid(parts[0].recipe, **columns)
    # Where a model failed and was tried again, the success comes first and is the one kept.
    grid = grid[np.argsort(grid.failure != "", kind="stable")]
    _, first = np.unique(np.stack([grid.is_test, grid.number], axis=1), axis=0, return_index=True)
    return grid[first]


def failed_row(recipe: Recipe, job: Job, reason: str, iterations: int = 0) -> Grid:
    """Return the grid of one model that gave no result."""
    results = {name: np.full(shape, np.nan) for name, shape in RESULT_SHAPES.items()}
    return _row(recipe, job, reason, iterations, results)


def model_row(recipe: Recipe, job: Job, model: Model) -> Grid:
    """Return the grid of one model, as a failure unless it converged to finite values."""
    if not model.converged:
        return failed_row(recipe, job, model.failure or "did not converge", model.iterations)
    results = {}
    for name in RESULT_SHAPES:
        value = getattr(model, name)
        results[name] = [value[bands] for bands in BAND_SETS] if isinstance(value, dict) else value
        if not np.isfinite(results[name]).all():
            return failed_row(recipe, job, f"{name} is not finite", model.iterations)
    return _row(recipe, job, "", model.iterations, results)


def _row(recipe: Recipe, job: Job, failure: str, iterations: int, results: dict[str, Any]) -> Grid:
    return Grid(
        recipe,
        is_test=np.array([job.split == "test"]),
        number=np.array([job.number]),
        seed=np.array([job.seed]),
        parameters=stacked(vars(job.parameters), recipe.names)[None],
        failure=np.array([failure], dtype=object),
        iterations=np.array([iterations]),
        **{name: np.array([value], dtype=float) for name, value in results.items()},
    )
