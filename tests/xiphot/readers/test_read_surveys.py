"""Photometry as surveys, brokers and journals deliver it."""

import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose
from pytest import approx

from core_mc.errors import InputError
from core_mc.spectrum.passbands import passband
from xiphot.readers import inspect_file, read_photometry
from xiphot.readers.light_curves.bands import BandNames

NAMES = {
    "ztf_r": ["ZTF_r", "r-ZTF", "ztfr", "zr", "r@P48+ZTF", "R@ZTF"],
    "atlas_o": ["o", "orange-ATLAS", "atlaso", "ATLAS-o"],
    "ps1_w": ["w-P1", "w-PS1", "ps1::w", "w@Pan-STARRS1", "w@PS2_GPC2"],
    "ps1_g": ["g_P1", "g@PS1"],
    "uvot_b": ["uvot::b", "b-UVOT", "B@Swift/UVOT", "B_S", "UVOT.B", "bessellb@UVOT"],
    "2mass_Ks": ["Ks", "2massks", "K@2MASS", "Ks-2MASS"],
    "gaia_G": ["G-Gaia", "gaia::g", "G@Gaia"],
    "csp_V": ["cspv9844", "CSP-V", "V@CSP"],
    "des_i": ["desi", "i@DECam"],
    "lsst_y": ["lssty"],
    "R": ["R-Cousins", "R@PS1", "R@CSP", "standard::r"],
    "r": ["r-Sloan", "sdssr@ZTF", "r@LCO", "r@DESI"],
    None: ["uvw1@Swift", "white@UVOT", "G", "w", "Clear", "L-GOTO", "TG"],
}


@pytest.mark.parametrize("band", NAMES)
def test_the_names_of_bands(band):
    assert {BandNames().resolve(*name.split("@")) for name in NAMES[band]} == {band}


@pytest.mark.parametrize(
    ("text", "bands", "is_warned"),
    [
        ("mjd,UVW1,U,B,V\n58000,14,14,14,14", "uvot_u uvot_b uvot_v", True),
        ("mjd,uvw1,u,b,v,B,V,R\n58000,14,14,14,14,14,14,14", "uvot_u uvot_b B uvot_v V R", True),
        ("mjd,UVW1,B,V,R\n58000,14,14,14,14", "B V R", True),
        ("# INSTRUMENT: UVOT\nmjd,u,b\n58000,14,14", "uvot_u uvot_b", False),
        ("# Swift UVOT photometry\nmjd,U,B\n58000,14,14", "uvot_u uvot_b", True),
        ("# Telescope: Pan-STARRS1\nmjd,g,y\n58000,14,14", "ps1_g ps1_y", False),
        ("# Magnitudes in the 2MASS system\nmjd,V,J,K\n58000,14,14,14", "V 2mass_J 2mass_Ks", True),
        ("# discovered by ZTF\nmjd,g,r\n58000,14,14", "g r", False),
        ("mjd,band,mag,system\n58000,J,14,2MASS\n58000,g,14,PS1", "ps1_g 2mass_J", False),
        ("mjd,band,mag,tel\n57000,g,14,P48\n59000,r,14,P48", "g ztf_r", False),
        ("Photometry\nFilter : B\n\nJD Mag Err\n2452697.1 17.1 0.02", "B", False),
    ],
)
def test_a_table_shows_whose_bands_it_holds(file, text, bands, is_warned):
    light = read_photometry(file(text))
    assert light.bands == tuple(bands.split())
    assert any("taken as" in warning for warning in light.warnings) == is_warned


