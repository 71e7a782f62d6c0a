from dataclasses import replace

import numpy as np
import pytest

from core_mc.errors import InputError
from core_mc.grid.storage import write_manifest, write_models
from surrogate.dilution_curves import Curve, curve, evaluate, read_curves
from surrogate.dilution_fits import (
    at_metallicity,
    index_dependence,
    normal_atmospheres,
    rescaling,
    write_curves,
)
from surrogate.dilution_regression import DilutionSample, fit_curve, offered_curve
from surrogate.emulator import save_emulator
from xiphot.dilution_report import write_dilution_report


def sample(gamma=0.13, per_index=0.0, even=False, size=4000):
    random = np.random.default_rng(0)
    t_color, index = random.uniform(5000, 15000, size), random.uniform(6, 14, size)
    share = random.random(size)
    rho = 7e-15 + share * 7.3e-14 if even else 7e-15 * (80 / 7) ** share
    xi = (0.5 - 0.3e4 / t_color + 0.3e8 / t_color**2) * (rho / 2.5e-14) ** gamma
    return DilutionSample(t_color, xi * np.exp(per_index * (index - 10)), rho, rho, index)


def test_a_known_law_is_recovered():
    fit = fit_curve(sample(), with_density=True)
    assert (*fit.coefficients, fit.gamma) == pytest.approx((0.5, -0.3, 0.3, 0.13), abs=1e-5)
    # Left out, the density is scatter: γ times the rms of a flat distribution of ln ρ.
    assert fit_curve(sample()).scatter == pytest.approx(0.13 * np.log(80 / 7) / 12**0.5, rel=0.03)


def test_a_curve_warns_just_where_the_models_leave_it():
    models = sample()
    assert offered_curve(models, False).warnings(np.linspace(5000, 15000, 50)) == []
    hot = sample(size=30)
    hot = hot._replace(t_color=np.linspace(19000, 21000, 30), xi=np.full(30, 0.28))
    fit = offered_curve(DilutionSample(*map(np.append, models, hot)), False)
    assert fit.warnings(np.array([6000, 14000])) == []
    (warning,) = fit.warnings(np.array([9000, 20000]))
    assert f"20000 K our models lie on average {1 - 0.28 / fit(20000):.0%} below" in warning


def test_a_density_that_only_models_of_other_colours_have_is_an_extrapolation():
    models = sample()
    fit = offered_curve(models.select((models.t_color < 10000) | (models.rho_ph < 2e-14)), True)
    assert fit.warnings(8000, 7e-14) == fit.warnings(14000, 1.5e-14) == []
    assert "extrapolated to 7e-14" in fit.warnings(14000, np.array([1e-14, 7e-14]))[0]


def test_models_that_are_added_for_shells_do_not_define_the_curves(toy_grid):
    models = toy_grid.train[:4]
    reference, dense = [17000, 2.5e-14, 10, 7000, 1], [17000, 1e-12, 10, 7000, 1]
    steep, plateau = [17000, 1e-13, 40, 7000, 1], [10000, 1.5e-14, 9, 5000, 0.5]
    own = replace(models, parameters=np.array([reference, dense, steep, plateau]))
    assert len(normal_atmospheres(own)) == 4
    shipped = replace(own, recipe=replace(own.recipe, design="supernovae"))
    assert normal_atmospheres(shipped).number.tolist() == [0, 3]


def test_weighting_by_density_equals_drawing_it_evenly():
    drawn = fit_curve(sample(even=True))(9000)
    assert fit_curve(sample(), even_in_density=True)(9000) == pytest.approx(drawn, rel=0.005)
    assert fit_curve(sample())(9000) != pytest.approx(drawn, rel=0.04)


def test_a_dependence_on_the_density_index_is_seen_only_where_it_is():
    assert index_dependence(sample(per_index=0.01))["change"] == pytest.approx(0.08, abs=0.002)
    assert index_dependence(sample())["change"] == pytest.approx(0, abs=1e-4)


