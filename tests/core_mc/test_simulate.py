"""Whole models, at the least noise that shows each point."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from pytest import approx

from core_mc.convergence import average
from core_mc.errors import InputError
from core_mc.model_file import load_model, save_model
from core_mc.parameters import REFERENCE
from core_mc.settings import Settings
from core_mc.simulate import simulate
from core_mc.spectrum.dilution import blackbody_flux
from core_mc.spectrum.pixels import OPTICAL, WAVELENGTH
from core_mc.structure import profile

COOL = replace(REFERENCE, t_inner=11500.0)


@pytest.fixture(scope="module")
def reference():
    return simulate(REFERENCE, noise=0.03)


@pytest.fixture(scope="module")
def cool():
    return simulate(COOL, noise=0.03)


def level(model, low, high, synthesis=None):
    luminosity = model.spectra[synthesis][0] if synthesis else model.luminosity
    return luminosity[(low < WAVELENGTH) & (high > WAVELENGTH)].mean()


def trough(model, line):
    """The flux where a line absorbs, over the flux at its own wavelength."""
    absorbed = line * (1 - 1.1 * model.v_ph / 3e5)
    return level(model, absorbed - 12, absorbed + 12) / level(model, line - 25, line + 25)


def test_reference_model_converges_to_the_noise_asked(reference):
    assert reference.converged
    assert 0.01 < np.sqrt(np.mean((reference.error / reference.luminosity)[OPTICAL] ** 2)) < 0.03
    assert reference.v_ph == approx(7000, rel=0.03)
    assert np.all(reference.luminosity > 0)


def test_reference_model_has_balmer_p_cygni_profiles_and_a_blanketed_ultraviolet(reference):
    assert trough(reference, 6564.6) < 0.5
    assert trough(reference, 4862.7) < 0.7
    assert trough(reference, 8000) > 0.9
    blackbody = blackbody_flux(np.array([2600.0, 5500.0]), reference.t_color["BVI"])
    assert level(reference, 2500, 2750) / level(reference, 5400, 5600) < 0.8 * np.divide(*blackbody)


def test_cooler_model_adds_iron_and_calcium(reference, cool):
    assert cool.converged
    for line in (5170.5, 3934.8, 8544.4):
        assert trough(cool, line) < 0.7 * trough(reference, line)
    assert (
        cool.shells["ionised_fraction"].min()
        < 0.3
        < 0.9
        < reference.shells["ionised_fraction"].min()
    )


def test_energy_in_equals_energy_out():
    """The roulettes leave a noise of 0.3/√packets in the balance."""
    for model in (simulate(REFERENCE), simulate(COOL, noise=0.015)):
        assert sum(model.energy.values()) == approx(1, abs=0.002)
        assert model.energy["expansion"] > 0.008  # so the balance would fail without it


def test_formal_integral_agrees_with_the_escaped_packets(reference, cool):
    for model in (reference, cool):
        for band in ((3500, 4500), (4500, 6000), (6000, 7000), (7000, 9500), (10000, 25000)):
            assert level(model, *band) == approx(level(model, *band, "escaped"), rel=0.02)


def test_seed_and_not_the_threads_decides_the_result(reference):
    assert np.array_equal(
        simulate(REFERENCE, noise=0.03, threads=2).luminosity, reference.luminosity
    )
    other = simulate(REFERENCE, Settings(max_iterations=3), noise=0.3, seed=1)
    assert not np.array_equal(other.history["n_3"][1], reference.history["n_3"][1])


def test_model_that_runs_out_of_iterations_is_marked():
    model = simulate(COOL, Settings(max_iterations=4), noise=0.3)
    assert not model.converged
    assert "After 4 iterations" in model.failure


def test_transparent_ejecta_are_marked():
    table = {"velocity": [8000, 16000], "density": [1e-15, 1e-18]}
    model = simulate(REFERENCE, Settings(structure=table, age_days=10, shells=10), noise=0.3)
    assert not model.converged
    assert "transparent" in model.failure


def quick(parameters=REFERENCE, **options):
    model = simulate(parameters, Settings(shells=24, lines=3000, **options), noise=0.06)
    assert model.converged, model.failure
    return model


@pytest.fixture(scope="module")
def coarse():
    return quick()


def test_own_table_of_the_same_power_law_gives_the_same_model(coarse):
    ejecta = profile(REFERENCE, Settings())
    table = {"velocity": ejecta.beta * 299792.458, "density": ejecta.density}
    model = quick(replace(REFERENCE, velocity=3000.0), structure=table, age_days=REFERENCE.age_days)
    assert (model.t_eff, model.v_ph) == approx((coarse.t_eff, coarse.v_ph), rel=0.015)


def test_stratified_abundances_leave_out_absent_elements(cool):
    ejecta = profile(COOL, Settings())
    table = {"velocity": ejecta.beta * 299792.458, "density": ejecta.density}
    table |= {"H": [0.4, 0.7], "He": [0.6, 0.3]}
    model = quick(COOL, structure=table, age_days=COOL.age_days)
    assert trough(model, 8544.4) > 0.9 > 0.7 > trough(cool, 8544.4)


def test_transported_lyman_continuum_changes_little(coarse):
    model = quick(lyman_continuum="transported")
    assert model.t_eff == approx(coarse.t_eff, rel=0.03)
    assert model.xi["BVI"] == approx(coarse.xi["BVI"], rel=0.08)


def test_without_relativity_less_light_is_carried_out(coarse):
    assert quick(relativity=False).energy["escaped"] < 0.75 * coarse.energy["escaped"]


def test_without_fluorescence_the_near_ultraviolet_is_fainter():
    def light(**options):
        models = [simulate(COOL, Settings(**options), noise=0.03, seed=seed) for seed in range(3)]
        return sum(level(model, 2500, 3500) for model in models)

    assert light(line_interaction="resonance") < 0.85 * light()


def test_saha_ionisation_and_lte_excitation_weaken_the_metal_lines(cool):
    model = quick(COOL, ionisation="saha", excitation="lte")
    assert trough(model, 8544.4) > 1.2 * trough(cool, 8544.4)


def test_nlte_helium_and_calcium_change_their_own_lines(coarse):
    model = quick(nlte=("H I", "He I", "Ca II"))
    assert model.t_eff == approx(coarse.t_eff, rel=0.02)
    assert trough(model, 10833) != approx(trough(coarse, 10833), rel=0.1)
    with pytest.raises(InputError, match="Ne I"):
        quick(nlte=("Ne I",))


def test_equidistant_shells_and_smoothing():
    model = quick(spacing="equidistant", outer_density=1e-3, smoothing=21)
    assert np.ptp(model.shells["v_outer"] - model.shells["v_inner"]) < 1e-6
    raw = model.spectra["integral"][0]
    assert np.std(np.diff(model.luminosity, 2)) < 0.5 * np.std(np.diff(raw, 2))
    assert model.luminosity.sum() == approx(raw.sum(), rel=1e-3)


def test_saved_model_opens_whole_and_is_not_overwritten(reference, tmp_path):
    path = tmp_path / "model.nc"
    save_model(reference, path)
    np.testing.assert_equal(vars(load_model(path)), vars(reference))
    with pytest.raises(InputError, match="exists"):
        save_model(reference, path)
    data = xr.load_dataset(path, engine="h5netcdf")
    assert data.shell_t_electron.units == "K"
    data.assign_attrs(format_version=99).to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="newer format"):
        load_model(tmp_path / "newer.nc")


@pytest.mark.parametrize("memory", [0.0, 0.3])
def test_error_of_an_average_allows_for_correlated_iterations(memory):
    values = np.random.default_rng(0).normal(size=(30, 4000))
    for k in range(1, 30):
        values[k] += memory * values[k - 1]
    mean, error = average(values[-9:], np.ones(9))
    assert np.sqrt(np.mean(error**2)) == approx(mean.std(), rel=0.1)
    naive = np.sqrt(np.mean(values[-9:].var(axis=0, ddof=1)) / 9)
    assert (naive < 0.85 * mean.std()) == (memory > 0)
