"""Spectra as pipelines write them, and what their headers say."""

import json

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from mock_files import ERROR, FLUX, PIXEL, WAVE, image, multispec, rows, written
from numpy.testing import assert_allclose
from pytest import approx

from core_mc.errors import InputError
from xiphot.readers import inspect_file, load, read_photometry, read_spectrum
from xiphot.readers.dates import header_mjd

LINEAR = {"CRVAL1": 4060.0, "CDELT1": 60.0, "CRPIX1": 1}


def assert_reads(path, wave=WAVE, error=ERROR, **options):
    spectrum = read_spectrum(path, **{"medium": "vacuum"} | options)
    assert_allclose(spectrum.wavelength, wave, rtol=1e-7)
    assert_allclose(spectrum.flux, FLUX[: len(wave)], rtol=1e-6)
    if error is not None:
        assert_allclose(spectrum.error, error, rtol=1e-6)
    return spectrum


@pytest.fixture
def text(tmp_path):
    def text(content):
        (tmp_path / "s.txt").write_text(content)
        return tmp_path / "s.txt"

    return text


def pypeit_object(name, **columns):
    return fits.BinTableHDU(Table({"TRACE_SPAT": 470 + PIXEL, "FWHM": PIXEL} | columns), name=name)


def test_pypeit_prefers_a_calibrated_extraction_and_needs_an_object_chosen(tmp_path):
    box = {"BOX_WAVE": WAVE, "BOX_FLAM": FLUX * 1e17, "BOX_FLAM_IVAR": (ERROR * 1e17) ** -2}
    box |= {"OPT_WAVE": WAVE + 1, "OPT_COUNTS": PIXEL, "BOX_MASK": PIXEL <= 45}
    star = pypeit_object("SPAT0100", OPT_WAVE=WAVE, OPT_COUNTS=PIXEL)
    path = written(tmp_path, image(None), star, pypeit_object("SPAT0476", **box))
    with pytest.raises(InputError, match="SPAT0100, SPAT0476.*--index"):
        read_spectrum(path)
    assert assert_reads(path, WAVE[:45], ERROR[:45], index=2, medium=None).medium == "vacuum"
    assert "counts" in read_spectrum(path, index=1).warnings[0]


def test_desi_joins_overlapping_arms_of_the_chosen_fibre(tmp_path):
    hdus = [fits.BinTableHDU(Table({"MEAN_MJD": [59000.1, 59300.2]}), name="FIBERMAP")]
    for arm, part in (("B", slice(30)), ("R", slice(25, 50))):
        arrays = {"FLUX": FLUX * 1e17, "IVAR": (ERROR * 1e17) ** -2, "MASK": 1 * (PIXEL == 50)}
        hdus.append(fits.ImageHDU(WAVE[part] + 1e-9 * (arm == "R"), name=f"{arm}_WAVELENGTH"))
        for name, x in arrays.items():
            hdus.append(fits.ImageHDU(np.array([0 * x[part], x[part]]), name=f"{arm}_{name}"))
    assert (
        assert_reads(written(tmp_path, image(None), *hdus), WAVE[:49], None, index=2).mjd == 59300.2
    )


def test_spextool_in_fits(tmp_path):
    data = np.array([WAVE / 1e4, FLUX * 10, ERROR * 10, 0 * PIXEL])
    assert_reads(written(tmp_path, image(data, XUNITS="um", YUNITS="Wm-2um-1")), medium=None)


def test_a_snid_template_of_two_epochs(text):
    head = "    2  100   2500.00  10000.00      2     sn99zz   -9.99  IIP   4  2\n"
    head += "  2  2 0.3  2 0.3\n  1 3.6 0.1 3.6 0.1\n  2 3.9 0.1 3.9 0.1\n   0   -2.000   5.000\n"
    wave = np.geomspace(2517, 9931, 100)
    path = text(head + rows(wave, 0 * wave, 0.2 * np.sin(wave)))
    with pytest.raises(InputError, match="ages -2.000, 5.000"):
        read_spectrum(path)
    spectrum = read_spectrum(path, index=2)
    assert_allclose(spectrum.flux, 1 + 0.2 * np.sin(wave))
    assert (spectrum.frame, spectrum.flux_kind) == ("rest", "flattened")


def test_a_missing_crpix_is_zero_and_an_extension_has_its_own_axis(tmp_path):
    assert_reads(written(tmp_path, image(FLUX, CRVAL1=4000, CDELT1=60)), error=None)
    primary = image(None, CD1_1=5e-5, CRVAL1=150.0, CRPIX1=512, CUNIT1="deg", CTYPE1="RA---TAN")
    own = fits.ImageHDU(FLUX, fits.Header({"CRVAL1": 4000, "CDELT1": 60}))
    assert_reads(written(tmp_path, primary, own), error=None)


