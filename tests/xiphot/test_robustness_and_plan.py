"""On the bundled supernova, with the normal approximation in place of every tailored chain."""

import json
import re
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from pytest import approx

import xiphot
from core_mc.shipped import shipped
from inference.methods import tailored
from inference.methods.problems import supernova_problem
from inference.observations import Reddening
from inference.posterior.climbing import settled
from inference.posterior.curvature import expand
from inference.posterior.optimum import find_optimum
from inference.results import Caution, Interval, Variant
from inference.settings import FitSettings
from xiphot.cli.text import describe
from xiphot.readers import read_supernova
from xiphot.report.page import render_page

SUPERNOVA = read_supernova(shipped("sn1999em", "sn1999em.toml"))
FLAWED = replace(
    SUPERNOVA,
    photometry=replace(table := SUPERNOVA.photometry, mag=table.mag - 0.5 * (table.band == "I")),
    spectra=SUPERNOVA.spectra[3:],
    reddening=Reddening(0.03, 0.1, 0.03),  # as of a file that gives only milky_way
)


def quick(supernova=SUPERNOVA, **options):
    with pytest.MonkeyPatch.context() as patch:
        approximate = partial(tailored.tailored_distance, approximate=True)
        patch.setattr(tailored, "tailored_distance", approximate)
        return xiphot.distance(supernova, **options)


def searched(supernova, bands):
    """ln D at the optimum."""
    problem, _ = supernova_problem(supernova, bands, FitSettings(), xiphot.load_emulator())
    fit, (best, *_) = find_optimum(problem)
    return settled(problem, fit.model, best.u).log_distance


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("robust")
    quick(FLAWED, bands="VI", robustness=True, out=out)
    return out


def test_every_variant_is_in_the_json_the_table_and_the_page(folder):
    result, page = xiphot.load_result(folder), (folder / "report.html").read_text()
    listed = json.loads((folder / "results.json").read_text())["robustness"]
    assert [x.to_dict() for x in result.robustness] == listed
    assert len(listed) == 2 + 2 + 2 + 2 + 3 + 3
    (refused,) = (x for x in listed if not x["distance_mpc"])  # no model is so red in V - I
    assert "outside the xiphot curve" in refused["note"]
    assert list(Table.read(folder / "robustness.ecsv")["variant"]) == [x["variant"] for x in listed]
    assert "without band V" in page and "robustness.pdf" in page and ">drift<" not in page
    assert "report" not in [caution.code for caution in result.cautions]
    e96, d05 = (x.distance_mpc.median for x in result.robustness[:-3:-1])
    assert e96 < 0.85 * d05  # as their factors are


def test_a_variant_moves_and_warns_as_a_fit_of_its_own_does(folder):
    """The bright band pulls the distance and is warned of, until it is left out."""
    result = xiphot.load_result(folder)
    found = {x.variant.split(" (")[0]: x for x in result.robustness}
    start, moved, later = (
        searched(FLAWED, ["V", "I"]),
        [],
        replace(FLAWED, spectra=FLAWED.spectra[1:]),
    )
    for name, own in {
        "without band I": searched(FLAWED, ["V"]),
        "without epoch 1": searched(later, ["V", "I"]),
    }.items():
        moved.append(np.log(found[name].distance_mpc.median / result.distance_mpc.median))
        assert moved[-1] == approx(own - start, abs=0.02)
    assert np.abs(moved).max() > 0.03
    assert found["without epoch 1"].cautions == quick(later, bands="VI").cautions != result.cautions
    assert result.verdict.is_grave and "E(B-V)" in str(result.cautions)
    assert "E(B-V)" not in str(found["without band I"].cautions)


def test_a_reddening_that_is_not_stated_is_fixed_at_its_median(folder):
    result = xiphot.load_result(folder)
    (fixed,) = (x for x in result.robustness if x.variant == "reddening fixed")
    assert fixed.note == f"At E(B-V) = {result.parameters['ebv'].median:.3f}."
    assert fixed.distance_mpc.median == approx(result.distance_mpc.median, rel=0.02)


