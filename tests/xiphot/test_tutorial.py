"""docs/tutorial.md, followed as it is written."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import xiphot
from xiphot_data.builders import tutorial

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
DISTANCE, ERROR = map(float, re.search(r"\*\*(\d+) ± (\d+) Mpc\*\*", PAGE).groups())


def blocks(language):
    return [x.strip() for x in re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)]


COPY, INIT, INSPECT, FIT, CHECK = (x.removeprefix("xiphot ") for x in blocks("sh"))
(EXPLOSION, REDDENING), (NOTES,) = blocks("toml"), blocks("text")


@pytest.fixture
def drafted(cli):
    """The supernova file, after the tutorial's first two steps."""
    source, folder = COPY.split()[-2:]
    shutil.copytree(ROOT / source, folder)
    assert cli(INIT).status == 0
    file = Path(folder, "supernova.toml")
    file.write_text(file.read_text().replace("[reddening]", f"[reddening]\n{REDDENING}"))
    return file


def assert_as_quoted(distance):
    assert distance.median == approx(DISTANCE, abs=1.5)
    assert distance.error == approx(ERROR, abs=1)
    assert distance.low < tutorial.DISTANCE_MPC < distance.high


def test_the_builder_remakes_the_shipped_files():
    for name, text in tutorial.files(ROOT / "benchmarks/simulated_spectra/bare-typical.npz"):
        assert text == (ROOT / "data/tutorial" / name).read_text(encoding="utf-8"), name


def test_the_files_are_read_as_the_page_says(cli, drafted):
    assert EXPLOSION in drafted.read_text() and "redshift = 0.01200 " in drafted.read_text()
    inspected = cli(INSPECT)
    assert inspected.status == 0
    assert all(note in inspected.out for note in NOTES.splitlines())


def test_the_fit_gives_what_the_page_says(cli, drafted):
    fitted = cli(FIT)
    assert fitted.status == 0
    result = xiphot.load_result(FIT.split()[-1])
    distance = result.distance_mpc
    assert_as_quoted(distance)
    assert not result.cautions
    assert result.explosion_mjd.median == approx(59999.8, abs=0.15)
    assert result.settings["typicality"] == approx(0.054, rel=0.3)
    shares = [result.error_budget[x] / distance.median for x in ("scatter", "level", "dust")]
    assert shares == approx([0.06, 0.10, 0.02], abs=0.012)
    assert shares[1] == approx(result.settings["priors"]["level"]["sigma"])
    variants = [x.distance_mpc.median for x in result.robustness if x.distance_mpc]
    assert variants[-1] / distance.median == approx(1.08, abs=0.015)  # seeds scatter by 0.005
    assert np.divide(variants[:-1], distance.median) == approx(1, abs=0.035)


def test_the_fit_without_the_population_model_agrees(cli, drafted):
    assert cli(CHECK).status == 0
    assert_as_quoted(xiphot.load_result(CHECK.split()[-1]).distance_mpc)
