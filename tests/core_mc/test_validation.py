"""The slow proofs of docs/validation.md. With `-s` they print its figures."""

import itertools
from dataclasses import replace
from functools import cache

import extinction
import numpy as np
import pytest
from matplotlib.figure import Figure
from plain_settings import PLAIN
from pytest import approx
from scipy.stats import qmc

from core_mc.constants import C_KM_S
from core_mc.grid.design import from_unit_cube
from core_mc.grid.storage import load_grid
from core_mc.parameters import HYPERCUBE, REFERENCE, Parameters
from core_mc.settings import Settings
from core_mc.simulate import simulate
from core_mc.spectrum.pixels import OPTICAL, WAVELENGTH
from inference.observer.masks import TELLURIC

pytestmark = pytest.mark.slow

HOT = Parameters(22000.0, 2.5e-14, 10.0, 10000.0, 1.0)
RECOMBINING = Parameters(12000.0, 2.5e-14, 10.0, 6000.0, 1.0)
# Fitted to the spectra, at ages that the explosion's window allows; the first at n = 10 and Z = 1.
NOVEMBER_9 = Parameters(15000.0, 2.65e-14, 10.0, 7900.0, 1.0)
NOVEMBER_14 = Parameters(12430.0, 2.12e-14, 9.5, 7380.0, 0.5)


@cache
def model(parameters, noise=0.01, seed=0, **options):
    result = simulate(parameters, Settings(**options), noise=noise, seed=seed)
    assert result.converged, result.failure
    return result


def seeds(parameters, count=8, **options):
    return [model(parameters, seed=seed, **options) for seed in range(count)]


def mean(models, quantity):
    return np.mean([quantity(one) for one in models], axis=0)


@pytest.mark.parametrize("parameters", [REFERENCE, RECOMBINING], ids=["reference", "recombining"])
def test_quoted_errors_match_the_scatter_over_seeds(parameters):
    models = seeds(parameters, 24)  # eight would know a scatter only to 27%
    spectra = np.array([one.luminosity[OPTICAL] for one in models])
    scatter = np.sqrt(np.mean(spectra.var(axis=0, ddof=1) / spectra.mean(axis=0) ** 2))
    quoted = np.sqrt(mean(models, lambda one: (one.error / one.luminosity)[OPTICAL] ** 2).mean())
    xi = np.array([list(one.xi.values()) for one in models])
    xi_quoted = np.sqrt(mean(models, lambda one: np.square(list(one.xi_error.values()))))
    ratio = np.sqrt(np.mean(xi.var(axis=0, ddof=1) / xi_quoted**2))
    xi_scatter = xi[:, 1].std(ddof=1) / xi[:, 1].mean()
    print(
        f"\npixels {scatter:.4f}, quoted {quoted:.4f}; ξ_BVI {xi_scatter:.4f}, ξ/quoted {ratio:.2f}"
    )
    assert scatter <= 0.01 and xi_scatter <= 0.015
    assert (scatter / quoted, ratio) == approx((1, 1), abs=0.3)
    escaped = np.array([one.spectra["escaped"][0][OPTICAL] for one in models])
    assert np.mean(escaped.std(axis=0) / escaped.mean(axis=0)) > 2 * quoted


VARIATIONS = {
    "twice the shells": {"shells": 96},
    "boundary at depth 40": {"inner_depth": 40.0},
    "outer density 1e-7": {"outer_density": 1e-7},
    "four times the lines": {"lines": 80000},
    "control: boundary at depth 4": {"inner_depth": 4.0},
}


@pytest.mark.parametrize(
    ("parameters", "name"),
    [pytest.param(REFERENCE, name, id=f"reference-{name}") for name in VARIATIONS]
    + [pytest.param(RECOMBINING, name, id=f"recombining-{name}") for name in list(VARIATIONS)[:4]],
)
def test_numerics_hardly_move_xi_at_a_given_colour_temperature(parameters, name):
    base, options = seeds(parameters), VARIATIONS[name]
    t_eff = mean(base, lambda one: one.t_eff)
    xi, t_color = (mean(base, lambda one, q=q: getattr(one, q)["BVI"]) for q in ("xi", "t_color"))
    pair = [model(replace(parameters, t_inner=parameters.t_inner * f)) for f in (0.95, 1.05)]
    slope = np.diff(np.log([[one.xi["BVI"], one.t_color["BVI"]] for one in pair]), axis=0)[0]
    if "inner_depth" in options:
        response = np.log(1.05 / 0.95) / np.log(pair[1].t_eff / pair[0].t_eff)
        parameters = replace(
            parameters, t_inner=parameters.t_inner * (options["inner_depth"] / 27) ** 0.24
        )
        for _ in range(2):
            factor = t_eff / model(parameters, 0.03, **options).t_eff
            parameters = replace(parameters, t_inner=parameters.t_inner * factor**response)
    varied = model(parameters, 0.02 if "control" in name else 0.007, **options)
    shift = varied.xi["BVI"] / xi / (varied.t_color["BVI"] / t_color) ** (slope[0] / slope[1]) - 1
    error = varied.xi_error["BVI"] / xi
    print(f"\n{name}: {shift:+.4f} ± {error:.4f}, at T_eff {varied.t_eff / t_eff - 1:+.4f}")
    assert (abs(shift) > 0.015) == ("control" in name)


