"""Photometry as observing groups pass it around: its flags, its repeats and its contradictions."""

import numpy as np
import pytest
from pytest import approx

from core_mc.errors import InputError
from xiphot.readers import inspect_file, read_photometry, read_velocities
from xiphot.readers.light_curves.photometry import combine

VIZIER = (
    "#\n#   VizieR Astronomical Server\n#Column\tJD\t(F8.2)\tJulian date (JD-2450000)\t[ucd=t]\n"
)
# Each holds a limit of 19.5 at MJD 59000, and a detection of 16.4 ± 0.02 at 59005, both in V.
ALIKE = {
    "lcogtsnpipe": "dateobs jd mag dmag telescope filter magtype\n"
    "2020-05-31 2459000.5 19.5 0.3 1m0-08 V -1\n2020-06-05 2459005.5 16.4 0.02 ftn V 1",
    "lcogtsnpipe, bare": "2020-05-31 2459000.5 19.5 0.3 1m0-08 V -1\n"
    "2020-06-05 2459005.5 16.4 0.02 1m0-08 V 1",
    "bare, with words": "59000 V 19.5 0.3 limit\n59005 V 16.4 0.02 detection",
    "status": "mjd,band,mag,err,status\n59000,V,19.5,,non-detection\n59003,V,12,0.1,bad\n"
    "59005,V,16.4,0.02,ok",
    "switches": "mjd,band,mag,err,is_good,saturated\n59000,V,>19.5,,1,F\n59002,V,12,0.1,0,F\n"
    "59003,V,12,0.1,1,T\n59005,V,16.4,0.02,1,F",
    "wide": "mjd,V,V_err,quality\n59000,>19.5,,\n59002,12,0.1,Bad\n59005,16.4,0.02,good",
    "subtracted": "mjd mag err filter subtracted?\n59000 >19.5 nan V True\n"
    "59005 16.1 0.02 V False\n59005 16.4 0.02 V True",
    "headings": "jdobs filter absmag mag_auto magerr_auto limmag\n2459000.5 V nan 99 99 19.5\n"
    "2459005.5 V -16 16.4 0.02 20",
    "tabs in the headings": "filter\tmjd\t\tmag\temag\nV\t59000\t>19.5\tnan\nV\t59005\t16.4\t0.02",
    "tabs in the rows": "#filter\tmjd\tmag\temag\nV\t\t59000\t>19.5\tnan\nV\t\t59005\t16.4\t0.02",
    "VizieR": VIZIER + "recno;JD;l_Vmag;Vmag;e_Vmag\n ;d; ;mag;mag\n-;---;-;---;---\n"
    "1;9000.5;>;19.5; \n2;9005.5; ;16.4;0.02\n\n#Table\nName;Tel\n ; \n--;--\n1;LCO\n",
    "VizieR, without comments": 'Date\tJD\tl_mag\tmag\te_mag\tFilter\n"Y:M:D"\td\t \tmag\tmag\t \n'
    "--\t--\t-\t--\t--\t-\n2020-05-31\t2459000.5\t>\t19.5\t \tV\n"
    "2020-06-05\t2459005.5\t \t16.4\t0.02\tV",
    "Sky Patrol": "HJD,UT Date,Camera,FWHM,Limit,mag,mag_err,flux(mJy),flux_err\n"
    "2459000.5,2020-05-31.0,be,1.7,19.5,>19.5,99.990,-0.004,0.012\n"
    "2459005.5,2020-06-05.0,be,1.7,18.9,16.4,0.02,1.057,0.02",
    "Sky Patrol 2": '# "asas_sn_id":1,"ra_deg":3\n'
    "jd,flux,flux_err,mag,mag_err,limit,fwhm,camera,quality,phot_filter\n"
    "2459000.5,0.01,0.012,19.5,99.999,19.5,1.5,ba,G,V\n2459002.5,9,1,14,0.1,15,1.5,ba,B,V\n"
    "2459005.5,1.057,0.02,16.4,0.02,18.9,1.5,ba,,V",
}


@pytest.mark.parametrize("name", ALIKE)
def test_each_layout_gives_the_same_light_curve(file, name):
    light = read_photometry(file(ALIKE[name]))
    assert (light.mjd.tolist(), light.band.tolist()) == ([59000, 59005], ["V", "V"])
    assert (light.mag.tolist(), light.upper_limit.tolist()) == ([19.5, 16.4], [True, False])
    assert light.mag_err[1] == 0.02 and not light.warnings
    assert inspect_file(file(ALIKE[name]))["kind"] == "photometry"


