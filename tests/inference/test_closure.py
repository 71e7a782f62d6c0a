"""The shipped emulator against Monte Carlo models that it never saw, and against the sky."""

import closure
import pytest
import real_supernovae
from pytest import approx

from core_mc.grid.storage import load_grid
from core_mc.shipped import shipped
from inference.readers import read_supernova
from inference.tailored import tailored_distance
from surrogate.emulator import load_emulator

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("models")


def test_intervals_hold_the_truth_as_often_as_they_claim_and_a_plain_chi2_does_not(folder):
    emulator = load_emulator()
    models = closure.unseen_models(emulator, load_grid(), folder)
    fits = [closure.fit_mock_spectrum(emulator, models, i) for i in range(120)]
    assert closure.spectra_close(closure.summary(fits))
    plain = [
        closure.fit_mock_spectrum(emulator, models, i, closure.OVERCONFIDENT) for i in range(30)
    ]
    assert closure.summary(plain)["v_ph"]["coverage"] < closure.COVERAGE[0]


def test_the_distance_is_unbiased(folder):
    emulator = load_emulator()
    fits = [closure.fit_mock_supernova(emulator, i, folder) for i in range(24)]
    assert abs(closure.summary(fits)["distance_mpc"]["bias"]) < closure.MAX_DISTANCE_BIAS


@pytest.fixture(scope="module")
def bundled():
    supernova = read_supernova(shipped("sn1999em", "sn1999em.toml"))
    return supernova, tailored_distance(supernova).distance_mpc


def test_flattened_and_calibrated_spectra_of_sn1999em_agree(bundled, shared):
    calibrated = tailored_distance(read_supernova(shared / "observations/sn1999em/sn1999em.toml"))
    assert calibrated.distance_mpc.median == approx(bundled[1].median, rel=0.05)


@pytest.mark.parametrize("epoch", range(5))
def test_no_one_epoch_decides_the_distance_of_sn1999em(bundled, epoch):
    supernova, distance = bundled
    result = tailored_distance(real_supernovae.leaving_out(supernova, epoch))
    assert result.distance_mpc.median == approx(distance.median, abs=distance.error)
