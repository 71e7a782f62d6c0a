import numpy as np
from pytest import approx

from inference.observer.light_curves import interpolate


def curve(mjd):
    return 14 + 0.02 * mjd + 1.2 * np.exp(-mjd / 4)


def test_the_errors_of_interpolation_match_its_scatter():
    random, pulls = np.random.default_rng(0), []
    for _ in range(60):
        mjd = np.sort(np.append(random.uniform(1, 40, 10), [1, 40]))
        mag, dates = curve(mjd) + 0.03 * random.normal(size=12), random.uniform(2, 38, 3)
        value, error = interpolate(mjd, mag, np.full(12, np.nan), dates)
        pulls += list((value - curve(dates)) / error)
    assert np.nanstd(pulls) == approx(1, abs=0.25)
    assert np.nanmean(pulls) == approx(0, abs=0.25)


def test_the_error_grows_in_a_gap_and_far_dates_get_nothing():
    mjd = np.array([1.0, 2, 3, 4, 5, 30, 31, 32])
    value, error = interpolate(mjd, curve(mjd), np.full(8, 0.01), np.array([3.0, 15, 33, 40]))
    assert value[0] == approx(curve(3), abs=0.01)
    assert error[1] > 2 * error[0]
    assert np.isfinite(value[2]) and np.isnan(value[3])


def test_one_point_serves_its_own_night():
    value, error = interpolate(*np.array([[5.0], [15.0], [0.02]]), np.array([5.1, 20.0]))
    assert value[0] == approx(15) and 0.02 < error[0] < 0.1 and np.isnan(value[1])


def test_thousands_of_points_are_averaged_first():
    mjd = np.linspace(1, 40, 20000)
    mag = curve(mjd) + 0.05 * np.random.default_rng(1).normal(size=mjd.size)
    value, _ = interpolate(mjd, mag, np.full(mjd.size, 0.05), np.array([10.0]))
    assert value == approx(curve(10), abs=0.005)
