"""The small cases of ../shared/formats/failing, each against the reading that its index gives."""

import csv
import shutil

import numpy as np
import pytest
from pytest import approx

from xiphot.readers import (
    draft_supernova,
    inspect_file,
    read_photometry,
    read_spectrum,
    read_supernova,
)

ALERT = (59010.2, "ztf_g", 17.10, 0.04)
# detections, non-detections, and the first detection
PHOTOMETRY = {
    "aas_mrt.txt": (3, 1, (56362.969, "R", 16.26, 0.04)),
    "aavso.csv": (2, 1, (60085.1, "V", 11.90, 0.02)),
    "alerce_fid.csv": (3, 0, ALERT),
    "antares_R.csv": (4, 0, (59253.2376, "g", 17.5, 0.05)),
    "atlas_forced.txt": (2, 2, (59106.5, "atlas_o", 16.5, 0.017)),
    "comment_says_ab.txt": (3, 0, (59204.4, "B", 16.249, 0.02)),
    "fainter_than_limit.csv": (2, 1, ALERT),
    "fink.csv": (2, 1, ALERT),
    "flux_zp.csv": (2, 1, (59309.35, "ztf_g", 17.395, 0.033)),
    "iop_plus_or_minus.txt": (2, 1, (57681.36, "g", 18.57, 0.08)),
    "isdiffpos_negative.csv": (2, 0, ALERT),
    "lasair.csv": (2, 1, ALERT),
    "lcfitting_fixed_width.txt": (2, 1, (57470.3476, "B", 16.0306, 0.0373)),
    "magunit_ab.csv": (2, 0, (59204.4, "I", 16.035, 0.02)),
    "one_band.txt": (3, 0, (52697.1, "V", 17.10, 0.02)),
    "redback.csv": (2, 0, (58511.379, "r", 17.12, 0.04)),
    "snana.dat": (3, 0, (57410.29, "ps1_g", 16.582, 0.021)),
    "snoopy.txt": (4, 0, (53390.3, "csp_B", 17.21, 0.012)),
    "uvot_in_source_column.csv": (5, 0, (57269.18, "B", 14.641, 0.018)),
    "uvot_sousa.dat": (6, 0, (57887.59, "uvot_b", 13.26, 0.03)),
    "ztf_forced.txt": (2, 1, (58604.2, "ztf_g", 17.905, 0.038)),
}
WHOLE = {"points": 201, "wavelength_min": 4000, "wavelength_max": 8000, "flux_median": 1.474e-15}
WITH_ERROR = WHOLE | {"error_median": 4.40e-17}
SPECTRA = {
    "b_gibberish.dat": {"points": 172},
    "csp_jdate.dat": {"mjd": 53648.38, "frame": "rest"},
    "dbsp_utshut.ascii": {"mjd": 58891.5114},
    "desi_coadd.fits.gz": WITH_ERROR | {"medium": "vacuum"},
    "floyds_cunit_deg.fits": WITH_ERROR,
    "iraf_dopcor.fits": {"frame": "rest"},
    "lris_lpipe.ascii": WITH_ERROR | {"mjd": 58930.5},
    "pypeit_coadd.fits": {"points": 197, "medium": "vacuum"},
    "pypeit_spec1d.fits": WITH_ERROR | {"medium": "vacuum", "mjd": 59000.3},
    "rest_frame_header.dat": WITH_ERROR | {"frame": "rest"},
    "sedm_obsutc.ascii": {"mjd": 57463.3544},
    "sedm_variance.ascii": WITH_ERROR,
    "snid.lnw": {"rows": 1024, "wavelength_min": 2501.69, "frame": "rest", "flux": "flattened"},
    "snifs_ang.dat": WITH_ERROR | {"mjd": 58464.639352},
    "spex_units.txt": WITH_ERROR,
}


@pytest.fixture
def cases(shared):
    return shared / "formats" / "failing"


def test_every_case_is_here(cases):
    listed = {row["file"] for row in csv.DictReader((cases / "index.csv").read_text().splitlines())}
    assert listed == {*PHOTOMETRY, *SPECTRA, "wiserep_download"}


@pytest.mark.parametrize("name", PHOTOMETRY)
def test_photometry(cases, name):
    light, (seen, unseen, (mjd, band, mag, error)) = read_photometry(cases / name), PHOTOMETRY[name]
    assert (np.sum(~light.upper_limit), light.upper_limit.sum()) == (seen, unseen)
    i = light.upper_limit.argmin()
    assert light.band[i] == band
    assert (light.mjd[i], light.mag[i], light.mag_err[i]) == approx((mjd, mag, error), abs=6e-4)


@pytest.mark.parametrize("name", SPECTRA)
def test_spectra(cases, name):
    found = inspect_file(cases / name)
    for key, value in SPECTRA[name].items():
        tolerance = {"abs": 1e-4} if key == "mjd" else {"rel": 1e-3, "abs": 0}
        assert found[key] == (value if isinstance(value, str) else approx(value, **tolerance)), key


def test_the_cases_that_need_a_warning_or_an_option(cases):
    assert "DOPCOR01" in read_spectrum(cases / "iraf_dopcor.fits").warnings[0]
    assert not read_spectrum(cases / "iraf_dopcor.fits", frame="rest").warnings
    assert "ZTF's r" in read_photometry(cases / "antares_R.csv").warnings[0]
    chosen = {
        "pypeit_spec1d.fits": "OPT_WAVE,OPT_FLAM,OPT_FLAM_IVAR",
        "sedm_variance.ascii": "1,2,3",
    }
    for name, columns in chosen.items():
        error = read_spectrum(cases / name, columns=columns).error
        assert np.median(error) / 4.40e-17 == approx(1, rel=1e-3)


def test_the_cases_for_init(cases, tmp_path):
    folder = shutil.copytree(cases / "wiserep_download", tmp_path / "download")
    for name in ("lris_lpipe.ascii", "isdiffpos_negative.csv", "fainter_than_limit.csv"):
        (tmp_path / "more").mkdir(exist_ok=True)
        shutil.copy(cases / name, tmp_path / "more")
    drafted = draft_supernova(folder)
    supernova = read_supernova(drafted["path"])
    [spectrum] = supernova.spectra
    assert (supernova.redshift, spectrum.mjd, spectrum.medium) == (0.0036, 57575, "vacuum")
    assert not drafted["photometry"] and not drafted["skipped"]
    assert draft_supernova(tmp_path / "more")["spectra"] == ["lris_lpipe.ascii"]
    (tmp_path / "more" / "lris_lpipe.ascii").unlink()
    draft_supernova(tmp_path / "more", overwrite=True)
    assert "latest_mjd = 59010.200" in (tmp_path / "more" / "supernova.toml").read_text()
