import numpy as np
import pytest
from pytest import approx

from core_mc.atomic import hydrogen
from core_mc.atomic.zeta import ground_recombination_fraction
from core_mc.constants import SIGMA_CLASSICAL


def read(path):
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return table[:, 0].astype(int), table[:, 1], table[:, 2:]


def temperatures(path):
    return np.array([float(name[1:]) for name in path.read_text().split()[0].split(",")[2:]])


@pytest.mark.parametrize("n", [1, 2, 3])
def test_lines_and_continuum_obey_the_sum_rule(n):
    """Absorption minus emission oscillator strengths of a level add up to one electron."""
    f, g = hydrogen.oscillator_strengths(), hydrogen.WEIGHT
    top = hydrogen.LEVELS
    beyond = f[n - 1, -1] * top**3 / (2 * (top + 0.5) ** 2)  # f falls as the cube of the upper n
    lines = f[n - 1].sum() + beyond - (g * f[:, n - 1]).sum() / g[n - 1]
    nu = hydrogen.THRESHOLD[n - 1] * np.geomspace(1, 1e4, 4000)
    continuum = np.trapezoid(hydrogen.cross_section(n, nu), nu) / SIGMA_CLASSICAL
    assert lines + continuum == approx(1, abs=2e-3)
    assert lines != approx(1, abs=0.1)


def test_ground_cross_section_is_the_textbook_one():
    x = np.array([1.01, 2, 12])
    e = np.sqrt(x - 1)
    textbook = 6.304e-18 / x**4 * np.exp(4 - 4 * np.arctan(e) / e) / -np.expm1(-2 * np.pi / e)
    assert hydrogen.cross_section(1, x * hydrogen.THRESHOLD[0]) / textbook == approx(1, rel=2e-3)
    assert hydrogen.cross_section(1, 0.999 * hydrogen.THRESHOLD[0]) == 0


def test_every_cross_section_falls_smoothly_from_threshold():
    for n in range(1, hydrogen.LEVELS + 1):
        nu = np.geomspace(hydrogen.THRESHOLD[n - 1], 4e16, 300)
        slope = np.diff(np.log(hydrogen.cross_section(n, nu))) / np.diff(np.log(nu))
        assert slope.min() > -3.3 and slope.max() < -2.6


def test_oscillator_strengths_match_the_tabulated(shared):
    lower, upper, values = read(shared / "atomic/h_oscillator_strengths.csv")
    ours = hydrogen.oscillator_strengths()[lower - 1, upper.astype(int) - 1]
    assert ours == approx(values[:, 0], rel=2e-3)


def test_gaunt_factors_match_the_tabulated(shared):
    levels, x, gaunt = read(shared / "atomic/h_bound_free_gaunt.csv")
    ours = [hydrogen.gaunt_factor(int(n), each) for n, each in zip(levels, x, strict=True)]
    assert ours == approx(gaunt[:, 0], rel=2e-3)
    assert np.ones(len(x)) != approx(gaunt[:, 0], rel=0.1)


def test_collision_strengths_fit_przybilla_and_butler(shared):
    path = shared / "atomic/h_collision_strengths.csv"
    lower, upper, values = read(path)
    for factor, agrees in ((1, True), (1.3, False)):
        ours = hydrogen.collision_strengths(factor * temperatures(path))
        assert (approx(values, rel=0.035) == ours[:, lower - 1, upper.astype(int) - 1].T) is agrees


def test_collision_strengths_are_sane_at_any_temperature():
    upsilon = hydrogen.collision_strengths(np.geomspace(1e3, 1e5, 30))
    lower, upper = np.triu_indices(hydrogen.LEVELS, 1)
    assert (upsilon[:, lower, upper] > 0).all() and np.isfinite(upsilon).all()
    assert not np.tril(upsilon).any()
    # Van Regemorter's cold limit for 1 -> 8, with f = 3.183e-3.
    assert upsilon[0, 0, 7] == approx(14.51 * 2 * 3.183e-3 * 64 / 63 * 0.2, rel=2e-3)


def test_zeta_fits_its_table(shared):
    path = shared / "atomic/ground_state_recombination_fraction.csv"
    z, stage, values = read(path)
    z, charge = z[:, None], stage.astype(int)[:, None] - 1
    t = temperatures(path)
    assert ground_recombination_fraction(z, charge, t) == approx(values, rel=0.035)
    assert ground_recombination_fraction(z, charge, 2 * t) != approx(values, rel=0.05)


def test_zeta_beyond_its_table():
    zeta = ground_recombination_fraction
    assert zeta(26, 1, [500, 1e6]) == approx(zeta(26, 1, [2000, 40000]))
    assert zeta(56, 1, 8000) == zeta(20, 1, 8000) != zeta(26, 1, 8000)
    with pytest.raises(ValueError, match="Z = 30"):
        zeta(30, 0, 8000)
