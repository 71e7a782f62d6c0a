import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray
from toy_atmosphere import toy_grid

from core_mc.errors import InputError
from core_mc.grid import storage
from core_mc.grid.storage import load_grid, pack_grid, write_manifest, write_models
from core_mc.named_physics import RANGES


def store(grid, folder, rows=slice(None), name="some"):
    write_manifest(folder, grid.recipe, {"train": [20], "test": [4]})
    write_models(grid[rows], folder / "models" / f"{name}.nc")
    return folder


@pytest.fixture(scope="module")
def grid():
    return toy_grid(20, 4)


def test_models_come_back_within_the_stated_rounding(grid, tmp_path):
    back = load_grid(store(grid, tmp_path))
    assert back.keys == grid.keys and back.recipe == grid.recipe
    assert np.abs(back.luminosity / grid.luminosity - 1).max() < 6.2e-5
    assert np.abs(back.error / grid.error - 1).max() < 0.008
    for name in ("parameters", "seed", "t_eff", "v_ph", "rho_ph", "xi", "xi_error", "t_color"):
        assert np.array_equal(getattr(back, name), getattr(grid, name))


def test_xarray_opens_a_file_with_its_units(grid, tmp_path):
    with xarray.open_dataset(store(grid, tmp_path) / "models" / "some.nc") as file:
        assert file.luminosity.units == "1e+38 erg/s/Angstrom" and file.velocity.units == "km/s"
        assert np.array_equal(file.xi.sel(bands="VI"), grid.xi[:, 2])
        assert json.loads(file.recipe)["noise"] == 0.01


def test_packing_again_adds_pieces_and_changes_none(grid, tmp_path):
    source, target = store(grid, tmp_path / "a", slice(10)), tmp_path / "b"
    first = {path: path.read_bytes() for path in pack_grid(source, target, piece_size=6)}
    store(grid, source, slice(10, None), "more")
    assert [path.name for path in pack_grid(source, target)] == ["piece-003.nc"]
    assert pack_grid(source, target) == []
    assert all(path.read_bytes() == content for path, content in first.items())
    assert np.array_equal(load_grid(target).luminosity, load_grid(source).luminosity)


def test_models_of_other_physics_are_never_mixed_in(grid, tmp_path):
    other = replace(grid, recipe=replace(grid.recipe, physics_version=7))
    ours, theirs = store(grid, tmp_path / "a"), store(other, tmp_path / "b", name="stray")
    with pytest.raises(InputError, match="physics version 0, not 7"):
        pack_grid(theirs, ours)
    shutil.copy(theirs / "models" / "stray.nc", ours / "models")
    with pytest.raises(InputError, match="stray.nc.*physics version 7, not 0"):
        load_grid(ours)


def test_a_newer_format_is_refused(grid, tmp_path, monkeypatch):
    store(grid, tmp_path)
    monkeypatch.setattr(storage, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="grid.json has format version 1"):
        load_grid(tmp_path)
    with pytest.raises(InputError, match="some.nc has format version 1"):
        storage.read_models(tmp_path / "models" / "some.nc")


@pytest.mark.parametrize("name", ["grid.json", "models/some.nc"])
def test_a_truncated_file_is_named(grid, tmp_path, name):
    path = store(grid, tmp_path) / name
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match=f"{name} is damaged"):
        load_grid(tmp_path)


def test_a_folder_that_is_no_grid_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a grid"):
        load_grid(tmp_path)


def test_the_grid_of_the_third_release_reads_the_files_of_the_second_and_no_others(grid, tmp_path):
    wide = replace(grid.recipe, design="shells", ranges=RANGES["xiphot"])
    store(replace(grid, recipe=replace(grid.recipe, design="sky")), tmp_path, slice(10), "first")
    store(replace(grid, recipe=wide), tmp_path, slice(10, None), "added")
    back = load_grid(tmp_path)
    assert back.recipe == wide and back.keys == grid.keys
    write_models(grid, tmp_path / "piece-001.nc")
    with pytest.raises(InputError, match="design latin, not shells"):
        load_grid(tmp_path)


def test_older_models_get_their_light_back_once_and_cool_noisy_ones_the_most(grid, tmp_path):
    settings = grid.recipe.settings | {"physics": "xiphot"}
    recipe = replace(grid.recipe, settings=settings, noise=0.025, test_noise=0.008)
    path = store(replace(grid, recipe=recipe), tmp_path / "old") / "models" / "some.nc"
    stored = load_grid(tmp_path / "old")
    assert np.array_equal(stored.xi, grid.xi)

    old = xarray.load_dataset(path).drop_vars("fair_roulette")
    del settings["boundary"]  # which that release did not have
    old.attrs["recipe"] = json.dumps(recipe.to_dict() | {"settings": settings})
    old.to_netcdf(path, engine="h5netcdf")
    mended = load_grid(tmp_path / "old")
    gain = mended.luminosity[:, 500] / stored.luminosity[:, 500]
    usual = 0.015 * (10000 / grid.by_name["t_inner"]) ** 4
    assert np.log(gain) == pytest.approx(usual * np.where(grid.is_test, 0.32, 1))
    assert (mended.t_eff / stored.t_eff) ** 4 == pytest.approx(gain)
    assert (mended.xi / stored.xi)[:, 1] ** 2 == pytest.approx(gain)

    pack_grid(tmp_path / "old", tmp_path / "packed")
    assert np.array_equal(load_grid(tmp_path / "packed").xi, mended.xi)
