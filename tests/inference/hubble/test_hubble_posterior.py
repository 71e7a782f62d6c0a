from dataclasses import replace

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from mock_samples import C, luminosity_distance, mock_fit, mock_members, summary_of
from pytest import approx
from scipy import stats

from inference.hubble.members import Member
from inference.hubble.posterior import HubblePosterior
from inference.hubble.redshifts import cmb_redshift, h0_times_distance
from inference.hubble.settings import HubbleSettings
from inference.hubble.summary import FittedDust


def member(z, h0=70.0, error=0.05, velocity_error=250.0, **more):
    return Member(mock_fit(luminosity_distance(z, z, h0), error), z, z, velocity_error, **more)


def posterior_of(members):
    return HubblePosterior(members, HubbleSettings())


def h0_of(members):
    return posterior_of(members).h0()


def test_the_distance_is_that_of_a_direct_integration():
    for z, omega in ((0.01, 0.3), (0.5, 0.3), (0.5, 1.0)):
        direct = luminosity_distance(z, z + 0.001, 1.0, omega)
        assert h0_times_distance(z, z + 0.001, omega) == approx(direct, rel=1e-7)


def test_the_suns_motion_is_added_toward_the_apex_and_not_across_it():
    def shift(longitude, latitude):
        place = SkyCoord(longitude, latitude, unit="deg", frame="galactic").icrs
        return C * ((1 + cmb_redshift(0.1, place.ra.deg, place.dec.deg)) / 1.1 - 1)

    shifts = [shift(264.021, 48.253), shift(84.021, -48.253), shift(264.021, -41.747)]
    assert shifts == approx([369.8, -369.8, 0], abs=0.3)


def test_the_posterior_agrees_with_a_plain_sum_over_draws():
    """The model's equations, term by term, for skewed likelihoods."""
    random = np.random.default_rng(0)
    members = mock_members(random, 5, scatter=0.15, draws=256)
    log_h0, scatter = np.linspace(3.5, 5, 76), np.arange(0.01, 0.9, 0.02)
    shares = stats.beta.ppf((np.arange(10) + 0.5) / 10, 0.5, 9.5)

    def likelihood(each, velocity):
        z = (1 + each.redshift) / (1 + velocity / C) - 1
        miss = each.fit.log_distance - np.log(luminosity_distance(z, each.heliocentric, 1.0))
        miss = (miss + log_h0[:, None])[:, None]
        normal = np.exp(-((miss / scatter[:, None]) ** 2) / 2).mean(-1) / scatter / 2.5066
        wild = stats.cauchy.pdf(miss, scale=0.5).mean(-1)
        return z**2 * ((1 - shares) * normal[..., None] + shares * wild[..., None])

    density = stats.halfnorm.pdf(scatter, scale=0.25)[:, None]
    velocities, weights = np.polynomial.hermite_e.hermegauss(5)
    for each in members:
        density = density * np.tensordot(
            weights, [likelihood(each, 250 * v) for v in velocities], 1
        )

    def interval(nodes, mass):
        return np.interp([0.5, 0.16, 0.84], (np.cumsum(mass) - mass / 2) / mass.sum(), nodes)

    found = posterior_of(members)
    assert np.log(found.h0()) == approx(interval(log_h0, density.sum((1, 2))), abs=0.004)
    assert found.scatter() == approx(interval(scatter, density.sum((0, 2))), abs=0.004)
    h0, sigma = found.draws(40000, random)
    assert np.percentile(h0, [50, 16, 84]) == approx(found.h0(), rel=0.004)
    assert np.percentile(sigma, [50, 16, 84]) == approx(found.scatter(), abs=0.004)


def test_a_large_mock_sample_gives_back_its_h0_and_scatter():
    found = posterior_of(mock_members(np.random.default_rng(1), 150, h0=55, scatter=0.12))
    assert found.h0().error < 0.02 * 55 and abs(found.h0().median - 55) < 2.5 * found.h0().error
    assert found.scatter().median == approx(0.12, abs=0.03)


def test_the_whole_likelihood_counts_and_not_its_median_and_width():
    """Each fit has a second, lesser solution, and only those agree."""
    members = [member(0.05, error=0.02) for _ in range(6)]
    for i, offset in enumerate((0.3, 0.45, 0.6, 0.75, 0.9, 1.05)):
        draws = members[i].fit.log_distance + offset * (np.arange(1000) % 5 > 1)
        members[i] = replace(members[i], fit=summary_of(np.sort(draws)))
    assert h0_of(members).median == approx(70, rel=0.04)