def test_rescaling_finds_the_density_that_separates_two_curves():
    ours = Curve((0.5, -0.3, 0.3), 5000, 15000)
    theirs = ours._replace(coefficients=tuple(a * 3**0.13 for a in ours.coefficients))
    result = rescaling(ours, 0.13, theirs)
    assert result["density_factor"] == pytest.approx(3)
    assert result["after"]["largest"] == pytest.approx(0, abs=1e-9)
    assert result["before"]["mean"] == pytest.approx(3**-0.13 - 1)


def test_curves_of_a_grid_are_stored_and_a_newer_file_is_refused(toy_grid, toy_emulator, tmp_path):
    path = tmp_path / "curves.json"
    write_curves(toy_grid, toy_emulator, path)
    fit = read_curves(path)["temperature"]["VI"]
    assert np.mean(toy_grid.xi[:, 2] / fit(toy_grid.t_color[:, 2])) == pytest.approx(1, abs=0.01)
    path.write_text(path.read_text().replace('"format_version": 2', '"format_version": 3'))
    with pytest.raises(InputError, match="format version 3"):
        read_curves(path)


def test_an_emulator_of_other_physics_is_refused(toy_grid, toy_emulator):
    with pytest.raises(InputError, match="differ in physics"):
        at_metallicity(toy_grid, replace(toy_emulator, physics_version=9), 1.0)


def test_the_report_replaces_its_tables_and_keeps_the_prose(toy_grid, toy_emulator, tmp_path):
    sources = tmp_path / "grid", tmp_path / "toy.safetensors"
    write_manifest(sources[0], toy_grid.recipe, {"train": [400], "test": [60]})
    write_models(toy_grid, sources[0] / "piece-001.nc")
    save_emulator(toy_emulator, sources[1])
    page = tmp_path / "dilution-factors.md"
    page.write_text("My prose.\n<!-- density -->\nstale\n<!-- /density -->\n")
    with pytest.raises(InputError, match="exists"):
        write_dilution_report(tmp_path, *sources)
    results = write_dilution_report(tmp_path, *sources, overwrite=True)
    text = page.read_text(encoding="utf-8")
    assert text.startswith("My prose.") and "stale" not in text
    assert f"| BVI | {results['bands']['BVI']['curves']['log_density']['gamma']:.3f} |" in text
    assert text.count("![") == len(list(tmp_path.glob("figures/*.png"))) == 5

    page.write_text("<!-- without: index metallicity rescaled surveys -->\n")
    files = write_dilution_report(tmp_path, *sources, overwrite=True)["files"]
    text = page.read_text(encoding="utf-8")
    assert text.count("![") == len(files) - 1 == 2
    assert "## Density\n" in text and "Other bands" not in text


@pytest.mark.parametrize(
    ("source", "bands", "at_5000", "at_10000"),
    [
        ("vogl19", "BVI", 1.0482, 0.4960),
        ("d05", "VI", 0.91278, 0.52618),
        ("e96", "JHK", 0.5189, 0.9988),
    ],
)
def test_published_curves_give_their_values_and_no_error(source, bands, at_5000, at_10000):
    xi, error = evaluate(curve(bands, source), [5000, 10000])
    assert xi == pytest.approx([at_5000, at_10000]) and error is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((9000, "JHK", "d05"), "misprinted"),
        ((9000, "UB", "e96"), "no --bands UB"),
        ((9000, "BV", "kurucz"), "--source kurucz"),
        (([9000, 900], "BV", "e96"), "--t-color 900 .* 4000 to 20000 K"),
        ((np.nan, "BV", "e96"), "--t-color nan"),
        ((9000, "BV", "vogl19", 2e-14), "Leave out --density"),
    ],
)
def test_a_query_that_no_curve_answers_is_refused(arguments, message):
    t_color, bands, source, *density = arguments
    with pytest.raises(InputError, match=message):
        evaluate(curve(bands, source, bool(density)), t_color, *density)