def test_a_variants_own_warning_is_printed(made_up_distance):
    result = made_up_distance()
    odd = Variant("odd", Interval(13, 12, 14), "", (*result.cautions, Caution("drift", "Adrift.")))
    result = replace(result, robustness=(odd,))
    for text in (describe("demo", result.to_dict() | {"report": ""}), render_page(result, {}, {})):
        assert "Adrift." in text and re.search(r"13\.0.*doubtful", text.replace("</td>\n", ""))


def test_what_cannot_be_run_is_listed_with_its_reason():
    single = replace(SUPERNOVA, spectra=SUPERNOVA.spectra[2:3])
    result = quick(single, bands="V", shell=False, robustness=True)
    refused = {x.variant: x.note for x in result.robustness if x.distance_mpc is None}
    assert len(refused) == 5 and "only band" in refused["without band V"]
    assert "only epoch" in result.robustness[0].note
    assert "BVI" in refused["classical EPM, D05's factors"]
    assert (
        Variant("no shell", result.distance_mpc, "The main fit already does this.", result.cautions)
        in result.robustness
    )
    assert len(xiphot.plots.robustness(result).axes[0].texts) == 5
    with pytest.raises(xiphot.InputError, match="Leave out --method classical"):
        xiphot.distance(SUPERNOVA, method="classical", robustness=True)


def test_the_forecast_meets_magnitudes_and_a_spectrum_that_were_hidden():
    table, last = SUPERNOVA.photometry, SUPERNOVA.spectra[2].mjd
    columns = {k: x[table.mjd < last + 1] for k, x in vars(table).items() if type(x) is np.ndarray}
    early = replace(SUPERNOVA, photometry=replace(table, **columns), spectra=SUPERNOVA.spectra[:3])
    result = quick(early)
    for mjd, mag, _ in zip(*table.light_curve("B"), strict=True):
        if mjd > last + 1:
            found = xiphot.plan(result, start=mjd, nights=1).nights[0].magnitudes["B"]
            assert abs(found["mag"] - mag) < 3 * found["error"] < 0.6
    assert mag - early.photometry.light_curve("B")[1][-1] > 3 * found["error"]  # it has faded

    hidden = SUPERNOVA.spectra[-1]
    both = replace(early, spectra=(*early.spectra, hidden))
    problem, _ = supernova_problem(both, None, FitSettings(), xiphot.load_emulator())
    fit, (best, *_) = find_optimum(problem)
    # Both at one point: a real spectrum also moves the optimum, which nothing can foretell.
    fewer = supernova_problem(early, None, FitSettings(), xiphot.load_emulator())[0]
    assert fewer.priors["xi_error"].sigma > problem.priors["xi_error"].sigma
    unseen, u = problem.with_priors(best.u, xi_error=fewer.priors["xi_error"])
    before = expand(unseen, fit.with_spectra([0, 1, 2]), u)
    (night,) = xiphot.plan(result, start=hidden.mjd, nights=1).nights
    assert 0.5 < night.shrinkage / (1 - best.distance_error / before.distance_error) < 2


def test_plan_reads_a_folder_and_says_where_the_models_end(folder, cli):
    plan = cli("plan --nights 100 --json", folder).json
    nights = plan["nights"]
    assert plan["format_version"] == 1 and list(nights[0]["magnitudes"]) == ["V", "I"]
    assert nights[0]["mjd"] == approx(SUPERNOVA.photometry.mjd.max() + 1)
    assert [x["in_range"] for x in nights] == [x["age_days"] <= 45 for x in nights]
    assert not nights[-1]["in_range"] and "no forecast" in plan["warnings"][0]
    near = [x["magnitudes"] for x in nights if x["mjd"] < SUPERNOVA.spectra[-1].mjd + 20]
    assert near[0]["V"]["error"] < near[-1]["V"]["error"] and "20 days" in plan["warnings"][1]
    assert [x["magnitudes"] for x in nights[len(near) :]] == [{}] * (len(nights) - len(near)) != []
    assert Interval(**plan["distance_mpc"]).error > nights[0]["distance_error_mpc"]
    assert "range ends at an age of 45 d" in cli("plan", folder).out
    assert "not one of the coming nights" in cli("plan --start 2451510", folder).err


