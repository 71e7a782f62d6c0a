"""`xi` in any bands, against the stored curves and against the Monte Carlo models' own spectra."""

import numpy as np
import pytest
from pytest import approx

import xiphot
from core_mc.parameters import age_days
from core_mc.spectrum.dilution import fit_blackbody
from core_mc.spectrum.passbands import passband, weight_matrix
from core_mc.spectrum.pixels import WAVELENGTH
from surrogate.dilution_curves import curve
from surrogate.dilution_fits import at_metallicity

FIVE = (17000, 2.5e-14, 10, 7000, 1)
T_COLOR = np.linspace(6000, 14000, 5)


def copies(folder, bands, stretch=1.0):
    """Files of a user's own that hold known bands, moved to the red by `stretch`."""
    for band in map(passband, bands):
        curve = np.column_stack([band.wavelength * stretch, band.response])
        np.savetxt(folder / f"{band.name}.dat", curve)
    return [folder / f"{band}.dat" for band in bands]


def test_a_curve_fitted_to_ones_own_b_v_and_i_is_the_stored_one(tmp_path):
    stored = xiphot.xi(t_color=T_COLOR, bands="BVI")
    assert xiphot.xi(t_color=T_COLOR, bands="I, B,V").xi.tolist() == stored.xi.tolist()
    own = xiphot.xi(t_color=T_COLOR, bands=copies(tmp_path, "BVI"))
    assert own.xi == approx(stored.xi, rel=0.01)
    assert own.xi_error == approx(stored.xi_error, rel=0.03)
    assert xiphot.xi(t_color=T_COLOR, bands="BV").xi != approx(stored.xi, rel=0.03)


def test_bands_that_are_redshifted_with_the_supernova_give_the_rest_frames_values(tmp_path):
    def xi(**options):
        return next(iter(xiphot.xi(12000, *FIVE[1:], **options).xi.values()))

    rest = xi(bands="g,r")
    assert xi(bands=copies(tmp_path, "gr", 1.2), redshift=0.2) == approx(rest, rel=1e-3)
    assert xi(bands="g,r", redshift=0.2) != approx(rest, rel=0.03)


@pytest.mark.parametrize(("bands", "redshift"), [("g,r,i", 0.1), ("ztf_g,ztf_r", 0.0)])
def test_five_parameters_give_the_test_models_own_values_within_the_errors(bands, redshift):
    models, names = xiphot.load_grid().test, bands.split(",")
    radius = models.v_ph * 1e5 * 86400 * age_days(*models.parameters.T[1:4])
    flux = models.luminosity @ weight_matrix(names, WAVELENGTH, redshift).T
    truth = fit_blackbody(names, -2.5 * np.log10(flux.T / (4 * np.pi * radius**2)).T, redshift)
    found = xiphot.xi(*models.parameters.T, bands=bands, redshift=redshift)
    assert np.median(np.abs(found.xi[bands] / truth.scale - 1)) < 0.015
    assert 0.5 < np.mean(np.abs(found.xi[bands] - truth.scale) < found.xi_error[bands]) < 0.9
    within = np.abs(found.t_color[bands] - truth.t_color) < found.t_color_error[bands]
    assert 0.5 < within.mean() < 0.9


def test_the_command_takes_a_surveys_spelling_and_warns_where_the_curve_fails(cli):
    hot = cli("xi --t-color 19000 --bands ZTF_g,ztfr --redshift 0.02")
    assert "z = 0.02" in hot.out and "below the curve" in hot.err
    assert "below the curve" in cli("xi --t-color 19000 --json").json["warnings"][0]
    assert cli("xi --t-color 9000 --json").json["warnings"] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": "g"}, "two or more bands"),
        ({"bands": "g,r,g"}, "each once"),
        ({"bands": "r,ztf_r"}, "too close"),
        ({"bands": "g,nothing.dat"}, "neither a band nor a file"),
        ({"bands": [1, 2]}, "names of bands or of files"),
        ({"bands": "u,g", "redshift": 0.5}, "Band u needs"),
        ({"redshift": -1}, "--redshift -1"),
        ({"bands": "g,r", "source": "d05"}, "d05 has no --bands g,r"),
        ({"source": "e96", "redshift": 0.1}, "only in the rest frame"),
    ],
)
def test_bands_that_give_no_answer_are_refused(options, message):
    with pytest.raises(xiphot.InputError, match=message):
        xiphot.xi(t_color=9000, **options)


@pytest.mark.parametrize("with_density", [False, True])
def test_where_the_formula_misses_the_models_xi_is_their_mean(with_density):
    models = at_metallicity(xiphot.load_grid(), xiphot.load_emulator(), 1.0)["BV"]
    hot = models.measurable.select(np.argsort(models.measurable.t_color)[-10:])
    formula, density = curve("BV", with_density=with_density), 2.5e-14 if with_density else None
    answer = xiphot.xi(t_color=formula.t_max, bands="BV", density=density)
    mean = np.mean(hot.xi / formula(hot.t_color, hot.rho_ph))
    assert answer.xi / formula(formula.t_max) == approx(mean, rel=0.01) and mean < 0.85
    assert "their mean" in answer.warnings[0]
    assert xiphot.xi(t_color=9000, bands="BV").xi == curve("BV")(9000)
