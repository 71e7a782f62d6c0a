"""Who is credited with the light, against a plain walk's escaped packets and one line's theory."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from core_mc.errors import InputError
from core_mc.model_file import load_model, save_model
from core_mc.parameters import REFERENCE
from core_mc.settings import Settings
from core_mc.simulate import simulate
from core_mc.spectrum.pixels import EDGES, WAVELENGTH

COOL = replace(REFERENCE, t_inner=11500.0)
SMALL = Settings(shells=24, lines=3000)
FEATURES = {"H I": (6300, 6800), "Ca II": (3840, 3960), "Fe II": (4400, 5400)}


@pytest.fixture(scope="module")
def model():
    return simulate(COOL, SMALL, noise=0.05, contributions=True)


def power(spectrum, low=0, high=np.inf):
    return (spectrum * np.diff(EDGES))[(low < WAVELENGTH) & (high > WAVELENGTH)].sum()


def test_they_sum_to_the_spectrum_which_they_leave_as_it_is(model):
    assert sum(model.contributions.emitted.values()) == approx(model.luminosity, rel=1e-9)
    alone = simulate(COOL, SMALL, noise=0.05)
    assert alone.contributions is None
    assert np.array_equal(alone.luminosity, model.luminosity)


def test_each_known_feature_goes_to_its_ion(model):
    for light in (model.contributions.emitted, model.contributions.absorbed):
        ions = light.keys() - {"continuum"}
        for ion, span in FEATURES.items():
            assert max(ions, key=lambda name: power(light[name], *span)) == ion


def test_they_are_the_last_interactions_of_a_plain_walks_escaped_packets():
    """No packet is split, pooled or batched there, and no formal integral sets the spectrum."""
    settings = replace(SMALL, walk="plain", splitting=False, synthesis="escaped")
    plain = simulate(COOL, settings, noise=0.2, seed=1, contributions=True).contributions
    fast = simulate(COOL, SMALL, noise=0.02, contributions=True).contributions
    for kind in ("emitted", "absorbed"):
        ours, theirs = getattr(fast, kind), getattr(plain, kind)
        for name, span in (*FEATURES.items(), ("continuum", (3500, 9500))):
            assert power(ours[name], *span) == approx(power(theirs[name], *span), rel=0.15), name


def test_the_lines_add_up_to_their_ions_and_form_above_the_photosphere(model):
    parts = model.contributions
    alpha = parts.strongest_lines(6000, 7000)[0]
    assert (alpha["ion"], alpha["wavelength"]) == ("H I", approx(6564.6, abs=0.2))
    assert alpha["emitted"] == approx(power(parts.emitted["H I"], 6100, 7300), rel=0.08)
    triplet = parts.strongest_lines(8400, 8700, 2)
    assert {line["ion"] for line in triplet} == {"Ca II"}
    iron = parts.strongest_lines(5165, 5175, 1)[0]
    assert model.v_ph < iron["velocity"] < 1.4 * model.v_ph
    assert 0 < iron["velocity_spread"] < 0.3 * iron["velocity"]
    with pytest.raises(InputError, match="rising"):
        parts.strongest_lines(7000, 6000)


def test_they_are_saved_with_the_model(model, tmp_path):
    save_model(model, tmp_path / "model.nc")
    stored = load_model(tmp_path / "model.nc").contributions
    np.testing.assert_equal(vars(stored), vars(model.contributions))
