import csv
import json

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.nddata import InverseVariance
from astropy.table import MaskedColumn, QTable, Table
from hypothesis import given
from hypothesis import strategies as st
from mock_files import ERROR, FLUX, PIXEL, WAVE, image, multispec, written
from numpy.testing import assert_allclose
from pytest import approx
from scipy.interpolate import BSpline

from core_mc.errors import InputError
from xiphot.readers import inspect_file, read_photometry, read_spectrum

FLAM = u.erg / u.s / u.cm**2 / u.AA


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("formats")


def assert_same(spectrum, wave=WAVE, error=ERROR):
    assert_allclose(spectrum.wavelength, wave, rtol=1e-9)
    assert_allclose(spectrum.flux, FLUX, rtol=1e-6)
    if error is not None:
        assert_allclose(spectrum.error, error, rtol=1e-6)


def test_real_files_hold_what_their_index_says(shared):
    index = list(csv.DictReader((shared / "formats" / "index.csv").read_text().splitlines()))
    assert len(index) == 10
    for entry in index:
        found = inspect_file(shared / "formats" / entry["file"])
        assert (found["kind"], found["rows"]) == ("spectrum", int(entry["rows"]))
        for end in ("wavelength_min", "wavelength_max"):
            assert found[end] == approx(float(entry[end]), abs=0.01)
        repeats = 111 if "xshooter" in entry["file"] else 0  # where two arms overlap
        assert found["points"] == found["rows"] - int(entry["nan_rows"]) - repeats
        assert found["flux_median"] > 0 and not found["warnings"]


def test_a_real_chebyshev_solution_matches_the_wavelengths_that_its_pipeline_stored(shared):
    path = shared / "formats" / "sn13135-739.fits"
    stored = np.frombuffer(path.read_bytes()[8 * 2880 :], ">f8", 10 * 1749).reshape(10, -1)
    spectrum = read_spectrum(path, medium="vacuum")
    assert_allclose(spectrum.wavelength, stored[4], atol=0.01)
    assert_allclose(spectrum.flux, stored[0])


@given(
    st.floats(3500, 6000),
    st.floats(0.5, 20),
    st.integers(-20, 60),
    st.sampled_from(["CDELT1", "CD1_1"]),
    st.sampled_from([("Angstrom", 1), ("nm", 10), ("um", 1e4)]),
)
def test_linear_axes(folder, start, step, reference, key, unit):
    cards = {"CRVAL1": start / unit[1], key: step / unit[1], "CRPIX1": reference, "CUNIT1": unit[0]}
    path = written(folder, image(FLUX * 1e17, CTYPE1="WAVE", BUNIT="1e-17 erg/s/cm2/A", **cards))
    assert_same(read_spectrum(path), start + step * (PIXEL - reference), None)


def test_logarithmic_axes_of_iraf_and_of_the_standard(folder):
    wave = 4000 * 10 ** (0.005 * (PIXEL - 1))
    iraf = {"CRVAL1": np.log10(4000), "CD1_1": 0.005, "DC__FLAG": 1}
    standard = {"CRVAL1": 4000, "CDELT1": 20 * np.log(10), "CTYPE1": "WAVE-LOG"}
    for cards in (iraf, standard):
        path = written(folder, image(FLUX, CRPIX1=1, **cards), fits.ImageHDU(ERROR, name="ERR"))
        assert_same(read_spectrum(path, medium="vacuum"), wave)