@pytest.mark.parametrize(
    ("comment", "converted"),
    [
        ("All magnitudes are in the AB system", "BJ"),
        ("magsys: AB", "BJ"),
        ("gri magnitudes are in AB", ""),
        ("Sloan magnitudes are in the AB system", ""),
        ("UBV are in the Vega system, and griz in AB", ""),
        ("BV in Vega; JHK are AB magnitudes", "J"),
        ("Magnitudes are not in AB", ""),
        ("Observed by AB", ""),
        ("Vega magnitudes", "i"),
    ],
)
def test_a_comment_converts_only_the_bands_that_it_speaks_of(file, comment, converted):
    light = read_photometry(file(f"# {comment}\nmjd,B,i,J\n58000,15,15,15"))
    shift = {"B": 0.149, "i": 0.366, "J": -0.903}
    expected = [15 + shift[band] * (band in converted) for band in light.band]
    assert light.mag == approx(expected, abs=1e-3)


@pytest.mark.parametrize("head", ["# All magnitudes are in AB\n", "# magsys: AB\n", ""])
def test_a_stated_ab_is_moved_into_a_system_that_is_only_near_ab(file, head):
    light = read_photometry(file(f"{head}mjd,u,r,z\n58000,16,16,16"))
    expected = {"u": 16.04, "r": 16, "z": 15.98} if head else dict.fromkeys("urz", 16)
    assert dict(zip(light.band, light.mag, strict=True)) == approx(expected)


def test_a_file_of_one_band_can_be_told_its_band_system_and_instrument(file):
    path = file("58000.5 15.0 0.02\n58001.5 15.1 0.02")
    with pytest.raises(InputError, match="--band"):
        read_photometry(path)
    light = read_photometry(path, band="U", system="AB", instrument="Swift")
    assert light.bands == ("uvot_u",) and light.mag == approx([13.98, 14.08], abs=1e-4)
    assert list(inspect_file(path, band="V")["bands"]) == ["V"]
    with pytest.raises(InputError, match="its own bands"):
        read_photometry(file("mjd,B\n58000,14"), band="V")


# One limit of 20 mag at five sigma, and one detection of 17.00 ± 0.04, both in ZTF's g.
ALERTS = [
    {"jd": 2459000.5, "fid": 1, "diffmaglim": 20.0},
    {"jd": 2459005.5, "fid": 1, "magpsf": 17.0, "sigmapsf": 0.04, "isdiffpos": "t"},
    {"jd": 2459002.5, "fid": 1, "magpsf": 19.0, "sigmapsf": 0.1, "isdiffpos": "f"},
]
BROKERS = {
    "ANTARES": "time,ant_mjd,ant_passband,ant_mag,ant_magerr,ant_maglim,ant_survey\n"
    "2020-05-31,59000.0,g,,,20.0,2\n2020-06-05,59005.0,g,17.0,0.04,20.2,1",
    "Fink": [{f"i:{key}": x for key, x in alert.items()} for alert in ALERTS],
    "ZTF alerts": {"objectId": "ZTF20aaaaaaa", "candidates": ALERTS},
    "ZTF alerts (": "oid,mjd,fid,mag,e_mag,mag_corr,diffmaglim,isdiffpos\n"
    "ZTF20a,59000.0,1,,,,20.0,\nZTF20a,59005.0,1,17.0,0.04,16.2,20.1,1",
    "ZTF alerts (A": "date,jdobs,filter,absmag,magpsf,sigmamagpsf,limmag,instrument,isdiffpos\n"
    "2020 May 31,2459000.5,g,99.0,99.0,99.0,20.0,P48+ZTF,False\n"
    "2020 Jun 05,2459005.5,g,-17.1,17.0,0.04,20.4,P48+ZTF,True",
    "ZTF": [ALERTS[0] | {"magpsf": 20.0}, ALERTS[1]],
    "Lasair": "MJD,filter,unforced_mag,unforced_mag_error,unforced_mag_status\n"
    "59000.0,g,20.0,,limit\n59002.0,g,19.0,0.1,negative\n59005.0,g,17.0,0.04,positive",
    "SkyPortal (Fritz)": '"id","mjd","mag","magerr","mag_corr","extinction","limiting_mag",'
    '"filter","instrument_name","flux","fluxerr","flux_corr"\n1,59000.0,,,,0.1,20.0,ztfg,ZTF,,7.3,\n'
    "2,59005.0,17.0,0.04,16.9,0.1,20.3,ztfg,ZTF,575.4,21.2,631",
    "SkyPortal": {
        "status": "success",
        "data": [
            {
                "mjd": 59000,
                "filter": "ztfg",
                "flux": None,
                "fluxerr": 20.0,
                "zp": 25,
                "magsys": "ab",
            },
            {
                "mjd": 59005,
                "filter": "ztfg",
                "flux": 1585,
                "fluxerr": 58.4,
                "zp": 25,
                "magsys": "ab",
            },
        ],
    },
}


