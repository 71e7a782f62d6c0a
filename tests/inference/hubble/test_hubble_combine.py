import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from mock_samples import C, luminosity_distance, mock_fit
from mock_surveys import Survey, mock_entries
from pytest import approx

from inference.hubble.combine import combine
from inference.hubble.flows import flow_velocity
from inference.hubble.result import Entry
from inference.hubble.sample import Row
from inference.hubble.settings import HubbleSettings
from inference.results import Caution, Interval


def entry(name, z, distance=None, **row):
    fit = mock_fit(distance or luminosity_distance(z, z, 70.0), error=0.04, ages=(15.0,))
    return Entry(Row(name, Path(name), **row), name, redshift=z, z_cmb=z, fit=fit)


FLOW = [entry(f"SN {i}", 0.02 + 0.01 * i) for i in range(5)]


def result_of(entries, blind=False, **settings):
    return combine("sample", entries, HubbleSettings(**{"flows": False} | settings), blind=blind)


def changed(each, **fit):
    return replace(each, fit=replace(each.fit, **fit))


def codes(result):
    return [caution.code for caution in result.cautions]


def test_h0_has_its_errors_apart_and_its_samples_agree():
    result = result_of(FLOW)
    assert result.h0.median == approx(70, rel=0.003) and result.converged and not result.cautions
    assert result.h0_errors["systematic"] == approx(3.5, rel=0.01)
    assert result.h0.error == approx(np.hypot(*result.h0_errors.values()), rel=0.04)
    assert np.percentile(result.samples["h0"], [50, 16, 84]) == approx(result.h0, rel=0.006)
    assert [each.residual for each in result.supernovae] == approx([0] * 5, abs=0.003)


def test_a_fitted_redshift_replaces_a_rough_one_and_brings_its_error():
    exact = entry("rough", 0.024)
    fit = replace(exact.fit, redshift=Interval(0.024, 0.022, 0.026))
    rough = replace(exact, redshift=0.02, z_cmb=0.02, fit=fit)
    tabled = replace(exact, fit=fit, row=replace(exact.row, z_cmb=0.024))
    exact, rough, tabled = (result_of([*FLOW, x]).supernovae[-1] for x in (exact, rough, tabled))
    assert rough.z_hubble == approx(0.024) and rough.residual == approx(
        -1.5 * ((250 / C) ** 2 + 0.002**2) / 0.024**2, abs=0.003
    )
    assert rough.residual_error == approx(np.hypot(exact.residual_error, 0.002 / 0.024), rel=0.01)
    assert tabled.residual_error == exact.residual_error


def test_known_distances_are_compared_and_never_calibrate():
    hosts = [
        entry("a", 0.002, 10.0, host="NGC 0922", distance_mpc=20.0, distance_error_mpc=2.0),
        entry("b", 0.002, 12.0, host="ngc922", distance_mpc=20.0, distance_error_mpc=2.0),
        entry("c", 0.008, 30.0, host="NGC 922"),  # too far in redshift to be the same galaxy
    ]
    told = [replace(each, row=replace(each.row, distance_mpc=5.0)) for each in FLOW]
    assert result_of(told + hosts).h0 == result_of(FLOW).h0

    result = result_of(FLOW + hosts)
    own = 0.04**2 + result.intrinsic_scatter.median**2
    assert codes(result) == ["check_failed"] and "hosts'" in result.warnings[0]
    (siblings,), mean = result.checks.siblings, result.checks.all_hosts
    assert siblings[1] == ("a", "b")
    assert siblings[2:] == approx((np.log(10 / 12), np.sqrt(2 * own)), rel=0.01)
    assert mean[2:] == approx((np.log(120**0.5 / 20), np.sqrt(own / 2 + 0.01 + 0.0025)), rel=0.01)


def test_a_known_peculiar_velocity_is_taken_out_before_the_cut():
    def moving(z, velocity):
        observed = (1 + z) * (1 + velocity / C) - 1
        distance = luminosity_distance(z, observed, 70.0)
        return entry("moving", observed, distance, peculiar_velocity=velocity)

    result = result_of([*FLOW, moving(0.011, -900), moving(0.009, 900)])
    assert [each.status for each in result.supernovae[5:]] == ["used", "nearby"]
    assert result.supernovae[5].residual == approx(-1.5 * (250 / 0.011 / C) ** 2, abs=0.004)


def test_each_doubt_is_said_once():
    doubtful = [
        replace(entry("a", 0.03), z_cmb=None),
        replace(entry("b", 0.03), z_cmb=0.04),
        entry("c", 0.05, 30.0),
        replace(FLOW[0], fit=replace(FLOW[0].fit, converged=False)),
    ]
    result = result_of(FLOW + doubtful)
    assert codes(result) == ["not_converged", "outlier", "no_z_cmb", "redshifts_differ"]
    assert not result.converged and result.supernovae[-1].status == "cut"
    assert codes(result_of(FLOW[:2])) == ["few_supernovae"]
    assert codes(result_of([entry("x", 0.03, 5.0) for _ in range(5)]))[0] == "edge"


def test_a_sample_without_a_hubble_flow_has_no_h0_and_says_so():
    result = result_of(FLOW, min_redshift=0.5)
    assert codes(result) == ["no_hubble_flow"] and not result.converged
    assert result.to_dict()["h0"] is None and len(result.having("nearby")) == 5