X = (PIXEL - 25.5) / 24.5
SPLINE = [700.0, 800, 950, 1050, 1200]
SOLUTIONS = {
    "0 4060. 60. 50 0.1 1 2": WAVE / 1.1,
    "1 3.6 0.005 50 0. 1 2": 10 ** (3.6 + 0.005 * (PIXEL - 1)),
    "2 1. 1. 50 0. 1 2 1. 0. 1 3 1 50 6000 1500 40": 6000 + 1500 * X + 40 * (2 * X**2 - 1),
    "2 1. 1. 50 0. 1 2 1. 5. 2 3 1 50 6000 1500 40": 6005 + 1500 * X + 20 * (3 * X**2 - 1),
    "2 1. 1. 50 0. 1 2 1. 0. 3 2 1 50 700 800 950 1050 1200": (
        6 * BSpline(np.arange(-3, 6), SPLINE, 3)(X + 1)
    ),
    "2 1. 1. 50 0. 1 2 1. 0. 4 2 1 50 4000 5000 7000": np.interp(X, [-1, 0, 1], [4e3, 5e3, 7e3]),
    "2 1. 1. 50 0. 1 2 1. 0. 5 50 " + " ".join(map(str, WAVE)): WAVE,
    "2 1. 1. 50 0. 1 2 0.5 0. 1 2 1 50 6000 1500 0.5 0. 2 2 1 50 6010 1500": 6005 + 1500 * X,
}


@pytest.mark.parametrize("spec", SOLUTIONS, ids=range(len(SOLUTIONS)))
def test_multispec_solutions_with_the_sigma_band(folder, spec):
    cube = np.array([FLUX, 2 * FLUX, 3 * FLUX, ERROR])[:, None]
    path = written(folder, multispec(cube, f"1 1 {spec}", BANDID4="sigma - background fit"))
    assert_same(read_spectrum(path, medium="vacuum"), SOLUTIONS[spec])


def test_of_several_apertures_one_must_be_chosen(folder):
    specs = ("1 1 0 5000. 1. 50 0. 1 2", "2 2 0 4060. 60. 50 0. 3 4")
    path = written(folder, multispec(np.array([2 * FLUX, FLUX]), *specs))
    with pytest.raises(InputError, match="2 apertures.*--index"):
        read_spectrum(path)
    assert_same(read_spectrum(path, index=2, medium="vacuum"), error=None)


@pytest.mark.parametrize(("content", "medium"), [("em.wl;obs.atmos", "air"), ("em.wl", "vacuum")])
def test_eso_table(folder, content, medium):
    unit, flagged = "10**(-16)erg.cm**(-2).s**(-1).angstrom**(-1)", PIXEL == 7
    columns = [("WAVE", "nm", WAVE / 10), ("FLUX", unit, FLUX * 1e16), ("ERR", unit, ERROR * 1e16)]
    columns += [("QUAL", "", flagged), ("FLUX_REDUCED", "adu", PIXEL), ("SNR", "", PIXEL)]
    hdu = fits.BinTableHDU.from_columns(
        [fits.Column(n, "50D", s, array=[v]) for n, s, v in columns]
    )
    hdu.header["TUCD1"] = content
    spectrum = read_spectrum(written(folder, image(None, MJD__OBS=56305.1), hdu))
    assert (spectrum.medium, spectrum.mjd) == (medium, 56305.1)
    assert_allclose(spectrum.wavelength, WAVE[~flagged] * (1.00028 if medium == "air" else 1), 1e-5)
    assert_allclose([spectrum.flux, spectrum.error], [FLUX[~flagged], ERROR[~flagged]])


def test_sdss_table(folder):
    ivar = np.where(PIXEL == 7, 0, (ERROR * 1e17) ** -2)
    table = Table({"flux": FLUX * 1e17, "loglam": np.log10(WAVE), "ivar": ivar, "sky": PIXEL})
    primary = image(None, BUNIT="1E-17 erg/cm^2/s/Ang")
    spectrum = read_spectrum(written(folder, primary, fits.BinTableHDU(table, name="COADD")))
    found = [spectrum.wavelength, spectrum.flux, spectrum.error]
    assert_allclose(found, np.delete([WAVE, FLUX, ERROR], 6, axis=1))


def test_fits_without_wavelengths_is_refused(folder):
    with pytest.raises(InputError, match="no wavelength scale"):
        read_spectrum(written(folder, image(FLUX)))


@given(st.integers(1, 2880 + 399))
def test_fits_cut_short_is_refused(folder, size):
    path = written(folder, image(FLUX, CRVAL1=4060, CDELT1=60))
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(InputError):
        read_spectrum(path)