def test_all_corners_converge_and_span_the_papers_effective_temperatures():
    corners = itertools.product(*((limits.low, limits.high) for limits in HYPERCUBE.values()))
    t_eff = [model(Parameters(*corner), 0.05).t_eff for corner in corners]
    print(f"\nT_eff from {min(t_eff):.0f} to {max(t_eff):.0f} K")
    assert (min(t_eff), max(t_eff)) == approx((4900, 12000), rel=0.05)


def test_fifty_random_points_converge():
    iterations = []
    for values in from_unit_cube(qmc.LatinHypercube(5, rng=3).random(50), HYPERCUBE).tolist():
        iterations.append(model(Parameters(*values), 0.05).iterations)
    print(f"\niterations: median {np.median(iterations):.0f}, most {max(iterations)}")
    assert max(iterations) < 60


def test_models_repeat_those_of_the_released_grid():
    stored = load_grid(physics="vogl19").test[:10]
    models = [model(Parameters(*values), 0.015, 1) for values in stored.parameters.tolist()]
    ours, error = (
        np.array([getattr(one, name) for one in models]) / stored.luminosity
        for name in ("luminosity", "error")
    )
    ours, error = ours[:, OPTICAL], np.hypot(error, stored.error / stored.luminosity)[:, OPTICAL]
    excess = np.sqrt(np.mean((ours - 1) ** 2) / np.mean(error**2))
    xi = np.array([one.xi["BVI"] for one in models]) / stored.xi[:, 1] - 1
    print(f"\nratio {ours.mean():.4f}, rms {excess:.2f} errors; ξ {xi.mean():+.4f}")
    assert ours.mean() == approx(1, abs=0.005) and abs(xi.mean()) < 0.015
    assert excess < 1.3 < np.sqrt(np.mean((1.02 * ours - 1) ** 2) / np.mean(error**2))


def test_the_papers_model_of_9_november():
    """The paper gives neither its density nor its velocity: T_inner sets T_BVI = 10200 K."""
    pair = [model(replace(NOVEMBER_9, t_inner=t)) for t in (15000.0, 15700.0)]
    share = (10200 - pair[0].t_color["BVI"]) / (pair[1].t_color["BVI"] - pair[0].t_color["BVI"])
    values = np.array([[one.xi["BVI"], one.xi["VI"], one.t_color["VI"]] for one in pair])
    xi_bvi, xi_vi, t_vi = values[0] + share * (values[1] - values[0])
    print(f"\nξ_BVI {xi_bvi:.3f}, ξ_VI {xi_vi:.3f}, T_VI {t_vi:.0f} K (share {share:.2f})")
    assert (xi_bvi, xi_vi) == approx((0.45, 0.49), abs=0.05)
    assert t_vi == approx(9500, abs=600)
    assert model(replace(NOVEMBER_9, density=8e-14), 0.03).xi["BVI"] > 0.5


def dip(one, line):
    """The wavelength of a line's absorption minimum, and its depth below the two sides."""
    velocity = (1 - WAVELENGTH / line) * C_KM_S / one.v_ph
    near = np.flatnonzero((velocity > 0.6) & (velocity < 1.45))
    flux = one.luminosity[near] / np.interp(near, near[[0, -1]], one.luminosity[near[[0, -1]]])
    at = np.clip(np.argmin(flux), 2, near.size - 3)
    a, b, _ = np.polyfit(velocity[near[at - 2 : at + 3]], flux[at - 2 : at + 3], 2)
    return -b / (2 * a) * one.v_ph, 1 - flux.min()