def test_the_tables_velocities_come_before_the_fields():
    rows = {}, {"peculiar_velocity": 0.0}, {"z_flow": 0.0301}
    placed = [replace(entry("x", 0.03, **row), ra=194.95, dec=27.98) for row in rows]
    ours, still, tabled = result_of(placed, flows=True, min_redshift=0.5).supernovae
    assert ours.peculiar_velocity == flow_velocity(0.03, 194.95, 27.98) != 0
    assert (1 + ours.z_flow) * (1 + ours.peculiar_velocity / C) == approx(1.03, abs=1e-9)
    assert (still.z_hubble, tabled.z_hubble) == approx((0.03, 0.0301))
    assert tabled.peculiar_velocity == approx(-29.1, abs=0.1)
    assert result_of(placed, min_redshift=0.5).supernovae[0].z_flow is None


def test_each_cut_is_counted_and_an_unreliable_fit_never_enters():
    far = entry("far", 0.03, 170.0)
    dusty = mock_entries(np.random.default_rng(0), Survey(1))[0].fit.dust
    odd = [
        changed(far, cautions=(Caution("not_type_ii", ""),), ages=(50.0,)),
        changed(far, cautions=(Caution("atypical", ""),)),
        changed(far, ages=(5.0, 50.0)),
        changed(far, date_error=4.0),
        changed(far, dust=replace(dusty, ebv=dusty.ebv + 1)),
        entry("near", 0.005),
    ]
    cuts = {"worst_verdict": "usable", "ages": (8, 35), "max_date_error": 3, "max_host_ebv": 0.5}
    result = result_of(FLOW + odd, **cuts)
    assert list(result.cuts.values()) == [1] * 6
    assert result.h0 == approx(result_of(FLOW).h0, rel=0.002)
    assert [x.cut for x in result.supernovae[5:]] == list(result.cuts)
    assert result_of(FLOW + odd).cuts == {"unreliable": 1, "redshift": 1}


def test_the_budget_takes_any_named_terms_and_adds_up():
    result = result_of(
        [changed(x, level_terms={"other_codes": 0.03, "clumps": 0.04}) for x in FLOW]
    )
    assert list(result.h0_budget.items())[-2:] == [("other_codes", 0.03), ("clumps", 0.04)]
    assert math.hypot(*result.h0_budget.values()) == approx(result.h0.error / 70, rel=0.04)
    assert result.covariance()[0, 1] == approx((0.05 * 5 / np.log(10)) ** 2, rel=0.01)


def test_hosts_calibrate_only_when_asked_and_then_their_errors_replace_the_levels():
    known = {"distance_mpc": 20.0, "distance_error_mpc": 1.0}
    hosts = [entry(name, -0.001, 18.0, **known) for name in "abc"]
    result = result_of(FLOW + hosts, calibrate_on_hosts=True)
    assert result.h0.median == approx(70 * 18 / 20, rel=0.004) and result.rests_on_ladder
    assert "ladder" in codes(result) and "level" not in result.h0_budget
    assert result.h0_budget["calibrators"] > np.hypot(0.04, 0.05) / np.sqrt(3)
    assert [each.residual for each in result.having("used")] == approx([0] * 5, abs=0.005)
    assert not result_of(FLOW + hosts).rests_on_ladder
    assert codes(result_of(FLOW, calibrate_on_hosts=True))[0] == "no_calibrator"


def test_a_blind_result_is_the_same_whatever_h0_is():
    def numbers(value):
        if isinstance(value, dict | list | tuple):
            inner = value
            if isinstance(value, dict):  # a velocity near 0 magnifies the sampler's noise
                inner = [x for name, x in value.items() if name != "measured_velocity"]
            return [number for each in inner for number in numbers(each)]
        return [np.arcsinh(value)] if isinstance(value, float) else []

    def blind(level):
        entries = mock_entries(np.random.default_rng(0), Survey(30, level=level))
        near = entry("near", 0.003, 13.0 * np.exp(level), distance_mpc=12.0)
        return result_of([*entries, near], blind=True, limiting_magnitude=18.5)

    first, second = blind(0.0), blind(0.2)
    assert numbers(first.to_dict()) == approx(numbers(second.to_dict()), abs=0.05)
    distances = ([x.fit.distance_mpc.median for x in y.supernovae] for y in (first, second))
    assert next(distances) == approx(next(distances), rel=0.01) and "h0" not in first.samples


def test_a_magnitude_limited_survey_gives_back_its_h0_dust_and_luminosities():
    survey = Survey(400, mean_ebv=0.15, r_v=1.8, trained_offset=0.5)
    entries = mock_entries(np.random.default_rng(0), survey)
    result = result_of(entries, flows=True, limiting_magnitude=survey.limit)
    found = result.population | {"h0": result.h0_statistical}
    truths = {"h0": 70, "mean_host_ebv": 0.15, "mean_r_v": 1.8, "mean_absolute_magnitude": -16.9}
    for name, truth in truths.items():
        assert abs(found[name].median - truth) < 2.5 * found[name].error, name
    assert found["mean_r_v"].error < 0.25 and found["mean_host_ebv"].error < 0.02
    unselected = result_of(entries, flows=True).h0.median
    assert result.h0.median / unselected - 1 == approx(result.selection_shift, abs=0.01)
    assert result.selection_shift < -0.03


def test_a_strong_selection_does_not_pass_for_another_r_v():
    survey = Survey(1500, scatter=0.2, mean_ebv=0.3, dust_law="half-normal")
    entries = mock_entries(np.random.default_rng(0), survey)
    r_v = result_of(entries, flows=True, limiting_magnitude=survey.limit).population["mean_r_v"]
    assert abs(r_v.median - survey.r_v) < 2 * r_v.error < 0.25