@pytest.mark.parametrize("units", [(u.AA, u.erg / u.s / u.AA), (1, 1)], ids=["units", "bare"])
def test_a_model_spectrum_in_ecsv_is_in_vacuum(folder, units):
    columns = {"wavelength": WAVE * units[0], "luminosity": FLUX * 1e53 * units[1]}
    QTable(columns | {"error": ERROR * 1e53 * units[1]}).write(folder / "m.ecsv", overwrite=True)
    spectrum = read_spectrum(folder / "m.ecsv")
    found = [spectrum.wavelength, spectrum.flux / 1e53, spectrum.error / 1e53]
    assert_allclose(found, [WAVE, FLUX, ERROR])


@given(st.sampled_from([u.AA, u.nm, u.um, u.THz]), st.sampled_from([FLAM, u.mJy, u.W / u.m**3]))
def test_quantities_in_arrays_tables_and_specutils(axis_unit, flux_unit):
    from specutils import Spectrum

    axis = (WAVE * u.AA).to(axis_unit, u.spectral())
    flux, error = ((x * FLAM).to(flux_unit, u.spectral_density(axis)) for x in (FLUX, ERROR))
    for source in (
        (axis, flux, error),
        QTable({"wavelength": axis, "flux": flux, "flux_err": error}),
        Table({"wavelength": axis, "flux": flux, "flux_err": error}),
        Spectrum(spectral_axis=axis, flux=flux, uncertainty=InverseVariance(error**-2)),
    ):
        assert_same(read_spectrum(source, medium="vacuum"))


def test_plain_arrays_and_masks():
    from specutils import Spectrum

    stacked = np.array([WAVE, FLUX, ERROR])
    for source in (stacked, stacked.T, stacked.tolist()):
        assert_same(read_spectrum(source, medium="vacuum"))
    for source in (
        (WAVE, np.ma.array(FLUX, mask=PIXEL > 40)),
        Table({"wave": WAVE, "flux": MaskedColumn(FLUX, mask=PIXEL > 40)}),
        Spectrum(spectral_axis=WAVE * u.AA, flux=FLUX * FLAM, mask=PIXEL > 40),
    ):
        assert_allclose(read_spectrum(source).flux, FLUX[:40])
    with pytest.raises(InputError, match="differ in length"):
        read_spectrum((WAVE, FLUX[1:]))


def test_catalogue_with_two_spectra_and_photometry(folder):
    data = [[str(x) for x in row] for row in zip(WAVE / 10, FLUX, ERROR, strict=True)]
    second = {"data": data, "u_wavelengths": "nm", "time": "2451500.5", "u_time": "JD"}
    photometry = [
        {"time": "51480", "band": "V", "magnitude": "19.0", "upperlimit": True},
        {"time": "51490", "band": "V", "magnitude": "13.8", "e_magnitude": "0.02"},
        {"time": "51491", "band": "V", "magnitude": "13.9", "model": "1"},
        {"time": "51492", "frequency": "8.4", "fluxdensity": "200"},
    ]
    event = {"spectra": [{"data": []}, second | {"deredshifted": True}], "photometry": photometry}
    path = folder / "event.json"
    path.write_text(json.dumps({"SN1999em": event}))
    with pytest.raises(InputError, match="2 spectra"):
        read_spectrum(path)
    spectrum = read_spectrum(path, index=2, medium="vacuum")
    assert_same(spectrum)
    assert (spectrum.frame, spectrum.mjd) == ("rest", 51500)
    light = read_photometry(path)
    assert (light.mag.tolist(), light.upper_limit.tolist()) == ([19, 13.8], [True, False])


JSON = st.recursive(
    st.none() | st.integers() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["spectra", "data", "photometry", "time"]), inner)
    ),
    max_leaves=8,
)


@given(JSON)
def test_json_of_another_shape_is_refused(folder, value):
    (folder / "odd.json").write_text(json.dumps({"SN": {"spectra": [{"data": value}]}}))
    with pytest.raises(InputError):
        read_spectrum(folder / "odd.json")
    (folder / "odd.json").write_text(json.dumps({"SN": value}))
    with pytest.raises(InputError):
        inspect_file(folder / "odd.json")
