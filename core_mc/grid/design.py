"""Which models a grid holds, and what they all have in common."""

import math
import warnings
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from core_mc.constants import C_KM_S
from core_mc.errors import InputError
from core_mc.grid.favour import favour
from core_mc.parameters import (
    HYPERCUBE,
    NAMES,
    Parameters,
    Range,
    by_name,
    ranges_to_store,
    stored_ranges,
)
from core_mc.settings import completed

SPLITS = ("train", "test")


@dataclass(frozen=True)
class Recipe:
    """What every model of a grid shares. Models of different recipes are never mixed."""

    physics_version: int
    settings: dict[str, Any]
    ranges: dict[str, Range]
    noise: float
    test_noise: float
    seed: int
    design: str = "latin"  # or "supernovae": see `favoured_points`
    # The training models from this number on have the `test_noise`. Noise biases the gas of a
    # recombining model, and these show an emulator by how much.
    quiet_from: int | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.ranges)

    def to_dict(self) -> dict[str, Any]:
        given = {name: value for name, value in asdict(self).items() if value is not None}
        return given | {"ranges": ranges_to_store(self.ranges)}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Recipe":
        stored = stored_ranges(values["ranges"])
        ranges = {name: stored[name] for name in NAMES if name in stored}
        return cls(**{**values, "ranges": ranges, "settings": completed(values["settings"])})

    def noise_of(self, split: str, number: int) -> float:
        quiet = split == "test" or (self.quiet_from is not None and number >= self.quiet_from)
        return self.test_noise if quiet else self.noise

    def differences(self, other: "Recipe") -> list[str]:
        """Name each item that differs, as 'item: this value, not the other'."""
        mine, theirs = self._items(), other._items()
        return [
            f"{name} {mine.get(name, 'unset')!s:.60}, not {theirs.get(name, 'unset')!s:.60}"
            for name in mine | theirs
            if mine.get(name, ...) != theirs.get(name, ...)
        ]

    def _items(self) -> dict[str, Any]:
        return {
            "physics version": self.physics_version,
            "noise": self.noise,
            "test noise": self.test_noise,
            "seed": self.seed,
            "design": self.design,
            "first quiet model": self.quiet_from,
            **{f"range of {name}": limits[:2] for name, limits in self.ranges.items()},
            **{f"setting {name}": value for name, value in self.settings.items()},
        }


class Job(NamedTuple):
    """One model to compute."""

    split: str
    number: int
    parameters: Parameters
    noise: float
    seed: int


def with_ranges(changes: dict[str, Any], base: dict[str, Range] = HYPERCUBE) -> dict[str, Range]:
    """Return `base` with some limits replaced by (low, high), or by one value to hold fixed."""
    ranges = dict(base)
    for key, limits in changes.items():
        name = key.replace("-", "_")
        if name not in base:
            raise InputError(f"There is no parameter {key!r}. Give ranges of {', '.join(base)}.")
        pair = limits[:2] if isinstance(limits, Range) else limits
        try:
            low, high = map(float, np.broadcast_to(pair, 2))
        except (TypeError, ValueError):
            raise InputError(f"The range of {name} is {limits!r}. Give two numbers.") from None
        least = 1 if name == "density_index" else 0  # the depth of r^-n diverges for n <= 1
        if not least < low <= high < math.inf:
            raise InputError(
                f"The range of {name} is {low:g} to {high:g}. "
                f"Give two finite numbers above {least}, the lower first."
            )
        if name == "velocity" and high >= C_KM_S:
            raise InputError(f"The range of velocity reaches {high:g}. Give it in km/s.")
        ranges[name] = base[name]._replace(low=low, high=high)
    return ranges


def latin_blocks(blocks: list[int], dimensions: int, seed: int, split: str) -> np.ndarray:
    """Return points of the unit cube, each block of which is a Latin hypercube.

    The strata are dealt by the ranks of a scrambled Sobol' sequence. So the first points of a
    block, which are computed first, already cover the cube evenly, and a later block falls
    into the gaps of the earlier ones.
    """
    from scipy.stats import qmc

    stream = [seed, SPLITS.index(split)]
    sequence = qmc.Sobol(dimensions, seed=np.random.default_rng([*stream, 1]))
    jitter = np.random.default_rng([*stream, 2])
    points = [np.empty((0, dimensions))]
    for size in blocks:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            strata = sequence.random(size).argsort(axis=0).argsort(axis=0)
        points.append((strata + jitter.random(strata.shape)) / size)
    return np.concatenate(points)


def from_unit_cube(points: np.ndarray, ranges: dict[str, Range]) -> np.ndarray:
    """Return the parameters at points of the unit cube, in the order of `ranges`."""
    columns = [
        low * (high / low) ** points[..., i] if log else low + (high - low) * points[..., i]
        for i, (low, high, log) in enumerate(ranges.values())
    ]
    return np.stack(columns, axis=-1)


def favoured_points(count: int, ranges: dict[str, Range], seed: int, split: str) -> np.ndarray:
    """Return parameters thinned from a Sobol' sequence by `favour`. More only adds to them."""
    from scipy.stats import qmc

    stream = np.random.default_rng([seed, SPLITS.index(split), 4])
    sequence, points = qmc.Sobol(len(ranges) + 1, seed=stream), np.empty((0, len(ranges)))
    while len(points) < count:
        draws = sequence.random(4096)
        offered = from_unit_cube(draws, ranges)
        points = np.concatenate([points, offered[draws[:, -1] < favour(by_name(offered, ranges))]])
    return points[:count]


def plan(recipe: Recipe, blocks: dict[str, list[int]]) -> list[Job]:
    """Return every model of a grid, with the test models spread among the training models."""
    jobs = []
    for split in SPLITS:
        if recipe.design == "supernovae":
            points = favoured_points(sum(blocks[split]), recipe.ranges, recipe.seed, split)
        else:
            cube = latin_blocks(blocks[split], len(recipe.ranges), recipe.seed, split)
            points = from_unit_cube(cube, recipe.ranges)
        for number, point in enumerate(points.tolist()):
            stream = np.random.SeedSequence([recipe.seed, SPLITS.index(split), 3, number])
            seed = int(stream.generate_state(1)[0] >> 1)
            parameters = Parameters(**dict(zip(recipe.names, point, strict=True)))
            jobs.append(Job(split, number, parameters, recipe.noise_of(split, number), seed))
    return sorted(jobs, key=lambda job: (job.number + 0.5) / sum(blocks[job.split]))
