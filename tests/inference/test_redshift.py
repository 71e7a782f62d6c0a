"""A redshift that is stated with an error."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from usual_supernova import of_the_population

import xiphot
from inference.checks.host_lines import host_shift
from inference.methods.classical import classical_distance
from inference.methods.one_spectrum import fit_spectrum
from inference.methods.redshift import with_measured_redshift
from inference.methods.tailored import tailored_distance
from inference.observations import Spectrum
from inference.settings import FitSettings
from surrogate.emulator import load_emulator
from xiphot.readers import read_supernova

C = 299792.458
NO_SCATTER = FitSettings(level=0.0, xi_scatter=0.0, velocity_scatter=0.0)
H_II_REGION = {5008.2: 0.2, 6564.6: 0.6, 6585.3: 0.2, 6718.3: 0.15, 6732.7: 0.1}


def with_lines(spectrum, redshift, heights=H_II_REGION):
    offsets = spectrum.wavelength[:, None] - (1 + redshift) * np.array(list(heights))
    added = np.exp(-((offsets / 4) ** 2) / 2) @ list(heights.values())
    return replace(spectrum, flux=spectrum.flux * (1 + added))


def measured(supernova):
    return with_measured_redshift(supernova, None, FitSettings(), load_emulator())


@pytest.fixture(scope="module")
def mock():
    """At a redshift of 0.01."""
    return of_the_population()


@pytest.mark.parametrize("frame", ["observer", "rest"])
def test_the_lines_of_a_model_have_no_offset_and_give_its_redshift(mock, frame):
    stretch = 1.014 if frame == "rest" else 1.0
    spectra = tuple(
        replace(x, frame=frame, wavelength=x.wavelength / stretch) for x in mock.spectra
    )
    found = measured(replace(mock, spectra=spectra, redshift=0.014, redshift_error=0.004))
    assert found.redshift == approx(0.01, abs=5e-4) and found.redshift_error < 5e-4
    assert found.redshift_from == "supernova's lines" and measured(found) is found


def test_the_hosts_lines_measure_the_redshift_and_its_error_reaches_the_distance(mock):
    spectra = tuple(with_lines(spectrum, 0.01) for spectrum in mock.spectra)
    known, rough = (
        tailored_distance(
            replace(mock, spectra=spectra, **x), settings=NO_SCATTER, approximate=True
        )
        for x in ({}, {"redshift": 0.02, "redshift_error": 0.005})
    )
    assert rough.settings["redshift_from"] == "host lines" and "redshift" not in known.samples
    z, distance = rough.samples["redshift"], rough.samples["distance_mpc"]
    assert np.median(z) == approx(0.01, abs=2e-4) and z.std() == approx(150 / C, rel=0.15)
    assert np.median(distance) == approx(known.distance_mpc.median, rel=0.02)
    higher = tailored_distance(
        replace(mock, redshift=0.0115), settings=NO_SCATTER, approximate=True
    )
    refitted = np.log(higher.distance_mpc.median / known.distance_mpc.median) / 0.0015
    assert np.polyfit(z, np.log(distance), 1)[0] == approx(refitted, rel=0.4)
    epoch = rough.epochs[1]
    slope = np.polyfit(z, np.log(epoch.samples["v_ph"]), 1)[0]
    assert slope == approx(C / epoch.best["velocity"], rel=0.15)


def test_one_spectrum_and_classical_epm_measure_it_too(mock):
    spectrum = with_lines(mock.spectra[1], 0.01)
    known, rough = (
        fit_spectrum(spectrum, z, redshift_error=error, approximate=True).parameters
        for z, error in ((0.01, 0.0), (0.02, 0.005))
    )
    assert rough["redshift"].median == approx(0.01, abs=2e-4)
    assert rough["velocity"].median == approx(known["velocity"].median, rel=0.02)
    supernova = replace(mock, spectra=(spectrum,), redshift=0.02, redshift_error=0.005)
    result = classical_distance(supernova, settings=FitSettings(max_steps=10))
    assert result.parameters["redshift"].median == approx(0.01, abs=2e-4)
    assert result.epochs[0].parameters["v_ph"].median == approx(known["v_ph"].median, rel=0.04)
    assert result.error_budget["redshift"] > 0.01 * result.distance_mpc.median


@pytest.mark.parametrize(("stated", "warned"), [(0.011, False), (0.013, True)])
def test_a_redshift_that_the_lines_contradict_is_named(mock, stated, warned):
    spectrum = with_lines(mock.spectra[1], 0.01)
    result = fit_spectrum(spectrum, stated, redshift_error=0.0005, approximate=True)
    assert any("sigma from the stated redshift" in x for x in result.warnings) == warned


def test_a_lone_spike_does_not_pass_for_the_host():
    wavelength = np.linspace(4000, 8000, 2000)
    bare = Spectrum(wavelength, 1 + 0.02 * np.random.default_rng(1).normal(size=wavelength.size))
    assert host_shift([with_lines(bare, 0.02)], 0.02, 3000.0)[0] == approx(0, abs=50)
    assert host_shift([with_lines(bare, 0.02, {6564.6: 30.0})], 0.02, 3000.0) is None
    assert host_shift([bare], 0.02, 30000.0) is None


def pull_and_move(path):
    """Of the redshift in sigmas and of ln D, once the true redshift has an error of 0.005."""
    supernova = read_supernova(path)
    known, rough = (
        tailored_distance(replace(supernova, redshift_error=x), approximate=True)
        for x in (0, 0.005)
    )
    z, ratio = rough.parameters["redshift"], rough.distance_mpc.median / known.distance_mpc.median
    return (z.median - supernova.redshift) / z.error, np.log(ratio)


def test_real_lines_do_not_drag_the_redshift_and_the_distance(shared):
    """Without the offset this supernova was 4 sigma off, and 30% too far."""
    pull, move = pull_and_move(shared / "sky/sn1999cr/supernova.toml")
    assert abs(pull) < 1.5 and abs(move) < 0.12


@pytest.mark.slow
def test_real_supernovae_keep_their_redshifts_and_their_mean_distance(shared):
    with (shared / "sky/index.csv").open() as index:
        paths = [shared / "sky" / row["file"] for row in csv.DictReader(index)]
    pulls, moves = np.transpose([pull_and_move(path) for path in paths])
    print(f"{np.sqrt(np.mean(pulls**2)):.2f} sigma rms; ln D moves by {moves.mean():+.3f}")
    assert np.sqrt(np.mean(pulls**2)) < 1.3 and abs(moves.mean()) < 0.03


@pytest.mark.parametrize("pixel", [18.0, 25.0])
def test_the_steps_between_wide_pixels_are_no_narrow_lines(pixel):
    wavelength = np.arange(3800.0, 9000.0, pixel)
    models = xiphot.emulate(
        np.linspace(11000, 18000, 30), 2.5e-14, 10, np.linspace(3500, 9000, 30), 1
    )
    for luminosity in models.luminosity:
        flux = np.interp(wavelength, 1.02 * models.wavelength, luminosity)
        assert host_shift([Spectrum(wavelength, flux)], 0.02, 7500.0) is None