def test_an_older_folder_opens_but_has_no_plan(folder, cli, tmp_path):
    older = shutil.copytree(folder, tmp_path / "older", ignore=shutil.ignore_patterns("*.npz"))
    summary = json.loads((older / "results.json").read_text())
    del summary["robustness"]
    (older / "results.json").write_text(json.dumps(summary))
    assert xiphot.load_result(older).robustness == ()
    outcome = cli("plan", older)
    assert outcome.status == 2 and "Run `xiphot distance` again" in outcome.err


def test_plan_ranks_a_spectrum_bands_and_the_dust(folder, cli):
    plan = cli("plan --json", folder).json
    options = {x["name"]: x for x in plan["options"]}
    gains = [x["shrinkage"] for x in plan["options"]]
    assert gains == sorted(gains, reverse=True) and 0 <= gains[-1] < gains[0] < 1
    best = max(x["shrinkage"] for x in plan["nights"] if x["in_range"])
    assert options[None]["shrinkage"] == approx(best)
    assert options["B"]["observation"].endswith("new band") and options["V"]["kind"] == "band"
    assert options["B"]["shrinkage"] > options["V"]["shrinkage"]
    assert "E(B−V) to ±0.01" in cli("plan --ebv-error 0.01", folder).out
    assert "is negative" in cli("plan --ebv-error -1", folder).err


def test_a_measurement_of_dust_gains_what_weighting_the_draws_by_it_does(folder):
    result, random = xiphot.load_result(folder), np.random.default_rng(0)
    ebv = random.normal(0.3, 0.05, 100_000)
    distance = 10 * np.exp(-1.5 * ebv + random.normal(0, 0.05, ebv.size))
    draws = {"ebv": ebv, "distance_mpc": distance, "r_v": np.full(ebv.size, 3.1)}
    result = replace(result, samples=result.samples | draws)
    (dust,) = (x for x in xiphot.plan(result, ebv_error=0.02).options if x.kind == "dust")
    after = np.cov(np.log(distance), aweights=np.exp(-(((ebv - 0.3) / 0.02) ** 2) / 2))
    assert 1 - dust.shrinkage == approx(np.sqrt(after) / np.log(distance).std(), abs=0.01)


def test_the_measurements_are_in_the_json_the_table_the_page_and_the_terminal(folder):
    result, page = xiphot.load_result(folder), (folder / "report.html").read_text()
    stored = json.loads((folder / "results.json").read_text())
    assert all(
        stored[key] == result.to_dict()[key] for key in ("bolometric", "absolute_magnitudes")
    )
    assert list(result.absolute_magnitudes) == ["bolometric", "V", "I"]
    for epoch, own, hamuy in zip(result.epochs, stored["epochs"], (6215, 5204), strict=True):
        iron = epoch.lines["Fe II 5169"].velocity  # Hamuy et al. 2001, Table 7
        assert len(epoch.lines) == 4 and own["lines"]["Fe II 5169"]["velocity"] == iron.to_dict()
        assert iron.median == approx(hamuy, rel=0.05)
    table = Table.read(folder / "bolometric.ecsv")
    assert table["luminosity_low"].unit == "erg/s" and table["radius"].unit == "cm"
    assert list(table["v_ph"]) == list(result.bolometric["v_ph"])
    assert page.count("<svg") == 2 and "bolometric.pdf" in page and "could not be measured" in page
    text = describe("demo", stored | {"report": ""})
    assert "Fe II 5169" in text and "decline" in text


def test_a_result_of_an_earlier_release_has_no_measurements_but_a_plan():
    result = xiphot.load_result(Path(__file__).parents[1] / "releases" / "3" / "result")
    assert result.epochs[0].lines == result.sodium == result.bolometric == {}
    assert "Luminosity" not in render_page(result, {}, {})
    plan = xiphot.plan(result)
    assert {x.kind for x in plan.options} == {"spectrum", "dust"}
    assert any("no band is weighed" in warning for warning in plan.warnings)
    with pytest.raises(xiphot.InputError, match="no bolometric light curve"):
        xiphot.plots.bolometric(result)
