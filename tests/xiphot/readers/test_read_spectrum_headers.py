"""What the header of a spectrum says of its unit, medium, date and bad pixels."""

import numpy as np
import pytest
from astropy.io import fits
from mock_files import ERROR, FLUX, WAVE, rows, written
from numpy.testing import assert_allclose
from pytest import approx

from xiphot.readers import read_spectrum

MJY = FLUX * WAVE**2 / 2.99792458e-8


@pytest.mark.parametrize(
    ("comment", "values"),
    [
        ("Wavelength in Angstrom, Data in W / (nm m2)", FLUX / 100),
        ("Wavelength in Angstrom, Data in W m-2 nm-1\n# Variance in W2 / (nm2 m4)", FLUX / 100),
        ("Flux is in units of 10^-17 erg/s/cm^2/A and has been smoothed", FLUX * 1e17),
        ("column 2 is the flux density (mJy)", MJY),
        ("all fluxes are in mJy", MJY),
        ("units: 1e-16 erg s-1 cm-2 AA-1", FLUX * 1e16),
        ("FLUX_UNITS = 1E-15 erg/s/cm^2^/A", FLUX * 1e15),
        ("BUNIT = W / (m2 um) / the unit", FLUX * 10),
        ("FLUX_FACTOR: 1e-17", FLUX * 1e17),
        ("FLUX_FACTOR: 1e-17", FLUX),
        ("flux in 1e-17 erg/s/cm2/A", FLUX),
    ],
)
def test_a_unit_in_a_comment_holds_if_the_flux_suits_it(file, comment, values):
    spectrum = read_spectrum(file(f"# {comment}\n" + rows(WAVE, values)), medium="vacuum")
    assert_allclose(spectrum.flux, FLUX, rtol=1e-6)


@pytest.mark.parametrize(
    ("header", "medium"),
    [
        ("WLENSYSTEM: vacuum", "vacuum"),
        ("PYP_SPEC= 'not_alfosc'", "vacuum"),
        ("PIPELINE: PypeIt v1.8\n# WLENSYSTEM: air\n# COLUMNS: WAVE FLUX", "air"),
        ("VERSPYP = '1.9'\n# WLENSYSTEM=air\n# wave flux", "air"),
        ("VERSPYP = '1.9'\n# HISTORY converted from vacuum to air", "air"),
        ("TELESCOP= 'HST'", "vacuum"),
        ("TELESCOP= 'Keck I'\n# WAVEAIRM= 'airmass'", "air"),
        ("vacuum_wavelength  mine", "vacuum"),
    ],
)
def test_the_medium(file, header, medium):
    assert read_spectrum(file(f"# {header}\n" + rows(WAVE, FLUX))).medium == medium


@pytest.mark.parametrize(
    "header",
    [
        "wavelength flux fluxerr\n# OBS_DATE 2020-05-31 06:00:00.00\n# INSTRUMENT KAST",
        "MJD 59000.25",
        "MJD = 59000.25\n# STD= flux name",
    ],
)
def test_cards_give_the_date_and_are_no_headings(file, header):
    spectrum = read_spectrum(file(f"# {header}\n" + rows(WAVE, FLUX, ERROR)))
    assert spectrum.mjd == 59000.25 and spectrum.error == approx(ERROR, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("factor", "is_kept"), [(1, False), (0.9, False), (30, False), (0.2, True)]
)
def test_an_error_that_would_hide_every_misfit_is_set_aside(file, factor, is_kept):
    flux = FLUX * np.random.default_rng(0).normal(1, 0.003, FLUX.size)
    spectrum = read_spectrum(file("wave flux error\n" + rows(WAVE, flux, factor * flux)))
    assert (spectrum.error is not None, not spectrum.warnings) == (is_kept, is_kept)


def test_each_aperture_has_its_own_variance_and_flags(tmp_path):
    axis = fits.Header({"CRVAL1": 4060, "CD1_1": 60, "CRPIX1": 1})
    hdus = [fits.PrimaryHDU()]
    for aperture, bad in ((1, slice(0, 30)), (2, slice(5, 8))):
        flags = np.zeros(FLUX.size, dtype=np.uint16)
        flags[bad] = 64
        planes = {"SCI": FLUX / aperture, "VAR": (ERROR / aperture) ** 2, "DQ": flags}
        hdus += [fits.ImageHDU(data, axis, name, ver=aperture) for name, data in planes.items()]
    path = written(tmp_path, *hdus)
    first, second = read_spectrum(path), read_spectrum(path, index=2)
    assert_allclose([first.flux, first.error], [FLUX[30:], ERROR[30:]])
    assert "first of 2 apertures" in first.warnings[0]
    assert second.flux.size == 47 and second.error[0] == approx(ERROR[0] / 2, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("cards", "kept"), [({"TELESCOP": "JWST"}, 49), ({"SDQFLAGS": 5}, 48), ({}, 47)]
)
def test_a_space_telescope_says_which_flags_matter(tmp_path, cards, kept):
    flags = np.append([1, 4, 16], np.zeros(47, dtype=int))
    data = np.rec.fromarrays([WAVE, FLUX, flags], names="WAVELENGTH,FLUX,DQ")
    path = written(tmp_path, fits.PrimaryHDU(header=fits.Header(cards)), fits.BinTableHDU(data))
    assert read_spectrum(path).flux.size == kept


def test_flags_under_an_unknown_heading_are_warned_of(file):
    spectrum = read_spectrum(file("wave flux cr_mask\n" + rows(WAVE, FLUX, WAVE > 6900)))
    assert spectrum.flux.size == 50 and "cr_mask" in spectrum.warnings[0]
