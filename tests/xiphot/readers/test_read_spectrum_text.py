import gzip

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from mock_files import rows
from numpy.testing import assert_allclose

from core_mc.errors import InputError
from xiphot.readers import limits, read_spectrum

WAVE = 4000.25 + 50.5 * np.arange(60)
FLUX = 1e-15 * (2 + np.sin(WAVE / 300) + 0.05 * np.random.default_rng(1).normal(size=60))
ERROR = np.full(60, 5e-17)
F_NU = FLUX * WAVE**2 / 2.99792458e18


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "spectrum.txt"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_spectrum(path, **{"medium": "vacuum", **options})

    return read


def assert_clean(spectrum, error=None):
    assert_allclose(spectrum.wavelength, WAVE, rtol=1e-8)
    assert_allclose(spectrum.flux, FLUX, rtol=1e-6)
    assert (spectrum.error is None) == (error is None)
    if error is not None:
        assert_allclose(spectrum.error, error, rtol=1e-6)


@settings(max_examples=200)
@given(
    separator=st.sampled_from([" ", "   ", "\t", ",", ", ", ";", "|", " & "]),
    decimal_comma=st.booleans(),
    exponent=st.sampled_from("eEdD"),
    quoted=st.booleans(),
    title=st.sampled_from(["", "Spectrum of SN 1999em, 30 Oct 1999", "60", "EXPTIME = 300 / s"]),
    comment=st.sampled_from(["# ", "% ", "! ", "// "]),
    heading=st.sampled_from([None, "", "# "]),
    names=st.sampled_from([("wavelength", "flux", "error"), ("WAVE", "F_LAMBDA", "e_flux")]),
    scale=st.sampled_from([1, 10, 1e4]),
    with_error=st.booleans(),
    descending=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_every_dialect_gives_the_clean_spectrum(
    read, separator, decimal_comma, exponent, quoted, title, comment, heading, names, scale,
    with_error, descending, encoding, line_end,
):  # fmt: skip
    def cell(value, form):
        text = format(value, form).replace("e", exponent).replace(".", ".,"[decimal_comma])
        return f'"{text}"' if quoted or (decimal_comma and "," in separator) else text

    width = 2 + with_error
    lines = [
        separator.join([cell(w / scale, ".7f"), cell(f, ".8e"), cell(e, ".2e")][:width])
        for w, f, e in zip(WAVE, FLUX, ERROR, strict=True)
    ][:: -1 if descending else 1]
    lines[20:20] = ["", comment + "clouds at 3.5 Å, 12 km"]
    head = [] if heading is None else [heading + separator.join(names[:width])]
    text = line_end.join([title, comment + "reduced by Müller", *head, *lines, "", ""])
    assert_clean(read(text.encode(encoding)), ERROR if with_error else None)


@settings(max_examples=300)
@given(
    st.integers(0, 3000), st.integers(0, 30), st.text('0123456789.,;-+eE \t\n"#(:=Ja', max_size=12)
)
@example(0, 3000, "")
def test_a_damaged_file_is_refused_or_gives_a_sound_spectrum(read, at, cut, insert):
    text = "wavelength,flux,error\n" + rows(WAVE, FLUX, ERROR, separator=",")
    try:
        spectrum = read(text[:at] + insert + text[at + cut :])
    except InputError as error:
        assert "spectrum.txt" in str(error)
    else:
        assert (np.diff(spectrum.wavelength) > 0).all() and np.isfinite(spectrum.flux).all()
        assert np.isin(WAVE, spectrum.wavelength).sum() >= 56


@given(st.binary(max_size=200))
def test_arbitrary_bytes_are_refused(read, content):
    with pytest.raises(InputError):
        read(content)


@pytest.mark.parametrize(
    ("head", "wave", "flux"),
    [
        ("Wavelength (nm)  Flux (mJy)", WAVE / 10, F_NU * 1e26),
        ("# lambda[µm] f_nu", WAVE / 1e4, F_NU),
        ("wave_nm flux_uJy", WAVE / 10, F_NU * 1e29),
        ("wavelength flux\nAngstrom Jy", WAVE, F_NU * 1e23),
        ("# wave (Å) flux (10^-17 erg s^-1 cm^-2 Å^-1)", WAVE, FLUX * 1e17),
        ("wavelength (m)\tflux (10⁻³ W m⁻² nm⁻¹)", WAVE * 1e-10, FLUX * 10),
        ("# BUNIT = '1E-16 ergs/cm^2/s/Ang'", WAVE, FLUX * 1e16),
        ("# Column 1: wavelength [nm]\n# Column 2: flux [Jy]", WAVE / 10, F_NU * 1e23),
        ("frequency(Hz) flux(erg/s/cm2/Hz)", 2.99792458e18 / WAVE, F_NU),
        ("wavelength ABmag", WAVE, -2.5 * np.log10(F_NU) - 48.6),
        ("Observed wavelength [nm] Flux density [mJy]", WAVE / 10, F_NU * 1e26),
        ("loglam flux", np.log10(WAVE), FLUX),
        ("", WAVE, F_NU),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_units_are_converted(read, head, wave, flux):
    assert_clean(read(f"{head}\n{rows(wave, flux)}"))


def test_options_override_the_file(read):
    text = "wavelength(A) flux(Jy) sky noise\n" + rows(WAVE / 10, FLUX * 1e15, WAVE, ERROR * 1e15)
    options = {"wavelength_unit": "nm", "flux_unit": "1e-15 flam", "columns": "1,flux,4"}
    assert_clean(read(text, flux="calibrated", **options), ERROR)


@pytest.mark.parametrize(
    ("head", "medium"),
    [("", "air"), ("wave_vac flux", "vacuum"), ("# Wavelengths are in vacuum", "vacuum")],
)
def test_h_alpha_moves_from_air_to_vacuum_unless_it_is_there(read, head, medium):
    spectrum = read(f"{head}\n{rows(6562.80 + np.arange(60), FLUX)}", medium=None)
    assert spectrum.medium == medium
    assert spectrum.wavelength[0] == pytest.approx(6564.61 if medium == "air" else 6562.8, abs=0.01)
    assert any("assumed to be in air" in note for note in spectrum.notes) == (medium == "air")


def test_the_frame_and_the_date_come_from_the_header(read):
    spectrum = read("# DATE-OBS: 2000-01-01T12:00:00\nrest_wavelength flux\n" + rows(WAVE, FLUX))
    assert (spectrum.frame, spectrum.mjd) == ("rest", 51544.5)
    spectrum = read("# de-redshifted by hand\n" + rows(WAVE, FLUX))
    assert spectrum.frame == "observer" and "--frame rest" in spectrum.warnings[0]


@pytest.mark.parametrize(("name", "values"), [("ivar", ERROR**-2), ("variance", ERROR**2)])
def test_variances_become_errors(read, name, values):
    assert_clean(read(f"{name} flux wave\n" + rows(values, FLUX, WAVE)), ERROR)


@pytest.mark.parametrize("third", [ERROR**2, 3 * FLUX], ids=["variance", "sky"])
def test_an_unnamed_column_is_not_an_error_unless_it_looks_like_one(read, third):
    spectrum = read(rows(WAVE, FLUX, third))
    assert spectrum.error is None and "--columns" in spectrum.warnings[0]


def test_bad_pixels_go_zero_padding_is_masked_and_negative_noise_stays(read):
    flux = FLUX.copy()
    flux[:4], flux[[10, 11, 12]], flux[[20, 30]] = 0, (np.nan, -999, 1e30), (-1e-16, 0)
    spectrum = read(rows(WAVE, flux))
    assert_allclose(spectrum.flux, np.delete(flux, [10, 11, 12]))
    assert_allclose(spectrum.masks, [WAVE[[0, 3]]], rtol=1e-6)


def test_overlapping_arms_are_averaged_by_weight_and_copies_add_none(read):
    blue = rows(WAVE[:40], FLUX[:40], ERROR[:40])
    spectrum = read(blue + blue + rows(WAVE[30:], 2 * FLUX[30:], 2 * ERROR[30:]))
    assert_allclose(spectrum.flux / FLUX, [1] * 30 + [1.2] * 10 + [2] * 20)
    assert_allclose(spectrum.error / ERROR, [1] * 30 + [1.25**-0.5] * 10 + [2] * 20)


@pytest.mark.parametrize("offset", [0, 1])
def test_a_flattened_spectrum_comes_out_about_one(read, offset):
    flat = FLUX / FLUX.mean()
    assert_allclose(read(rows(WAVE, flat - offset), flux="flattened").flux, flat, rtol=1e-8)


def test_a_spectrum_that_looks_flattened_but_does_not_say_so_is_warned_of(read):
    assert "flattened" in read(rows(WAVE, 1 + 0.02 * np.sin(WAVE))).warnings[0]
    assert not read(rows(WAVE, FLUX / FLUX.mean())).warnings


def test_unlabelled_magnitudes_are_warned_of(read):
    assert "ABmag" in read(rows(WAVE, -2.5 * np.log10(F_NU) - 48.6)).warnings[0]


def test_gzip_and_lines_that_a_spreadsheet_quoted_whole(read):
    quoted = "".join(f'"{line}"\n' for line in rows(WAVE, FLUX).splitlines())
    assert_clean(read(gzip.compress(quoted.encode())))


REFUSALS = {
    "unit of wavelengths": (rows(WAVE / 4, FLUX), {}),
    "outside 800": ("wave(A) flux\n" + rows(WAVE / 10, FLUX), {}),
    "counts the rows": (rows(np.arange(60), WAVE, FLUX), {}),
    "wavelength too": (rows(WAVE, WAVE + 50, FLUX), {}),
    "second column is in order": (rows(FLUX, WAVE), {}),
    "separators or decimal marks": (rows(WAVE, FLUX, separator=",").replace(".", ","), {}),
    "line 2: the row has 4 cells": (
        "wave,flux\n" + rows(WAVE, FLUX, separator=",").replace(".", ","),
        {},
    ),
    "line 61: the row has 1 cells": (rows(WAVE, FLUX) + "9000.1", {}),
    "line 1: '39o9.5'": ("39o9.5 1e-15\n" + rows(WAVE, FLUX), {}),
    "line 61: 'bad'": (rows(WAVE, FLUX) + "9000.1 bad", {}),
    "could each be the flux": ("wave flux f_nu\n" + rows(WAVE, FLUX, F_NU), {}),
    "several times": ("mjd wave flux\n" + rows(51000 + WAVE // 5000, WAVE, FLUX), {}),
    "the file says": ("# scaled to 3 mJy in V\n" + rows(WAVE, F_NU * 1e26), {}),
    "not a unit of flux density": ("wave flux(erg/s/cm2)\n" + rows(WAVE, FLUX), {}),
    "first column counts": (",0,1\n" + rows(np.arange(60), WAVE, FLUX, separator=","), {}),
    "not its logarithm": (rows(WAVE, np.log10(FLUX)), {}),
    "every flux is zero": (rows(WAVE, 0 * FLUX), {}),
    "a spectrum needs 10": (rows(WAVE[:5], FLUX[:5]), {}),
    "cannot be calibrated": (rows(WAVE, FLUX * 1e15), {"flux": "calibrated"}),
    "lies about 1 or 0": (rows(WAVE, FLUX), {"flux": "flattened"}),
    "Choose observer or rest": (rows(WAVE, FLUX), {"frame": "host"}),
    "masks must be": (rows(WAVE, FLUX), {"masks": [(7000, 6000)]}),
    "is not one column": (rows(WAVE, FLUX), {"columns": [1, 3]}),
    "spreadsheet": (b"PK\x03\x04 and so on", {}),
    "is empty": ("\n", {}),
    "characters on a line": ("1.0 " * 3000, {}),
    "500 columns": ("1.0 " * 501, {}),
    "lines": ("\n" * 1_100_000 + "1 2", {}),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_what_is_ambiguous_or_wrong_is_refused_by_name(read, cause):
    content, options = REFUSALS[cause]
    with pytest.raises(InputError, match=cause):
        read(content, **options)


def test_a_huge_a_missing_and_a_folder_are_refused(tmp_path):
    with (tmp_path / "huge.dat").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    for name, cause in {"huge.dat": "too large", "no.dat": "does not exist", "": "folder"}.items():
        with pytest.raises(InputError, match=cause):
            read_spectrum(tmp_path / name)