@pytest.mark.parametrize("dialect", BROKERS)
def test_every_broker_gives_the_same_light_curve(file, dialect):
    path = file(BROKERS[dialect])
    light = read_photometry(path)
    assert inspect_file(path)["dialect"].startswith(dialect)
    assert (light.mjd.tolist(), light.band.tolist()) == ([59000, 59005], ["ztf_g"] * 2)
    assert light.upper_limit.tolist() == [True, False] and light.mag == approx([20, 17], abs=1e-3)
    found = light.fluxes("ztf_g")
    assert_allclose([found.flux, found.error], [[0, 575.4], [36.31 / 5, 21.2]], rtol=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "mjd,band,flux (uJy),flux_err (uJy)\n58000,r,-8,10\n58001,r,1000,10",
        "MJD filter flux_mJy flux_mJy_err\n58000 r -0.008 0.01\n58001 r 1 0.01",
        "jd,fnu_microJy,fnu_microJy_unc,passband\n2458000.5,-8,10,r\n2458001.5,1000,10,r",
        "time band flux fluxerr zp zpsys\n58000 sdssr -80 100 26.4 ab\n58001 sdssr 1e4 100 26.4 ab",
        "# zp: 21.4\n# band: r\nmjd flux err\n58000 -0.8 1\n58001 100 1",
        "VARLIST: MJD BAND FLUXCAL FLUXCALERR\nOBS: 58000 r -220.3 275.4\nOBS: 58001 r 27542 275.4",
        "midpointMjdTai,band,psfFlux,psfFluxErr\n58000,r,-8000,1e4\n58001,r,1e6,1e4",
    ],
)
def test_fluxes_keep_their_sign_on_any_scale(file, text):
    light = read_photometry(file(text))
    assert light.upper_limit.tolist() == [True, False] and light.mag[1] == approx(16.4, abs=1e-4)
    found = light.fluxes(light.bands[0])
    assert_allclose([found.flux, found.error], [[-8, 1000], [10, 10]], rtol=1e-3)


def test_a_flux_in_jansky_is_in_ab_also_in_a_band_of_the_vega_system(file):
    light = read_photometry(file("mjd,band,flux (mJy),error\n58000,I,1,0.01"))
    assert light.mag == approx(16.4 - passband("I").zero_ab)
    assert 23.9 - 2.5 * np.log10(light.flux) == approx(light.mag)


def test_a_point_below_its_own_limit_keeps_its_flux_but_is_no_detection(file):
    text = (
        "mjd,band,mag,err,maglim\n58000,r,21.4,0.543,20.1\n58001,r,17,0.02,20\n58002,r,17,0.02,16"
    )
    light = read_photometry(file(text))
    assert light.upper_limit.tolist() == [True, False, False] and "kept" in light.warnings[0]
    assert (light.mag[0], light.flux[0], light.flux_err[0]) == approx((20.1, 10, 5), rel=1e-3)


