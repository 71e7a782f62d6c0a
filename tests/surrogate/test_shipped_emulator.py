"""The shipped grid, weights and curves belong together, and to today's physics."""

import json
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest

from core_mc.errors import InputError
from core_mc.grid.design import plan
from core_mc.grid.storage import load_grid, read_folder, read_manifest
from core_mc.grid.table import BAND_SETS
from core_mc.named_physics import PHYSICS, RANGES
from core_mc.settings import Settings
from core_mc.shipped import shipped
from core_mc.version import physics_version
from inference.lessons import lessons_for
from surrogate.dilution_curves import curve
from surrogate.dilution_curves import evaluate as read_off
from surrogate.dilution_fits import normal_atmospheres
from surrogate.emulator import load_emulator
from surrogate.evaluation import evaluate
from surrogate.network import Hyperparameters
from surrogate.training import train_emulator


@pytest.fixture(scope="module", params=PHYSICS)
def physics(request):
    return request.param


@pytest.fixture(scope="module")
def grid(physics):
    return load_grid(physics=physics)


def test_a_shipped_grid_has_todays_physics_and_design_and_so_can_be_resumed(physics):
    folder = shipped("grid", physics)
    recipe, blocks = read_manifest(folder)
    assert recipe.physics_version == physics_version(recipe.settings)
    assert Settings.from_dict(recipe.settings, "the grid") == Settings.of(physics)
    jobs = {job[:2]: job for job in plan(recipe, blocks)}
    for part in read_folder(folder, recipe, spectra=False):
        assert [jobs[key].seed for key in part.keys] == part.seed.tolist()
        velocities = [jobs[key].parameters.velocity for key in part.keys]
        assert velocities == pytest.approx(part.by_name["velocity"])


def test_a_shipped_grid_is_small(physics):
    assert sum(path.stat().st_size for path in shipped("grid", physics).iterdir()) < 30e6


def test_the_weights_have_the_errors_that_they_state_on_the_shipped_grid(grid, physics):
    emulator = load_emulator(physics=physics)
    stated, measured = emulator.provenance["errors"], evaluate(emulator, grid.test)
    assert emulator.provenance["training_models"] == len(grid.train)
    assert measured["spectrum_median"] == pytest.approx(stated["spectrum_median"], rel=1e-3)
    assert 0.60 <= measured["coverage"] <= 0.76
    curves = json.loads(shipped("emulator", physics, "dilution.json").read_text(encoding="utf-8"))
    assert curves["emulator"] == emulator.fingerprint
    assert lessons_for(emulator).physics["emulator"] == emulator.fingerprint


def test_the_weights_have_the_size_that_training_gives_their_grid(grid, physics):
    stated = load_emulator(physics=physics).provenance["hyperparameters"]
    default = asdict(Hyperparameters.for_models(len(grid.train)))
    assert all(default[name] == stated[name] for name in stated if name != "penalty")


def test_the_weights_of_vogl19_are_good_to_a_per_cent_on_the_test_models():
    grid = load_grid(physics="vogl19")
    assert len(grid.train) >= 1200 and len(grid.test) >= 60
    errors = evaluate(load_emulator(physics="vogl19"), grid.test)
    assert errors["spectrum_median"] <= 0.01 and errors["spectrum_95"] <= 0.025
    for name in ("t_eff", "v_ph", *(f"xi_{bands}" for bands in BAND_SETS)):
        assert errors["median_errors"][name] <= 0.01, name


def test_the_weights_of_xiphot_are_as_good_as_the_manual_says_on_the_test_models():
    grid = load_grid(physics="xiphot")
    assert len(grid.train) >= 4000 and len(grid.test) >= 150
    errors = evaluate(load_emulator(physics="xiphot"), grid.test)
    assert errors["spectrum_median"] <= 0.011 and errors["spectrum_95"] <= 0.025
    limits = dict.fromkeys(("t_eff", "v_ph", "rho_ph", "xi_BVI", "xi_VI"), 0.01)
    for name, limit in (limits | {"xi_BV": 0.013, "xi_JHK": 0.016}).items():
        assert errors["median_errors"][name] <= limit, name


def test_the_weights_of_xiphot_reach_dense_shells_and_are_not_dim():
    grid, emulator = load_grid(physics="xiphot"), load_emulator(physics="xiphot")
    assert emulator.ranges == RANGES["xiphot"] and emulator.contains([2e4, 2e-12, 50, 7000, 1])
    test = grid.test.by_name
    shells = grid.test[(test["density"] > 3e-13) | (test["density_index"] > 24)]
    assert len(shells) >= 30 and (shells.by_name["t_inner"] < 11000).sum() >= 5
    errors = evaluate(emulator, shells)
    assert errors["spectrum_95"] <= 0.025 and errors["median_errors"]["xi_BVI"] <= 0.01
    assert abs(evaluate(emulator, grid.test)["mean_offset"]) < 0.002


@pytest.mark.parametrize("bands", ["BV", "BVI", "VI"])
def test_our_models_reach_a_plateaus_colours(bands):
    assert curve(bands).t_min <= 6000


@pytest.mark.parametrize("bands", BAND_SETS)
def test_the_curves_pass_through_the_models_and_the_density_narrows_them(grid, physics, bands):
    column = BAND_SETS.index(bands)
    models = normal_atmospheres(grid)
    models = models[np.abs(models.t_color[:, column] - 8000) < 2000]
    models = models[np.abs(np.log(models.rho_ph / 3e-14)) < 1.2]
    t_color, truth = models.t_color[:, column], models.xi[:, column]
    plain, error = read_off(curve(bands, physics=physics), t_color)
    dense, _ = read_off(curve(bands, "xiphot", True, physics), t_color, models.rho_ph)
    assert 0.5 < np.mean(np.abs(plain - truth) < error) < 0.9
    assert np.std(dense / truth) < 0.9 * np.std(plain / truth)


@pytest.mark.parametrize(
    ("t_color", "density", "message"),
    [
        (50000, None, "--t-color 50000"),
        (9000, 1e-9, "--density 1e-09"),
        ([8e3] * 3, [2e-14] * 2, "shape"),
    ],
)
def test_our_curves_refuse_what_the_grid_does_not_cover(t_color, density, message):
    with pytest.raises(InputError, match=message):
        read_off(curve("BVI", with_density=bool(density)), t_color, density)


@pytest.mark.parametrize("bands", BAND_SETS)
def test_a_curve_ends_where_the_models_do(bands):
    fit = curve(bands)
    ends = np.array([fit.neighbours[0].t_color, fit.neighbours[-1].t_color])
    assert np.all(read_off(fit, ends)[0] > 0.1)
    for beyond in ends + np.array([-1, 1]):
        with pytest.raises(InputError, match="outside"):
            read_off(fit, beyond)


def test_the_default_emulator_accepts_all_that_vogl19_does():
    assert load_emulator().contains(load_emulator(physics="vogl19").bounds).all()


def test_a_colour_temperature_query_loads_nothing_heavy():
    script = (
        "import sys; from xiphot import xi; xi(t_color=9000); xi(t_color=9000, bands='g,r');"
        "print(sorted({'jax', 'numba', 'xarray', 'scipy', 'numpy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "['numpy']"


@pytest.mark.slow
def test_training_again_with_another_seed_is_as_accurate_as_the_shipped_weights(grid, physics):
    again, weights = train_emulator(grid, seed=1), load_emulator(physics=physics)
    errors = [emulator.provenance["errors"]["spectrum_median"] for emulator in (again, weights)]
    assert errors[0] < 1.2 * errors[1]
