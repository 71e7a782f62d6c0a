"""The control variate for the luminosity."""

import numpy as np
import pytest

from core_mc.atmosphere import Atmosphere
from core_mc.kernel import Threads
from core_mc.parameters import REFERENCE
from core_mc.settings import Settings
from core_mc.transport.importance import importance_map
from core_mc.transport.luck import without_luck
from core_mc.transport.medium import build_medium
from core_mc.transport.run import run_packets
from core_mc.transport.tables import ESCAPED_LAB, LUCK


@pytest.fixture(scope="module")
def walks():
    one = Atmosphere(REFERENCE, Settings(shells=24, lines=2000), 0, Threads())
    one.iterate(2000, 0.9, settled=False, move=True)
    medium = build_medium(one.data, one.shells, one.plasma, one.lines, one.t_inner, Threads())[0]
    importance = importance_map(medium, one.data.bins.nu, one.intensity, 0.023)
    return [run_packets(medium, 2000, one.random, Threads(), importance) for _ in range(60)]


def test_luck_has_a_mean_of_zero(walks):
    luck = np.array([walk.totals[LUCK] for walk in walks], float)
    assert abs(luck.mean()) < 3 * luck.std() / np.sqrt(luck.size)


def test_the_luminosity_is_far_quieter_without_its_luck(walks):
    escaped = np.array([walk.totals[ESCAPED_LAB] for walk in walks], float)
    assert np.std(escaped * [without_luck(walk) for walk in walks]) < 0.4 * escaped.std()