def test_a_stale_axis_type_is_ignored_but_a_picture_of_the_sky_is_refused(tmp_path):
    assert_reads(written(tmp_path, image(FLUX, CTYPE1="RA---TAN", **LINEAR)), error=None)
    with pytest.raises(InputError, match="not calibrated in wavelength"):
        read_spectrum(written(tmp_path, image(FLUX, CTYPE1="RA---TAN", CRVAL1=150, CD1_1=5e-5)))


def test_an_axis_that_is_linear_in_frequency(tmp_path):
    cards = {"CTYPE1": "WAVE-F2W", "CUNIT1": "Angstroms", **LINEAR, "CDELT1": 30.0}
    wave = 4060**2 / (4060 - 30 * (PIXEL - 1))  # Greisen et al. 2006, Sect. 3.4
    assert_reads(written(tmp_path, image(FLUX, **cards)), wave, None)


@pytest.mark.parametrize(
    ("name", "values", "unit"),
    [
        ("ERR", ERROR, "erg/s/cm2/A"),
        ("ERR", ERROR * 1e17, ""),
        ("VAR", (ERROR * 1e20) ** 2, "10**-40 erg2 s-2 cm-4 Angstrom-2"),
        ("IVAR", (ERROR * 1e17) ** -2, "1e-17 erg/s/cm2/A"),
    ],
)
def test_an_error_extension_has_its_own_unit(tmp_path, name, values, unit):
    error = fits.ImageHDU(values, fits.Header({"BUNIT": unit}), name=name)
    assert_reads(written(tmp_path, image(FLUX * 1e17, BUNIT="1e-17 flam", **LINEAR), error))


def test_floyds_writes_the_factor_by_which_its_flux_was_multiplied(tmp_path):
    assert_reads(
        written(tmp_path, image(FLUX * 1e20, BUNIT="erg/cm2/s/A  10^20", **LINEAR)), error=None
    )


def test_sections_of_a_multispec_and_of_a_frame(tmp_path):
    specs = ("1 1 0 9000. 1. 60 0. 1 2", "2 2 0 3460. 60. 60 0. 3 4")
    for data, cards in ((FLUX, {"WAXMAP01": "1 0 0 1"}), (FLUX[None], {"LTV2": -1})):
        assert_reads(written(tmp_path, multispec(data, *specs, LTV1=-10, **cards)), error=None)
    column = {"WAXMAP01": "0 7 1 0", "CRVAL1": 1, "CD1_1": 1, "CRVAL2": 4060, "CD2_2": 60}
    assert_reads(written(tmp_path, image(FLUX, CRPIX2=1, **column)), error=None)


def test_a_multispec_has_only_its_valid_pixels_and_relative_weights(tmp_path):
    assert_reads(written(tmp_path, multispec(FLUX, "1 1 0 4060. 60. 40 0. 1 2")), WAVE[:40], None)
    spec = "1 1 2 1. 1. 50 0. 1 2 3. 0. 1 2 1 50 5520 1470 1. 0. 1 2 1 50 5560 1470"
    assert_reads(written(tmp_path, multispec(FLUX, spec)), error=None)


@pytest.mark.parametrize(
    ("cards", "frame", "warning"),
    [
        ({"DOPCOR01": "0.02 all"}, "rest", "DOPCOR01"),
        ({"DOPCOR01": "-12.5 all", "DOPCOR02": "1500. 3 all"}, "rest", "0.00496"),
        ({"DOPCOR01": "-12.5 all"}, "observer", None),
        ({"DEREDDEN": "E(B-V)=0.1 R=3.1"}, "observer", "DEREDDEN"),
        ({"Z": (0.02, "wavelengths divided by (1 + z)")}, "rest", None),
        ({"Z": (0.0, "wavelengths divided by (1 + z)")}, "observer", None),
        ({"HISTORY": "Removed redshift: now in the rest frame"}, "observer", "--frame rest"),
        ({"REDSHIFT": 0.02}, "observer", None),
    ],
)
def test_what_a_header_says_was_done(tmp_path, cards, frame, warning):
    hdu = image(FLUX, **LINEAR)
    hdu.header.update(cards)
    spectrum = read_spectrum(written(tmp_path, hdu))
    assert spectrum.frame == frame and len(spectrum.warnings) == (warning is not None)
    assert all(warning in text for text in spectrum.warnings)


def test_a_multispecs_own_redshift_puts_it_at_rest(tmp_path):
    spectrum = read_spectrum(written(tmp_path, multispec(FLUX, "1 1 0 4060. 60. 50 0.02 1 2")))
    assert spectrum.frame == "rest" and "0.02" in spectrum.warnings[0]


@pytest.mark.parametrize(
    "meta",
    [
        {"dateobs": "2000-01-01", "utstart": "06:00:00"},
        {"dateobs": "2000-01-01T00:00:00", "timeobs": "6:00:00.0"},
        {"dateobs": "2000-01-01", "utc": "21600.0"},
        {"dateobs": "2000-01-01", "ut": "6.0"},
        {"dateobs": "2000-01-01", "utshut": "2000-01-01T06:00:00"},
        {"obsdate": "2000-01-01", "obstime": "06:00"},
        {"obsutc": "2000:001:06:00:00.0"},
        {"obsutc": "2000 01 01 06:00:00"},
    ],
)
def test_the_time_of_day_in_a_header(meta):
    assert header_mjd(meta) == approx(51544.25, abs=1e-9)


