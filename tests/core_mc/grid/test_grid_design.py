import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

from core_mc.errors import InputError
from core_mc.grid.design import (
    Recipe,
    favoured_points,
    from_unit_cube,
    latin_blocks,
    plan,
    with_ranges,
)
from core_mc.named_physics import RANGES
from core_mc.parameters import HYPERCUBE, age_days


def is_latin(points):
    strata = np.sort(np.floor(points * len(points)), axis=0)
    return (strata == np.arange(len(points))[:, None]).all()


@given(st.lists(st.integers(1, 70), min_size=1, max_size=3), st.integers(0, 2**40))
def test_every_block_is_a_latin_hypercube_that_an_extension_leaves_alone(blocks, seed):
    points = latin_blocks(blocks, 5, seed, "train")
    assert all(is_latin(block) for block in np.split(points, np.cumsum(blocks)[:-1]))
    assert np.array_equal(latin_blocks([*blocks, 9], 5, seed, "train")[:-9], points)


def test_random_points_are_no_latin_hypercube():
    assert not is_latin(np.random.default_rng(0).random((30, 5)))


def test_a_grid_that_is_a_tenth_done_covers_the_cube_better_than_a_shuffled_one():
    points = latin_blocks([1200], 5, 0, "train")
    shuffled = np.random.default_rng(0).permutation(points)
    assert qmc.discrepancy(points[:120]) < 0.3 * qmc.discrepancy(shuffled[:120])


def test_test_models_have_their_own_points_seeds_and_noise():
    jobs = plan(Recipe(1, {}, HYPERCUBE, 0.02, 0.004, 5), {"train": [40], "test": [40]})
    assert len({job.parameters.t_inner for job in jobs}) == len({job.seed for job in jobs}) == 80
    assert {(job.split, job.noise) for job in jobs[:4]} == {("train", 0.02), ("test", 0.004)}


def test_density_and_metallicity_are_drawn_in_the_logarithm():
    centre = from_unit_cube(np.full(5, 0.5), HYPERCUBE)
    assert centre / [16750, (7e-15 * 8e-14) ** 0.5, 10, 8500, 0.3**0.5] == pytest.approx(1)


def test_own_ranges_replace_limits_or_fix_a_parameter():
    ranges = with_ranges({"t-inner": (8000, 12000), "metallicity": 1})
    points = from_unit_cube(latin_blocks([50], 5, 0, "train"), ranges)
    assert 8000 < points[:, 0].min() < 8080 and 11920 < points[:, 0].max() < 12000
    assert (points[:, 4] == 1).all()


@pytest.mark.parametrize(
    "ranges",
    [
        {"mass": (1, 2)},
        {"velocity": (5000, 4000)},
        {"velocity": (1, 2, 3)},
        {"velocity": (5000, 4e5)},
        {"density": (0, 1e-13)},
        {"density_index": (1, 8)},
        {"t_inner": (9000, np.nan)},
        {"t_inner": "hot"},
    ],
)
def test_a_bad_range_is_refused_by_name(ranges):
    with pytest.raises(InputError, match=next(iter(ranges))):
        with_ranges(ranges)


def test_the_shipped_design_favours_real_ages_reaches_every_edge_and_only_grows():
    ranges = RANGES["xiphot"]
    points = favoured_points(4000, ranges, 0, "train")
    assert np.array_equal(favoured_points(100, ranges, 0, "train"), points[:100])
    even = from_unit_cube(latin_blocks([1000], 5, 0, "train"), ranges)
    ages = [age_days(*each.T[1:4]) for each in (points, even)]
    real = [np.mean((age > 2) & (age < 50)) for age in ages]
    assert real[0] > 0.8 > 0.6 > real[1]
    low, high = np.array([limits[:2] for limits in ranges.values()]).T
    assert np.all(points.min(axis=0) < 1.05 * low) and np.all(points.max(axis=0) > 0.95 * high)


def test_the_shipped_test_models_include_dense_shells_and_cool_ones():
    t_inner, density, index, *_ = favoured_points(150, RANGES["xiphot"], 0, "test").T
    dense = (density > 3e-13) | (index > 24)
    assert dense.sum() >= 30 and np.sum(dense & (t_inner < 11000)) >= 5


def test_quiet_training_models_follow_the_others_and_move_none_of_them():
    plain = Recipe(4, {}, RANGES["xiphot"], 0.02, 0.005, 0, "supernovae")
    recipe = Recipe.from_dict(plain.to_dict() | {"quiet_from": 6})
    jobs = plan(recipe, {"train": [6, 3], "test": [2]})
    quiet = {job[:2] for job in jobs if job.noise == 0.005}
    assert quiet == {("train", 6), ("train", 7), ("train", 8), ("test", 0), ("test", 1)}
    assert set(plan(plain, {"train": [6], "test": [2]})) < set(jobs)
    assert "quiet_from" not in plain.to_dict() and recipe.to_dict()["quiet_from"] == 6