def test_swifts_saturated_points_are_no_limits(file):
    head = "# Filter MJD[days] Mag MagErr 3SigMagLim 0.98SatLim[mag] Rate[c/s] RateErr[c/s]\n"
    rows = "V 58000.1 NULL NULL 19.1 11.4 0.1 0.2\nV 58001.1 NULL NULL 19.0 11.4 NULL NULL\n"
    light = read_photometry(file(head + rows + "V 58002.1 14.0 0.03 19.0 11.4 36.0 1.0"))
    assert (light.mjd.tolist(), light.mag.tolist()) == ([58000.1, 58002.1], [19.1, 14])


def test_tns_photometry(file):
    head = "ID\tObs-date\tMag. / Flux\tErr\tLim. Mag./Flux\tUnits\tFilter\tTel / Inst\tRemarks\n"
    rows = "1\t2020-05-31 12:00:00\t\t\t19.5\tABMag\torange-ATLAS\tATLAS1_ACAM1\t[Last limit]\n"
    rows += "2\t2020-06-02 12:00:00\t16.45\t0.02\t\tABMag\tI-Cousins\tOther_Other\t\n"
    flagged = "TNSId,obsdate,filter,limitingMag,mag,magErr,magUnit\n"
    flagged += "2020abc,2020-05-31 12:00:00,orange-ATLAS,1,19.5,,ABMag\n"
    flagged += "2020abc,2020-06-02 12:00:00,I-Cousins,0,16.035,0.02,VegaMag"
    for text in (head + rows, flagged):
        light = read_photometry(file(text))
        assert (light.mjd.tolist(), light.band.tolist()) == ([59000.5, 59002.5], ["atlas_o", "I"])
        assert light.mag == approx([19.5, 16.035], abs=1e-3) and light.upper_limit.sum() == 1


@pytest.mark.parametrize(
    "format", ["ascii.mrt", "ascii.ipac", "votable", "ascii.fixed_width_two_line"]
)
def test_the_tables_that_astropy_writes(tmp_path, format):
    table = Table({"MJD": [58000.25, 58001.5], "Filter": ["B", "V"], "mag": [14.25, 14.5]})
    table["Telescope"] = ["Las Cumbres 1 m", "Swift"]
    table.write(tmp_path / "t", format=format)
    light = read_photometry(tmp_path / "t")
    assert (light.bands, light.mag.tolist()) == (("B", "uvot_v"), [14.25, 14.5])
    assert inspect_file(tmp_path / "t")["dialect"] != "bare table"


def test_a_journal_explains_its_time_and_system(tmp_path):
    table = Table({"JD": [8000.75], "Imag": [16.45], "e_Imag": [0.02]})
    table["JD"].description, table["Imag"].description = "Julian Date - 2450000", "I, in AB"
    table.write(tmp_path / "t", format="ascii.mrt")
    light = read_photometry(tmp_path / "t")
    assert (light.mjd[0], light.mag[0], light.mag_err[0]) == approx(
        (58000.25, 16.035, 0.02), abs=1e-3
    )


def test_the_catalogues_flags_and_kinds_of_redshift(file):
    flags = [
        "synthetic",
        "simulated",
        "restframe",
        "lowerlimit",
        "host",
        "includeshost",
        "scorrected",
    ]
    point = {"time": "58000", "band": "V", "magnitude": "15", "telescope": "Swift"}
    rows = [point, *(point | {"magnitude": "16", flag: True} for flag in flags)]
    rows.append(point | {"time": "58001", "scorrected": True})
    kinds = {
        "0.013": "cmb",
        "0.02": "photometric",
        "0.011": "spectroscopic",
        "0.012": ["heliocentric"],
    }
    redshifts = [{"value": value, "kind": kind} for value, kind in kinds.items()]
    path = file({"SN": {"photometry": rows, "redshift": redshifts}})
    light = read_photometry(path)
    assert (light.band.tolist(), light.mag.tolist()) == (["uvot_v", "V"], [15, 15])
    assert "scorrected" in light.warnings[0] and inspect_file(path)["redshift"] == 0.012
    path = file({"SN": {"photometry": rows, "redshift": redshifts[:2]}})
    assert inspect_file(path)["redshift"] is None
