"""`init` on what the archives hand out: its draft must read without an edit."""

import json
import re

import numpy as np
import pytest
from mock_files import FLUX, WAVE, image, rows
from numpy.testing import assert_allclose
from pytest import approx

import xiphot
from core_mc.errors import InputError
from inference.observations import Explosion
from xiphot.readers import draft_supernova, inspect_file, read_supernova

SPECTRUM = rows(WAVE, FLUX)


def drafted(folder, files):
    for name, content in files.items():
        (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    result = draft_supernova(folder)
    return result, read_supernova(result["path"])


def wiserep(*changes):
    row = {"Obj. ID": "7", "IAU name": "2020abc", "Obj. RA": "59.7046", "Obj. DEC": "-29.42"}
    row |= {"Redshift": "0.0058", "Obs-date": "2020-06-05 06:00:00.00", "JD": "", "Ascii file": ""}
    row |= {"Fits file": "", "Spec. type": "Object", "Extinction-Corrected": "", "WL Medium": "Air"}
    row |= {"WL Units": "Angstrom", "Flux Unit Coefficient": "1", "Spec. units": "Other"}
    row |= {"Remarks": "Low S/N, see\nthe paper"}
    lines = [row, *((row | change).values() for change in changes)]
    return "\n".join(",".join(f'"{cell}"' for cell in line) for line in lines)


def test_wiserep(tmp_path):
    image(FLUX, CRVAL1=4000, CDELT1=60).writeto(tmp_path / "raw.fits")
    in_mjy = {"Spec. units": "mJy", "WL Units": "nm", "WL Medium": "Vacuum", "JD": "2459010.75"}
    listing = wiserep(
        {"Ascii file": "a.dat", "Fits file": "raw.fits", "Extinction-Corrected": "MW"},
        {"Ascii file": "b.dat", "Remarks": "Given in the rest frame"} | in_mjy,
        {"Ascii file": "host.dat", "Spec. type": "Host"},
        {"Ascii file": "nebular.dat", "Obs-date": "2021-05-01"},
    )
    files = dict.fromkeys(("a.dat", "host.dat", "nebular.dat"), SPECTRUM)
    files["b.dat"] = rows(WAVE / 10, FLUX * WAVE**2 / 2.99792458e-8)
    result, supernova = drafted(tmp_path, files | {"wiserep_spectra.csv": listing})
    assert (supernova.name, supernova.redshift, supernova.dec) == ("SN 2020abc", 0.0058, -29.42)
    found = [(x.name, x.mjd, x.frame) for x in supernova.spectra]
    assert found == [("a.dat", 59005.25, "observer"), ("b.dat", 59010.25, "rest")]
    assert_allclose([supernova.spectra[1].wavelength, supernova.spectra[1].flux], [WAVE, FLUX])
    assert set(result["skipped"]) == {"raw.fits", "host.dat"}
    assert any("dereddened" in task for task in result["todo"])
    assert inspect_file(tmp_path / "wiserep_spectra.csv")["kind"] == "metadata"


def test_a_download_of_two_supernovae_is_refused(tmp_path):
    other = {"Ascii file": "b.dat", "Obj. ID": "8", "IAU name": "2020xyz"}
    files = {"a.dat": SPECTRUM, "b.dat": SPECTRUM, "w.csv": wiserep({"Ascii file": "a.dat"}, other)}
    with pytest.raises(InputError, match="2020abc, 2020xyz"):
        drafted(tmp_path, files)


TNS_FILE = "tns_2020abc_2020-06-05_06-00-00_P60_SEDM_ZTF.ascii"


def test_a_tns_search(tmp_path):
    listing = (
        '"ID","Name","RA","DEC","Obj. Type","Redshift","Host Redshift","Discovery Date (UT)"\n'
    )
    listing += (
        '"1","SN 2020ab","01:00:00.0","+10:00:00.0","SN Ia","0.05","","2020-01-02 00:00:00"\n'
    )
    listing += '"2","SN 2020abc","02:00:00.0","-00:30:00.0","SN II","0.01","0.0112","2020-06-01.5"'
    supernova = drafted(tmp_path, {"tns_search.csv": listing, TNS_FILE: SPECTRUM})[1]
    assert (supernova.name, supernova.redshift) == ("SN 2020abc", 0.0112)
    assert (supernova.ra, supernova.dec, supernova.spectra[0].mjd) == (30, -0.5, 59005.25)
    assert supernova.explosion == Explosion(latest_mjd=59001.5)


def test_a_tns_object(tmp_path):
    def point(jd, flux, limit):
        named = {"flux_unit": "ABMag", "filters": "orange", "instrument": "ATLAS-01"}
        values = {"jd": jd, "obsdate": "", "flux": flux, "fluxerr": None, "limflux": limit}
        return values | {key: {"id": 1, "name": name} for key, name in named.items()}

    reply = {"objname": "2020abc", "name_prefix": "SN", "redshift": 0.01, "radeg": 30, "decdeg": 2}
    reply["photometry"] = [point(2458999.5, None, 19.6), point(2459001.5, 17.5, 19.4)]
    reply["spectra"] = [{"jd": 2459004.9, "asciifile": "https://example.org/up/my%20spec.txt"}]
    supernova = drafted(tmp_path, {"o.json": {"data": {"reply": reply}}, "my spec.txt": SPECTRUM})[
        1
    ]
    assert (supernova.name, supernova.redshift, supernova.ra) == ("SN 2020abc", 0.01, 30)
    assert supernova.explosion == Explosion(58999, 59001)
    assert supernova.photometry.bands == ("atlas_o",) and supernova.spectra[0].mjd == approx(
        59004.4
    )


def test_fritz(tmp_path):
    light = "id,mjd,mag,magerr,limiting_mag,filter,instrument_name\n"
    points = ("58700.2,19.9,0.2,20.1", "58997.2,,,20.5", "58999.2,,,17.0", "59001.2,18.0,0.05,20.2")
    light += "".join(f"1,{point},ztfr,ZTF\n" for point in (*points, "59006.2,16.5,0.02,20.2"))
    source = {"id": "ZTF20aaaaaaa", "ra": 30.0, "dec": 2.0, "redshift": 0.01}
    spectrum = {
        "wavelengths": WAVE.tolist(),
        "fluxes": FLUX.tolist(),
        "observed_at": "2020-06-10T12:00:00",
    }
    files = {
        "ZTF20aaaaaaa_photometry.csv": light,
        "ZTF20aaaaaaa_SEDM_2020-06-05T06_00_00.csv": "wavelength,flux\n"
        + SPECTRUM.replace(" ", ","),
        "ZTF20aaaaaaa_20200607_P200_v1.ascii": "# UTSHUT = 2020-06-07T12:00:00\n" + SPECTRUM,
        "source.json": {"status": "success", "data": source},
        "spectra.json": {
            "status": "success",
            "data": {"spectra": [spectrum, spectrum | {"type": "host"}]},
        },
    }
    result, supernova = drafted(tmp_path, files)
    assert (supernova.name, supernova.redshift) == ("ZTF20aaaaaaa", 0.01)
    assert [x.mjd for x in supernova.spectra] == [59005.25, 59007.5, 59010.5]
    assert supernova.explosion == Explosion(58997.2, 59001.2)
    assert list(result["skipped"]) == ["spectra.json (spectrum 2)"]


def test_a_hint_of_first_light_is_no_bound_on_the_explosion(tmp_path):
    nights = ((59000, -3), (59002, 28), (59004, 400), (59006, 700))
    text = "###MJD uJy duJy F\n" + "".join(f"{mjd}.5 {flux} 10 o\n" for mjd, flux in nights)
    supernova = drafted(tmp_path, {"job.txt": text, TNS_FILE: "# redshift: 0.01\n" + SPECTRUM})[1]
    assert supernova.explosion == Explosion(59000.5, 59004.5)


def test_each_file_of_photometry_may_have_its_own_options(tmp_path):
    (tmp_path / "v.dat").write_text("58000.5 15.0 0.02")
    (tmp_path / "s.dat").write_text(SPECTRUM)
    entries = (
        '[{ file = "v.dat", band = "V" }, { file = "v.dat", band = "B", instrument = "Swift" }]'
    )
    text = f'redshift = 0.01\nphotometry = {entries}\n[[spectrum]]\nfile = "s.dat"\nmjd = 58001'
    (tmp_path / "sn.toml").write_text(text)
    assert read_supernova(tmp_path / "sn.toml").photometry.bands == ("uvot_b", "V")


def noisy(seed, pixels=slice(None), head=""):
    wave = np.arange(4000.0, 8000, 20)
    flux = np.random.default_rng(seed).normal(2 + np.sin(wave / 200), 0.02)
    return head + rows(wave[pixels], flux[pixels])


def test_the_galactic_reddening_comes_from_any_position(tmp_path):
    head = "# MJD = 59010\n# redshift: 0.01\n"
    pointed = head + "# RA = '04:41:27.0'\n# DEC = '-02:51:45'\n"
    result, supernova = drafted(tmp_path, {"a.dat": noisy(1, head=pointed)})
    assert (supernova.ra, supernova.reddening.milky_way) == approx((70.3625, 0.035), abs=2e-3)
    assert 0 < supernova.reddening.milky_way_error < 0.01 and not result["warnings"]
    result = xiphot.init(tmp_path, ra="20:34:44.24", dec=60.1933, overwrite=True)
    assert "near the Galactic plane" in result["warnings"][0]
    assert read_supernova(result["path"]).reddening.milky_way == approx(0.3, abs=0.06)
    for position in ({"ra": 10}, {"ra": "10h20m", "dec": 3}, {"ra": 10, "dec": 91}):
        with pytest.raises(InputError, match="--dec"):
            xiphot.init(tmp_path, overwrite=True, **position)
    (tmp_path / "a.dat").write_text(noisy(1, head=head + "# RA = 4.69\n# DEC = -2.86\n"))  # hours?
    assert read_supernova(xiphot.init(tmp_path, overwrite=True)["path"]).reddening is None


@pytest.mark.parametrize(("listed", "taken"), [(0.031, 0.031), (0.31, 0.035)])
def test_a_catalogues_reddening_is_preferred_unless_the_map_contradicts_it(tmp_path, listed, taken):
    text = f"RA: 70.3627 deg\nDEC: -2.8626\nMWEBV: {listed} +- 0.01\nREDSHIFT_HELIO: 0.01\n"
    text += "VARLIST: MJD FLT MAG MAGERR\nOBS: 59000 V 15 0.02"
    supernova = drafted(tmp_path, {"sn.dat": text, TNS_FILE: SPECTRUM})[1]
    assert supernova.reddening.milky_way == approx(taken, abs=1e-3)


def test_arms_share_their_night_and_yield_to_their_merger(tmp_path):
    blue, red = slice(0, 110), slice(90, None)
    files = {
        "one_blue.dat": noisy(1, blue, "# MJD = 59010.9\n# redshift: 0.01\n"),
        "one_red.dat": noisy(2, red),
        "two_20200615_b.dat": noisy(3, blue),
        "two_20200615_r.dat": noisy(4, red, "# MJD = 59015.95\n"),
        "three_blue.dat": noisy(5, blue, "# MJD = 59020.3\n"),
        "three_merged.dat": noisy(5),
    }
    result, supernova = drafted(tmp_path, files)
    assert [x.mjd for x in supernova.spectra] == [59010.9] * 2 + [59015.95] * 2 + [59020.3]
    assert list(result["skipped"]) == ["three_blue.dat"] and not supernova.warnings
    assert (tmp_path / "supernova.toml").read_text().count("One epoch with") == 2


def test_spectra_too_young_or_too_old_stand_as_comments(tmp_path):
    days = (2, 6, 41, 45)
    files = {
        f"{day}.dat": noisy(day, head=f"# MJD = {59000 + day}\n# redshift: 0.01\n") for day in days
    }
    files["light.csv"] = "mjd,V\n58999,>20\n59001,17\n59010,16"
    result, supernova = drafted(tmp_path, files)
    assert [x.name for x in supernova.spectra] == ["6.dat", "41.dat"]
    assert sum("too young" in x or "too old" in x for x in result["todo"]) == 2
    path = tmp_path / "supernova.toml"
    path.write_text(re.sub(r"(?m)^# (?=\[\[|file|mjd|frame)", "", path.read_text()))
    assert len(read_supernova(path).spectra) == 4


def test_a_draft_lists_no_more_spectra_than_a_file_may(tmp_path, monkeypatch):
    monkeypatch.setattr("xiphot.readers.draft_spectra.MAX_SPECTRA", 2)
    files = {f"{i}.dat": noisy(i, head=f"# MJD = 5901{i}\n# redshift: 0.01\n") for i in range(3)}
    assert len(drafted(tmp_path, files)[1].spectra) == 2
