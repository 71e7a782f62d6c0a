"""Forced photometry, against the light curve that it was made from."""

import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers
from pytest import approx

from xiphot.readers import inspect_file, read_photometry
from xiphot.readers.light_curves.photometry import combine

EXPLOSION = 59000.0


def true_flux(mjd):
    age = np.maximum(mjd - EXPLOSION, 0)
    return (
        900 * -np.expm1(-age / 3) * (1 + age / 500) / (1 + np.exp(np.minimum(age - 100, 200) / 5))
    )


def exposures(start=58500.3):
    """Four exposures every other night, whose errors of 15 µJy understate their scatter of 24."""
    mjd = (np.arange(start, 59200, 2)[:, None] + 0.01 * np.arange(4)).ravel()
    return mjd, true_flux(mjd) + np.random.default_rng(3).normal(0, 24, mjd.size)


def atlas(mjd, flux, codes):
    head = "###MJD m dm uJy duJy F err chi/N RA Dec x y maj min phi apfit mag5sig Sky Obs\n"
    rest = "1.1 30.0 20.0 5000.0 5000.0 2.5 2.4 10.0 -0.4 19.5 20.4 01a59100o0100o"
    rows = zip(mjd, flux, codes, strict=True)
    return head + "".join(f"{t:.6f} -20.1 0.5 {f:.0f} 15 o {e} {rest}\n" for t, f, e in rows)


def assert_true_to_the_supernova(light, band):
    found = light.fluxes(band)
    pulls = (found.flux - true_flux(found.mjd)) / found.error
    assert abs(pulls.mean()) < 0.2 and 0.8 < pulls.std() < 1.1 and np.abs(pulls).max() < 4
    assert np.diff(found.mjd).min() > 1 and not found.bare_limit.any()
    assert EXPLOSION < light.light_curve(band)[0][0] < EXPLOSION + 1


def test_atlas_is_cut_levelled_for_each_template_and_averaged(file):
    mjd, flux = exposures()
    flux += np.where(mjd < 58882, 70, -45)
    codes = np.zeros(mjd.size, dtype=int)
    flux[[100, 1030]] += 3000  # cosmic rays, in the baseline and on the plateau
    flux[400:404], codes[400:404] = 5000, 1
    light = read_photometry(file(atlas(mjd, flux, codes)))
    assert_true_to_the_supernova(light, "atlas_o")
    notes = " ".join(light.notes)
    assert "4 row(s) that fail ATLAS's cut on err" in notes and notes.count("a baseline of") == 2
    assert inspect_file(file(atlas(mjd, flux, codes)))["rows"] == mjd.size
    assert "averaged into 349 points" in notes and not light.warnings


def test_no_baseline_is_taken_from_the_supernova_itself(file):
    mjd, flux = exposures(start=59000.3)
    light = read_photometry(file(atlas(mjd, flux, [0] * mjd.size)))
    found = light.fluxes("atlas_o")
    assert np.mean(found.flux - true_flux(found.mjd)) == approx(0, abs=4)
    assert "No baseline" in light.warnings[0]


def test_ztf_is_levelled_for_each_field_and_replaces_its_alerts(file):
    mjd, flux = exposures()
    field, zp = 600 + np.arange(mjd.size) % 2, 26 + 0.3 * np.sin(mjd)
    counts = 10 ** (0.4 * (zp - 23.9))
    flux = (flux + np.where(field == 600, -60, 35)) * counts
    cloudy = np.arange(mjd.size) % 37 == 0
    text = (
        "# procstatus = Per-epoch status\n index, field, ccdid, qid, filter, infobitssci, zpdiff, "
    )
    text += "jd, forcediffimflux, forcediffimfluxunc, procstatus\n#\n"
    for i, t in enumerate(mjd):
        value = "null" if i == 5 else f"{flux[i] + 9000 * cloudy[i]:.3f}"
        text += f" {i} {field[i]} 10 3 ZTF_r {2**25 * cloudy[i]} {zp[i]:.4f} {t + 2400000.5:.5f} "
        text += f"{value} {15 * counts[i]:.3f} {'56,57' if i % 3 else 0}\n"
    light = read_photometry(file(text + "# ------\n"))
    assert_true_to_the_supernova(light, "ztf_r")
    alerts = read_photometry(
        file("mjd,fid,magpsf\n59010.31,2,16.5\n59011.3,2,16.5\n59010.3,1,16.5")
    )
    assert combine([alerts, light]).mjd.size == light.mjd.size + 2


def noisy(mjd, flux):
    return flux + np.random.default_rng(5).normal(0, 15, mjd.size)


def nights(*spans, step=3):
    days = np.concatenate([np.arange(*span, step) for span in spans])
    return (days[:, None] + 0.3 + 0.01 * np.arange(4)).ravel()