def test_models_match_sn_1999em(shared, tmp_path):
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    residuals = {}
    epochs = {"09": NOVEMBER_9, "14": NOVEMBER_14}
    for axes, day in zip(figure.subplots(2, sharex=True), epochs, strict=True):
        air, flux = np.loadtxt(shared / f"observations/sn1999em/1999-11-{day}.dat").T
        flux *= 1e14 * 10 ** (0.4 * extinction.ccm89(air.copy(), 0.08 * 3.1, 3.1))
        observed = air * 1.002392
        telluric = np.any([(observed > low) & (observed < high) for low, high in TELLURIC], axis=0)
        used = (air > 3800) & (air < 9000) & ~telluric
        for name, parameters in epochs.items():
            synthetic = np.interp(air * 1.00028, WAVELENGTH, model(parameters).luminosity)
            ratio = (synthetic / flux)[used]  # its weighted median is the best scale
            synthetic /= np.quantile(ratio, 0.5, weights=ratio, method="inverted_cdf")
            residuals[day, name] = np.mean(abs(synthetic / flux - 1)[used])
            if name == day:
                axes.plot(air, flux, "k", lw=0.6, label=f"{int(day)} Nov 1999 (Hamuy et al. 2001)")
                axes.plot(air, synthetic, label=f"Monte Carlo, off by {residuals[day, day]:.1%}")
        axes.set(xlim=(3400, 9300), ylim=(0, None), ylabel="dereddened $f_λ$ ($10^{-14}$ cgs)")
        axes.legend()
    axes.set_xlabel("rest wavelength (Å)")
    figure.savefig(tmp_path / "mc-sn1999em.png", dpi=100)
    early, late = model(NOVEMBER_9), model(NOVEMBER_14)
    print(f"\n{residuals}, ages {early.age_days:.1f} and {late.age_days:.1f} d; {tmp_path}")
    assert residuals["09", "09"] < 0.08
    assert residuals["14", "14"] < 0.085
    assert min(residuals["09", "14"], residuals["14", "09"]) > 0.12
    assert early.shells["ionised_fraction"][early.shells["tau_electron"] > 0.3].min() > 0.9
    assert dip(early, 8544.4)[1] < 0.05 < 0.1 < dip(late, 8544.4)[1]
    assert dip(early, 5877.3)[1] < 0.1 < 0.3 < dip(late, 3934.8)[1]


@pytest.mark.parametrize("parameters", [NOVEMBER_9, NOVEMBER_14], ids=["9 Nov", "14 Nov"])
def test_kuruczs_weaker_iron_lines_absorb_less(parameters):
    ours, his = dip(model(parameters), 5170.5), dip(model(parameters, iron_gf="kurucz"), 5170.5)
    print(
        f"\nFe II 5169: {ours[0]:.0f} km/s, depth {ours[1]:.3f}; Kurucz {his[0]:.0f}, {his[1]:.3f}"
    )
    assert his[1] < ours[1]


def in_bands(luminosity):
    return luminosity[OPTICAL][:990].reshape(33, 30).mean(axis=1)


hot_to_cool = pytest.mark.parametrize(
    "parameters", [HOT, REFERENCE, RECOMBINING], ids=["hot", "reference", "recombining"]
)


@hot_to_cool
def test_fast_path_agrees_with_the_plain_one_on_the_same_lines(parameters):
    fast = model(parameters, lines=PLAIN.lines)
    plain = simulate(parameters, PLAIN, noise=0.15, seed=1)
    assert plain.converged, plain.failure
    error = np.sqrt(in_bands(plain.error**2) / 30 + in_bands(fast.error) ** 2)
    ours, theirs = in_bands(fast.luminosity), in_bands(plain.luminosity)
    chi2, ratio = np.mean(((ours - theirs) / error) ** 2), np.mean(ours / theirs)
    pulls = [
        (fast.xi[s] - plain.xi[s]) / np.hypot(fast.xi_error[s], plain.xi_error[s]) for s in fast.xi
    ]
    print(
        f"\nχ²/band {chi2:.2f} at {np.mean(error / ours):.1%} a band, ratio {ratio:.4f}; ξ_BVI "
        f"{fast.xi['BVI']:.4f} ± {fast.xi_error['BVI']:.4f} and {plain.xi['BVI']:.4f} ± "
        f"{plain.xi_error['BVI']:.4f}; pulls {np.round(pulls, 1)}"
    )
    assert chi2 < 1.8 < np.mean(((1.05 * ours - theirs) / error) ** 2)
    assert np.abs(pulls).max() < 3


@hot_to_cool
def test_the_sample_of_lines_costs_no_more_than_is_documented(parameters):
    whole = seeds(parameters, 3, lines=PLAIN.lines)
    worst = {}
    for lines in (80000, Settings().lines, 0):
        sampled = seeds(parameters, 3, lines=lines)
        bands, xi, t_color = (
            mean(sampled, quantity) / mean(whole, quantity) - 1
            for quantity in (
                lambda one: in_bands(one.luminosity),
                lambda one: one.xi["BVI"],
                lambda one: one.t_color["BVI"],
            )
        )
        worst[lines] = np.abs(bands).max()
        print(
            f"\n{lines} lines: blue {bands[:8].mean():+.3f}, red {bands[-8:].mean():+.3f}, "
            f"worst band {worst[lines]:.3f}; ξ_BVI {xi:+.3f}, T_BVI {t_color:+.3f}"
        )
    assert worst[Settings().lines] < 0.08 < worst[0]  # the documented 6%, and its noise


def test_virtual_packets_agree_with_the_other_two_syntheses():
    spectra = simulate(RECOMBINING, Settings(synthesis="virtual"), noise=0.06).spectra
    virtual = in_bands(spectra["virtual"][0])
    for name in ("integral", "escaped"):
        ratio = in_bands(spectra[name][0]) / virtual
        print(f"\n{name}/virtual: {ratio.mean():.4f}, rms {ratio.std():.4f}")
        assert ratio.mean() == approx(1, abs=0.012) and ratio.std() < 0.03
    assert np.std(np.roll(virtual, 1) / virtual) > 0.1
