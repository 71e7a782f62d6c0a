"""The shipped emulator against Monte Carlo models that it never saw, and against the sky."""

from dataclasses import replace

import closure
import numpy as np
import pytest
from pytest import approx

from core_mc.grid.storage import load_grid
from core_mc.parameters import NAMES
from core_mc.shipped import shipped
from inference.methods.tailored import tailored_distance
from surrogate.emulator import load_emulator
from xiphot.readers import read_supernova


def summary_of(count, settings=None):
    emulator, models = load_emulator(), closure.unseen_models(load_grid())
    fits = [closure.fit_mock_spectrum(emulator, models, i, settings) for i in range(count)]
    closure.print_summary("Spectra", fits)
    return closure.summary(fits)


def test_a_dozen_unseen_models_are_recovered_within_their_errors():
    table = summary_of(12)
    low, high = closure.COVERAGE
    assert low <= np.mean([row["coverage"] for row in table.values()]) <= high, table
    assert abs(table["v_ph"]["bias"]) < closure.MAX_V_PH_BIAS, table


@pytest.fixture(scope="module")
def table():
    return summary_of(155)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*NAMES, "t_eff", "v_ph", "rho_ph", "ebv"])
def test_intervals_hold_the_truth_as_often_as_they_should(table, name):
    low, high = closure.COVERAGE
    assert low <= table[name]["coverage"] <= high


@pytest.mark.slow
def test_the_velocity_is_unbiased_and_its_error_is_not_understated(table):
    assert abs(table["v_ph"]["bias"]) < closure.MAX_V_PH_BIAS
    assert table["v_ph"]["coverage"] >= closure.COVERAGE[0]


@pytest.mark.slow
def test_a_plain_chi2_is_overconfident():
    table = summary_of(90, closure.OVERCONFIDENT)
    assert max(row["coverage"] for row in table.values()) < closure.COVERAGE[0]


@pytest.mark.slow
def test_the_distance_is_unbiased_and_its_interval_holds_the_truth(tmp_path):
    emulator = load_emulator()
    fits = [closure.fit_mock_supernova(emulator, i, tmp_path) for i in range(48)]
    closure.print_summary("Supernovae", fits)
    assert closure.distances_close(closure.summary(fits))


@pytest.fixture(scope="module")
def bundled():
    supernova = read_supernova(shipped("sn1999em", "sn1999em.toml"))
    return supernova, tailored_distance(supernova).distance_mpc


@pytest.mark.slow
def test_flattened_and_calibrated_spectra_of_sn1999em_agree(bundled, shared):
    spectra = read_supernova(shared / "observations/sn1999em/sn1999em.toml").spectra
    calibrated = tailored_distance(replace(bundled[0], spectra=spectra))
    assert calibrated.distance_mpc.median == approx(bundled[1].median, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("epoch", range(5))
def test_no_one_epoch_decides_the_distance_of_sn1999em(bundled, epoch):
    supernova, distance = bundled
    others = supernova.spectra[:epoch] + supernova.spectra[epoch + 1 :]
    result = tailored_distance(replace(supernova, spectra=others))
    assert result.distance_mpc.median == approx(distance.median, abs=distance.error)