SHAPES = {
    "a plateau that brightens late": lambda t: 950 + 120 * np.exp(-(((t - 80) / 10) ** 2)),
    "a plateau that dips first": lambda t: 1000 - 300 * np.sin(np.pi * t / 110) + t,
    "a rise like SN 1987A's": lambda t: 250 + 750 * np.sin(np.pi * t / 170) ** 4,
    "a flat plateau": lambda t: 950 + 0 * t,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_light_curve_that_starts_late_is_left_whole(file, shape):
    mjd = nights((59000, 59105))
    light = read_photometry(
        file(atlas(mjd, noisy(mjd, SHAPES[shape](mjd - 59000)), [0] * mjd.size))
    )
    assert light.mjd.size == mjd.size // 4 and "No baseline" in light.warnings[0]
    assert light.flux == approx(SHAPES[shape](light.mjd - 59000), abs=30)


@pytest.mark.parametrize("offsets", [(3000, 0), (3000, 500), (-2000, -1200), (0, 80)])
@pytest.mark.parametrize("end", [59003, 59200])
def test_no_offset_of_a_template_passes_for_the_supernova(file, offsets, end):
    mjd = nights((58500, end))
    flux = noisy(mjd, true_flux(mjd) + np.where(mjd < 58882, *offsets))
    light = read_photometry(file(atlas(mjd, flux, [0] * mjd.size)))
    assert light.mjd.size == mjd.size // 4
    if end > 59100:
        assert light.flux == approx(true_flux(light.mjd), abs=30) and not light.warnings
    else:  # only the last night shows it
        assert light.flux[-1] - np.median(light.flux[-20:]) == approx(
            true_flux(light.mjd[-1]), abs=30
        )


def test_a_supernova_is_kept_beside_a_brighter_outburst(file):
    mjd = nights((58900, 60500), step=5)
    flux = noisy(mjd, true_flux(mjd) + 5 * true_flux(mjd - 1000))
    light = read_photometry(file(atlas(mjd, flux, [0] * mjd.size)))
    assert light.flux == approx(true_flux(light.mjd) + 5 * true_flux(light.mjd - 1000), abs=40)
    assert light.mjd.size == mjd.size // 4 and "several nights" in light.warnings[0]


def test_an_old_template_too_short_to_level_is_no_detection(file):
    mjd = nights((58700, 58704), (58900, 59100))
    flux = noisy(mjd, true_flux(mjd) + 2000 * (mjd < 58882))
    light = read_photometry(file(atlas(mjd, flux, [0] * mjd.size)))
    assert light.light_curve("atlas_o")[0][0] > EXPLOSION


def test_atlas_by_jd_repeated_and_saturated(file):
    text = "JD,uJy,duJy,filter\n" + "2459000.9,100000,100,o\n" * 2
    light = read_photometry(file(text))
    assert (light.mjd[0], light.mag[0], light.flux_err[0]) == approx((59000.4, 11.4, 100))
    assert "saturates" in light.warnings[-1]
    assert read_photometry(file("mjd,ujy,dujy,filter\n59000.4,1000,10,r")).bands == ("r",)
    other = "mjd,ujy,dujy,filter,pscamera\n59000.4,1000,10,w,GPC2"
    assert read_photometry(file(other)).bands == ("ps1_w",)


def ztf(rows, head=""):
    head += " index, ccdid, filter, zpmaginpsci, zpmaginpscirms, ncalmatches, exptime, zpdiff, jd, "
    head += "forcediffimflux, forcediffimfluxunc, forcediffimchisq\n"
    return head + "".join(f" {i} 7 ZTF_r {' '.join(map(str, row))}\n" for i, row in enumerate(rows))


def test_ztfs_images_through_cloud_are_left_out(file):
    images = {
        (26.2, 0.03, 900, 30): True,
        (28.7, 0.03, 900, 300): True,
        (25.2, 0.03, 900, 30): False,
        (26.7, 0.03, 900, 30): False,
        (26.2, 0.08, 900, 30): False,
        (26.2, 0.03, 60, 30): False,
    }
    rows = [(*x, 23.9, 2459000.8 + i, 500, 10, 1) for i, x in enumerate(images)]
    kept = read_photometry(file(ztf(rows))).mjd
    assert kept == approx([59000.3 + i for i, is_clear in enumerate(images.values()) if is_clear])


def test_a_low_zero_point_is_cloud_only_high_in_the_sky(file):
    jd = 2459000.5 + 1.02 * np.arange(50)
    palomar = EarthLocation.from_geodetic(-116.86, 33.357)
    with iers.conf.set_temp("auto_download", False):
        frame = AltAz(obstime=Time(jd, format="jd"), location=palomar)
        airmass = SkyCoord(170, 34, unit="deg").transform_to(frame).secz.value
    seen = (airmass > 0) & (airmass < 3) & (abs(airmass - 1.5) > 0.03)
    head = "# Requested input R.A. = 170.0 degrees\n# Requested input Dec. = 34.0 degrees\n"
    rows = [(25.88 - 0.15 * 1.5, 0.03, 900, 30, 23.9, t, 500, 10, 1) for t in jd[seen]]
    kept = read_photometry(file(ztf(rows, head))).mjd + 2400000.5
    assert 3 < kept.size < seen.sum() and kept == approx(jd[seen & (airmass > 1.5)], abs=1e-5)


def test_ztfs_errors_grow_where_the_psf_fits_badly(file):
    flux = np.geomspace(5000, 100, 40)
    chi2 = 1 + flux / 500
    rows = [(26.2, 0.03, 900, 30, 23.9, 2459000.8 + i, flux[i], 10, chi2[i]) for i in range(40)]
    rows[20] = (*rows[20][:-1], 90)  # one poor fit is no trend
    assert read_photometry(file(ztf(rows))).flux_err == approx(10 * np.sqrt(chi2), rel=0.12)