def test_the_level_does_not_average_away():
    found = posterior_of([member(0.05) for _ in range(40)])
    assert found.h0().error < 0.01 * 70
    assert found.h0(0.05).error == approx(np.hypot(found.h0().error, 0.05 * 70), rel=0.01)


def test_one_precise_outlier_does_not_carry_the_result_and_is_named():
    members = mock_members(np.random.default_rng(2), 10)
    found = posterior_of([*members, member(0.07, h0=25, error=0.01)])
    assert found.h0().median == approx(h0_of(members).median, rel=0.01)
    influences = found.influences()
    assert [each.outlier_probability > 0.5 for each in influences] == [False] * 10 + [True]
    assert influences[-1].h0_without == approx(h0_of(members), rel=0.002)


def test_siblings_share_one_peculiar_velocity():
    def sample(host):
        return [member(0.01, error=0.02, host=host) for _ in range(8)]

    assert h0_of(sample("A")).error == approx(70 * 250 / (0.01 * C), rel=0.1)
    assert h0_of(sample(None)).error < 0.6 * h0_of(sample("A")).error


def test_neighbours_share_part_of_their_velocities():
    def coherent(places):
        return posterior_of([member(0.015, place=x) for x in places]).budget({})["coherent_flows"]

    drift = 250 * 1.015 / (0.015 * C)
    assert coherent([(10, 20)] * 10) == approx(drift * np.sqrt(0.4 * 0.9), rel=0.02)
    assert coherent([(0, 0), (120, 0), (240, 0), (0, 90), (0, -90)]) < 0.01 * drift


@pytest.mark.parametrize("each", [member(1e-4), member(0.02, error=0, velocity_error=0)])
def test_a_lone_supernova_at_the_limits_gives_finite_numbers(each):
    found = posterior_of([each])
    assert np.isfinite([*found.h0(0.05), *found.scatter()]).all()
    assert found.influences()[0].h0_without is None


def test_an_error_of_the_galactic_dust_does_not_thicken_the_hosts():
    random, width, galactic, measured = np.random.default_rng(0), 0.1, 0.03, 0.02
    seen = np.abs(random.normal(0, width, 600)) + random.normal(
        0, np.hypot(galactic, measured), 600
    )

    def dusty(colour):  # a fit whose prior is flat from two sigma below 0
        ebv = stats.truncnorm.rvs(
            (-2 * galactic - colour) / measured, np.inf, colour, measured, 1000, random_state=random
        )
        each, dust = member(0.03), FittedDust(ebv, 0 * ebv, 0.08, -2 * galactic, 3.1, 0.0)
        return replace(each, fit=replace(each.fit, dust=dust))

    found = posterior_of([dusty(x) for x in seen]).population()["mean_host_ebv"]
    assert found.median == approx(width * np.sqrt(2 / np.pi), rel=0.08)


def test_an_arc_of_the_scatter_and_the_errors_is_sampled_well():
    random, members = np.random.default_rng(0), []
    for own in random.uniform(0.12, 0.14, 1000):
        distance = luminosity_distance(0.05, 0.05, 70.0) * np.exp(random.normal(0, own))
        members.append(Member(mock_fit(distance, 0.01, own_error=own), 0.05, 0.05, 1.0))
    posterior = posterior_of(members)
    assert posterior.effective_samples > 1000
    assert posterior.h0().error / 70 == approx(0.13 / 1000**0.5, rel=0.15)


def test_one_supernova_leaves_the_scatter_and_the_errors_at_their_priors():
    fit = mock_fit(luminosity_distance(0.05, 0.05, 70.0), 0.05, own_error=0.1)
    posterior, shares = posterior_of([Member(fit, 0.05, 0.05, 250.0)]), [0.5, 0.16, 0.84]
    assert list(posterior.scatter()) == approx(stats.halfnorm.ppf(shares, 0, 0.25), abs=0.01)
    scale = posterior.population()["error_scale"]
    assert list(scale) == approx(stats.lognorm.ppf(shares, 0.3), rel=0.03)