@pytest.mark.parametrize(
    ("heading", "cells", "is_warned"),
    [
        ("photflag", "0 4", True),
        ("photflag", "0 0", False),
        ("x", "1 -1", True),
        ("host_sub", "N N", True),
        ("note", "moon near-saturation", True),
        ("note", "moon clouds", False),
        ("airmass", "1.1 1.3", False),
        ("name", "2020abc ASASSN-20aa", True),
    ],
)
def test_a_column_that_might_change_the_meaning_is_warned_of(file, heading, cells, is_warned):
    rows = "".join(f"5900{i},V,16,{cell}\n" for i, cell in enumerate(cells.split()))
    light = read_photometry(file(f"mjd,band,mag,{heading}\n{rows}"))
    assert light.mjd.size == 2 and any(heading in x for x in light.warnings) == is_warned


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mjd,band,brightness,limmag\n59000,V,16.4,20", "may hold the magnitudes"),
        ("mjd,band,mag_ap,mag_fit,limmag\n59000,V,16.4,16.5,20", "could each be"),
        ("name,mjd,band,mag\nLSQ13dpa,59000,V,16\nLSQ14gv,59000,V,17", "several supernovae"),
        ("2013fs 59000 V 16\n2013ej 59000 V 17", "several supernovae"),
    ],
)
def test_what_cannot_be_told_is_refused(file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_photometry(file(text))


@pytest.mark.parametrize(
    ("comment", "is_warned"),
    [
        ("Corrected for Galactic extinction", True),
        ("All magnitudes are de-reddened", True),
        ("K-corrected to the rest frame", True),
        ("Extinction-corrected, but not K-corrected", True),
        ("Not corrected for dust or redshift", False),
        ("No extinction correction has been applied", False),
        ("Corrected for atmospheric extinction", False),
        ("dereddened: false", False),
    ],
)
def test_magnitudes_that_are_said_to_be_corrected(file, comment, is_warned):
    assert bool(read_photometry(file(f"# {comment}\nmjd,V\n59000,16")).warnings) == is_warned


def test_a_borrowed_name_is_no_standard_band(file):
    text = "mjd,tel,band,mag\n1.5,TESS,R,18\n2.5,LCO,R,17\n3.5,GOTO-N,B,17\n4.5,SkyMapper,v,17\n"
    path = file(text.replace("\n", "\n5900")[:-4])
    light = read_photometry(path)
    assert light.band.tolist() == ["R"] and "'TESS R' (1)" in light.warnings[0]
    assert read_photometry(path, bands={"TESS R": "I"}).band.tolist() == ["I", "R"]


def test_yse_pz(file):
    text = "# NAME: 2020abc\n# REDSHIFT: None\n# MW_EBV: 0.04\n\n"
    text += "VARLIST: MJD FLT FLUXCAL FLUXCALERR MAG MAGERR MAGSYS TELESCOPE INSTRUMENT DQ\n"
    rows = (
        "59000.0 cyan-ATLAS -0.363 0.363 nan -1.086 None ATLAS HKO None",
        "59001.0 orange-ATLAS 0.726 0.363 19.650 5.000 None ATLAS HKO None",
        "59002.0 orange-ATLAS 36.308 0.726 16.400 0.022 None ATLAS HKO None",
        "59003.0 orange-ATLAS 3.631 0.726 18.900 0.217 None ATLAS HKO Bad subtraction",
        "59004.0 g-ZTF 27542.287 507.0 16.400 0.020 None P48 ZTF-Cam None",
        "59005.0 I 27542.287 0.000 16.400 0.000 AB Thacher ACP None",
    )
    light = read_photometry(file(text + "".join(f"OBS: {row}\n" for row in rows)))
    assert light.band.tolist() == ["atlas_c", "atlas_o", "atlas_o", "ztf_g", "I"]
    assert light.upper_limit.tolist() == [True, True, False, False, False]
    assert light.mag[2:] == approx([16.4, 16.4, 15.985], abs=1e-3)
    assert [*light.flux[:2], *light.flux_err[:2]] == approx([-10, 20, 10, 10], rel=2e-3)


def test_magnitudes_hold_where_the_fluxes_beside_them_disagree(file):
    head = "mjd,band,mag,mag_err,flux (uJy),flux_err\n"
    scaled = read_photometry(file(head + "59000,r,,,0.002,0.01\n59001,r,16.4,0.01,1,0.01"))
    assert (scaled.flux[0], scaled.flux_err[0]) == approx((2, 10)) and "-7.50" in scaled.warnings[0]
    rows = (
        "59000,r,,,2,10\n59001,r,16.4,0.01,5,10\n59002,r,16.4,0.01,300,10\n59003,r,16.4,0.01,90,9"
    )
    wrong = read_photometry(file(head + rows))
    assert wrong.mag.tolist() == [16.4] * 3 and "contradict" in wrong.warnings[0]
    right = read_photometry(file(head + "59000,r,,,2,10\n59001,r,16.4,,1001,10"))
    assert (right.flux[0], right.mag_err[1]) == approx(
        (2, 0.01085), rel=1e-3
    ) and not right.warnings
    snana = "VARLIST: MJD FLT FLUXCAL FLUXCALERR MAG MAGERR\nOBS: 59000 r 1e6 1e4 16.4 0.01"
    assert read_photometry(file(snana)).mag.tolist() == [16.4]


def test_one_exposure_counts_once_and_two_count_twice(file):
    rows = ("0.20000,16.512,0.01,fp", "0.20017,16.5,0.03,None", "0.20046,16.52,0.03,None")
    text = "mjd,mag,magerr,origin,filter,limiting_mag,magsys\n"
    marshal = read_photometry(file(text + "".join(f"5900{row},ztfg,20,ab\n" for row in rows)))
    assert marshal.mag.tolist() == [16.5, 16.52]
    table = text + "".join(f"5900{row},ztfg,20,ab\n" for row in rows)
    with_commas = read_photometry(file(table.replace(",", ";").replace(".", ",")))
    assert with_commas.mag.tolist() == [16.5, 16.52]
    rounded = read_photometry(file("mjd,ztf_g,err\n59000.20,16.50,0.03\n59000.20,16.55,0.03"))
    assert sorted(combine([marshal, rounded]).mag) == [16.5, 16.52, 16.55]


@pytest.mark.parametrize(
    "content",
    [
        "r:midpointMjdTai,r:band,r:psfFlux,r:psfFluxErr\n61000.1,g,1e6,1e4",
        [{"r:midpointMjdTai": 61000.1, "r:band": "g", "r:psfFlux": 1e6, "r:psfFluxErr": 1e4}],
        "mjd,band,band_name,psfFlux,psfFluxErr\n61000.1,1,g,1e6,1e4",
        "expMidptMJD,band,psfFlux,psfDiffFlux,psfDiffFluxErr,psfDiffFlux_flag\n"
        "61000.1,g,3e6,1e6,1e4,False\n61001.1,g,3e6,9e6,1e4,True",
        {"diaSource": {"midpointMjdTai": 61000.1, "band": "g", "psfFlux": 1e6, "psfFluxErr": 1e4}},
    ],
)
def test_rubin_by_any_route(file, content):
    light = read_photometry(file(content))
    assert light.bands == ("lsst_g",) and light.mag == approx([16.4])


@pytest.mark.parametrize("headings", ["#Date,JD(TCB),averagemag", "#Date,JD,averagemag."])
def test_gaia_alerts(file, headings):
    rows = ("2459000.5,null", "2459001.5,untrusted", "2459002.5,16.4")
    text = f"Gaia20aaa\n{headings}\n" + "".join(f"2020-06-01 00:00:00,{row}\n" for row in rows)
    light = read_photometry(file(text))
    assert (light.mjd.tolist(), light.bands, light.mag.tolist()) == ([59002], ("gaia_G",), [16.4])


def test_the_velocities_of_other_lines_are_not_the_photospheres(file):
    text = "JD phase (d) v (km/s) line\n2459000.5 10 9900 H alpha\n"
    assert "hydrogen" in inspect_file(file(text + "2459002.5 12 9500 H beta"))["warnings"][0]
    text += "2459000.5 10 8100 Fe II 5169\n2459000.5 10 7800 Fe II 5018"
    assert np.array_equal(read_velocities(file(text)).velocity, [8100])