def test_the_catalogues_frame_is_checked_against_a_real_a_band(shared, tmp_path):
    rest, flux = np.loadtxt(shared / "observations/sn1999em/1999-11-03.dat", unpack=True)[:2]
    observed = rest * 1.002392

    def read(wavelength, flagged, **options):
        spectrum = {"data": np.c_[wavelength, flux].tolist(), "deredshifted": flagged}
        event = {"redshift": [{"value": "0.01"}], "spectra": [spectrum]}
        (tmp_path / "sn.json").write_text(json.dumps({"SN": event}))
        found = read_spectrum(tmp_path / "sn.json", **options)
        return found.frame, any("telluric" in warning for warning in found.warnings)

    assert read(observed, True) == ("observer", True)
    assert read(observed, False) == ("observer", False)
    assert read(observed / 1.01, True) == ("rest", False)
    assert read(observed / 1.01, False) == ("rest", True)
    assert read(observed, True, frame="rest") == ("rest", True)


def test_the_supernovas_oxygen_line_is_not_taken_for_the_a_band():
    wave = np.arange(7000.0, 8200, 3)

    def frame(sigma):
        flux = 1e-15 * (1 - 0.35 * np.exp(-0.5 * ((wave - 7610) / sigma) ** 2))
        return read_spectrum((wave, flux), frame=None, redshift=0.01).notes[-1]

    assert "confirms" in frame(14) and "assumed" in frame(45)


def test_the_catalogues_excluded_ranges_and_hosts(tmp_path):
    data = np.c_[WAVE, FLUX].tolist()
    excluded = [{"below": "4200"}, {"range": ["5000", "5100"]}]
    spectra = [{"data": data, "exclude": excluded}, {"data": data, "host": True}]
    (tmp_path / "sn.json").write_text(json.dumps({"spectra": spectra}))
    assert read_spectrum(tmp_path / "sn.json", index=1).masks == ((0, 4200), (5000, 5100))
    assert "flagged host" in read_spectrum(tmp_path / "sn.json", index=2).warnings[0]


NOISY = FLUX * 1e17 + ERROR * 1e17 * np.random.default_rng(0).normal(size=FLUX.size)


@pytest.mark.parametrize(
    ("head", "power", "columns", "is_warned"),
    [
        ("wave b flux_ivar", -2, "1,2,3", False),
        ("wave b stat_var", 2, "wave,b,stat_var", False),
        ("", 2, "1,2,3:variance", False),
        ("", -2, "1,2,3", True),
        ("", 1, "1,2,3", False),
    ],
)
def test_a_chosen_variance_is_not_taken_for_sigma(text, head, power, columns, is_warned):
    path = text(f"{head}\n" + rows(WAVE, NOISY, (ERROR * 1e17) ** power))
    spectrum = read_spectrum(path, columns=columns)
    assert_allclose(spectrum.error, ERROR * 1e17, rtol=1e-6)
    assert bool(spectrum.warnings) == is_warned


@pytest.mark.parametrize(
    "head", ["TRACE_SPAT FWHM", "wavelength sky", "pixel,counts", "phase,radius"]
)
def test_headings_that_are_not_understood_are_not_guessed_at(text, head):
    path = text(f"{head}\n" + rows(WAVE, FLUX).replace(" ", "," if "," in head else " "))
    with pytest.raises(InputError, match="--columns"):
        read_spectrum(path)
    assert_reads(path, error=None, columns="1,2", flux_unit="flam")


@pytest.mark.parametrize(
    "head",
    [
        "x y",
        "col1 col2",
        "SN 1999em",
        "# SOURCE spectrum",
        "# flux units",
        "wave_helio flux_corr",
        "wave SN2017eaw",
    ],
)
def test_headings_that_say_little_are_still_read(text, head):
    assert_reads(text(f"{head}\n{rows(WAVE, FLUX)}"), error=None)


def test_inspect_names_the_dialect(text, tmp_path):
    assert inspect_file(text(rows(WAVE, FLUX)))["dialect"] == "bare table"
    assert inspect_file(text("# INSTRUME: SEDM\n" + rows(WAVE, FLUX)))["dialect"] == "SEDM"
    assert inspect_file(written(tmp_path, image(FLUX, **LINEAR)))["dialect"] == "FITS image"


def test_running_out_of_memory_gets_a_message(text, monkeypatch):
    monkeypatch.setattr(load, "decode", lambda *_: bytearray(2**60))
    for read in (read_spectrum, read_photometry, inspect_file):
        with pytest.raises(InputError, match="s.txt could not be read: out of memory"):
            read(text(rows(WAVE, FLUX)))
