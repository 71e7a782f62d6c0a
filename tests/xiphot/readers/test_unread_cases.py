"""The small cases of ../shared/formats/unread, each against the reading that its index gives."""

import csv

import numpy as np
import pytest
from pytest import approx

from xiphot.readers import inspect_file, read_photometry

FIRST = (60010.2, "B", 16.40)
# detections, non-detections, and the first detection
PHOTOMETRY = {
    "asassn_skypatrol2.csv": (2, 1, (60004.2, "g", 15.50)),
    "atlas_jd.txt": (2, 0, (60010.4, "atlas_o", 16.40)),
    "atlas_plateau_as_baseline.txt": (32, 0, (60005.41, "atlas_o", 16.44)),
    "atlas_saturated.txt": (5, 10, (60000.41, "atlas_o", 13.62)),
    "atlas_template_step.txt": (10, 44, (60003.41, "atlas_o", 18.70)),
    "dereddened_photometry.txt": (4, 0, (60010.1, "B", 16.10)),
    "fink_rubin.csv": (2, 0, (61100.1, "lsst_g", 17.50)),
    "fritz_same_exposure.csv": (2, 0, (60010.2, "ztf_g", 16.50)),
    "gaia_alerts.csv": (3, 0, (60010.2, "gaia_G", 16.42)),
    "lcogtsnpipe_magtype.txt": (3, 1, FIRST),
    "lcogtsnpipe_no_headings.txt": (4, 0, FIRST),
    "named_magnitude_column.txt": (2, 1, (60010.2, "J", 16.20)),
    "snex_subtracted.txt": (4, 0, (60010.12, "B", 16.63)),
    "stated_ab_offset.csv": (3, 0, (60010.1, "csp_u", 16.06)),  # by SNooPy's zero point
    "tabs_for_alignment.txt": (2, 0, (60010.2, "g", 16.50)),
    "tess_as_cousins.csv": (2, 0, (60004.2, "V", 16.50)),
    "ujy_not_atlas.csv": (2, 1, (60010.3, "ps1_i", 17.90)),
    "vizier.tsv": (2, 1, FIRST),
    "ysepz.snana.txt": (5, 1, (60004.4, "atlas_o", 17.00)),
}
RANGE = {"points": 201, "wavelength_min": 4000, "wavelength_max": 8000}
WHOLE = RANGE | {"flux_median": 1.492e-15}
OTHERS = {
    "card_as_headings.txt": WHOLE | {"mjd": 60010.2},
    "dragons_dq.fits": {"points": 197, "flux_median": 1.495e-15, "error_median": 4.5e-17},
    "dragons_text_unit.dat": WHOLE,
    "error_equals_flux.dat": RANGE | {"error_median": None},
    "pypeit_cards_text.ascii": {"medium": "vacuum"},
    "rest_heading_beside_unknown.txt": WHOLE | {"frame": "rest"},
    "space_telescope_vacuum.fits": {"points": 201, "wavelength_min": 6000, "medium": "vacuum"},
    "ucsc_obs_date.flm": {"mjd": 60010.4},
    "unit_with_carets.txt": WHOLE,
    "vacuum_wlensystem.ascii": WHOLE | {"medium": "vacuum"},
    "velocity_units_after_space.dat": {"points": 3, "velocity_max": 8100},
}
WARNINGS = {
    "atlas_plateau_as_baseline.txt": "No baseline",
    "atlas_saturated.txt": "saturates",
    "dereddened_photometry.txt": "dust twice",
    "error_equals_flux.dat": "repeats the flux",
}


@pytest.fixture
def cases(shared):
    return shared / "formats" / "unread"


def test_every_case_is_here(cases):
    listed = {row["file"] for row in csv.DictReader((cases / "index.csv").read_text().splitlines())}
    assert listed == {*PHOTOMETRY, *OTHERS}


@pytest.mark.parametrize("name", PHOTOMETRY)
def test_photometry(cases, name):
    light, (seen, unseen, (mjd, band, mag)) = read_photometry(cases / name), PHOTOMETRY[name]
    assert (np.sum(~light.upper_limit), light.upper_limit.sum()) == (seen, unseen)
    i = light.upper_limit.argmin()
    assert light.band[i] == band and (light.mjd[i], light.mag[i]) == approx((mjd, mag), abs=6e-3)


@pytest.mark.parametrize("name", OTHERS)
def test_spectra_and_velocities(cases, name):
    found = inspect_file(cases / name)
    for key, value in OTHERS[name].items():
        tolerance = {"abs": 1e-4} if key == "mjd" else {"rel": 1e-3, "abs": 0}
        assert found[key] == (
            approx(value, **tolerance) if isinstance(value, int | float) else value
        ), key


@pytest.mark.parametrize("name", WARNINGS)
def test_warnings(cases, name):
    assert WARNINGS[name] in inspect_file(cases / name)["warnings"][0]
