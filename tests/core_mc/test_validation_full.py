"""The slow proofs of docs/validation.md for the physics `xiphot`. `-s` prints their figures."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from plain_settings import PLAIN

from core_mc.atmosphere import Atmosphere
from core_mc.blas import one_blas_thread
from core_mc.constants import C_KM_S
from core_mc.grid.design import with_ranges
from core_mc.kernel import Threads
from core_mc.named_physics import RANGES
from core_mc.parameters import Parameters
from core_mc.settings import Settings
from core_mc.simulate import simulate
from core_mc.spectrum.pixels import OPTICAL, WAVELENGTH
from core_mc.steering import Aim

pytestmark = pytest.mark.slow

RECOMBINING = Parameters(12000.0, 1.5e-14, 10.0, 8000.0, 1.0)
COOLEST = Parameters(9000.0, 1.2e-14, 8.0, 6000.0, 1.0)  # about day 40
BLANKETED = Parameters(10700.0, 1.3e-14, 8.6, 5700.0, 2.5)


def model(parameters, noise, seed=0, **options):
    result = simulate(parameters, Settings.of("xiphot", **options), noise=noise, seed=seed)
    assert result.converged, result.failure
    return result


def in_bands(values):
    return values[OPTICAL][:990].reshape(33, 30).mean(axis=1)


@pytest.fixture(scope="module")
def recombining():
    return model(RECOMBINING, 0.006)


def test_the_sample_of_lines_costs_no_more_than_is_documented(recombining):
    """In 11 bands of 9%, in which the noise of both runs is a third of the bound."""

    def wide(values):
        return in_bands(values).reshape(11, 3).mean(axis=1)

    whole = model(RECOMBINING, 0.006, seed=1, lines=PLAIN.lines).luminosity
    ours = wide(recombining.luminosity) / wide(whole) - 1
    narrow = in_bands(recombining.luminosity) / in_bands(whole) - 1
    few = wide(model(RECOMBINING, 0.03, lines=500).luminosity) / wide(whole) - 1
    worst = abs(ours).argmax()
    print(
        f"\nworst band {ours[worst]:+.4f} at {wide(WAVELENGTH)[worst]:.0f} Å, "
        f"and {abs(narrow).max():.4f} of 33; with 500 lines {abs(few).max():.3f}"
    )
    print(ours.round(3), narrow.round(3), sep="\n")
    assert abs(ours).max() < 0.015 and abs(narrow).max() < 0.03 < abs(few).max()


def test_fast_path_agrees_with_the_plain_one(recombining):
    """Pixels share the noise of the gas, so the scatter of the seeds sizes a band's error."""
    slowly = {name: getattr(PLAIN, name) for name in ("splitting", "walk", "synthesis")}
    plain = [model(RECOMBINING, 0.15, seed, **slowly) for seed in range(1, 7)]
    each = np.array([in_bands(one.luminosity) for one in plain])
    variance = np.mean([in_bands(one.error**2) for one in plain], axis=0)
    variance *= np.mean(each.var(axis=0, ddof=1) / variance)
    error = np.sqrt(variance / len(plain) + in_bands(recombining.error) ** 2)
    ours, theirs = in_bands(recombining.luminosity), each.mean(axis=0)
    chi2 = np.mean(((ours - theirs) / error) ** 2)
    print(
        f"\nχ²/band {chi2:.2f} at {np.mean(error / ours):.1%}; ratio {np.mean(ours / theirs):.4f}"
    )
    print(((ours - theirs) / error).round(1), (ours / theirs - 1).round(3), sep="\n")
    print("ξ_BVI", *(f"{x.xi['BVI']:.3f}" for x in (recombining, *plain)))
    assert chi2 < 1.8 < np.mean(((1.03 * ours - theirs) / error) ** 2)


def test_a_deeper_boundary_leaves_xi_of_the_coolest_model():
    """At a given colour, by the slope between the model and a warmer one.

    Its front wanders, so that one seed's ξ can be off by as much as the bound. We average four.
    """

    def logs(parameters, noise, seeds, **options):
        models = [model(parameters, noise, seed, **options) for seed in range(seeds)]
        return np.log([[one.xi["BVI"], one.t_color["BVI"]] for one in models])

    base = logs(COOLEST, 0.01, 4)
    mean = base.mean(axis=0)
    slope = np.divide(*(logs(replace(COOLEST, t_inner=9600.0), 0.02, 2).mean(axis=0) - mean))
    shifts, colours = [], []
    for coolest, noise, seeds in ((12500.0, 0.01, 4), (0.0, 0.02, 1)):
        xi, colour = logs(COOLEST, noise, seeds, coolest_boundary=coolest).mean(axis=0) - mean
        shifts.append(np.expm1(xi - slope * colour))
        colours.append(np.expm1(colour))
    print(f"\nslope {slope:.2f}; ξ {np.round(shifts, 4)}, T_BVI {np.round(colours, 4)}")
    print("scatter of ξ, and of ξ at a given colour:", np.std(base @ [[1, 1], [0, -slope]], axis=0))
    assert abs(shifts[0]) < 0.015
    assert abs(colours[0]) < 0.015 < 0.05 < colours[1]  # the control is the paper's boundary


def test_a_recombining_model_has_settled_when_it_is_averaged():
    """Against the plain iteration, without momentum, carried on until it stands still.

    Noise leaves a front too far out, by 2% with 8000 packets. So the plain iteration goes on with
    as many as the walks of a model at the default noise have.
    """
    with one_blas_thread():
        plain = Atmosphere(BLANKETED, Settings.of("xiphot"), 0, Threads())
        plain.momentum, speeds = 0.0, []
        for count in range(70):
            walk = plain.iterate(8000 if count < 20 else 100_000, 0.7, settled=False, move=True)
            speeds.append(walk.photosphere * C_KM_S)
            if count % 3 == 1:
                plain.choose_lines()
    ours = np.mean([model(BLANKETED, 0.01, seed).v_ph for seed in range(3)])
    ours, early = (x / np.mean(speeds[40:]) - 1 for x in (ours, np.mean(speeds[11:19])))
    print(f"\nv_ph {ours:+.4f}; the plain iteration after as many walks {early:+.4f}")
    assert abs(ours) < 0.007 < 0.015 < early


@pytest.mark.parametrize(
    "shell",
    [Parameters(20000.0, 2e-12, 50.0, 7000.0, 1.0), Parameters(12000.0, 2e-13, 50.0, 7000.0, 1.0)],
)
def test_the_thinnest_atmospheres_are_resolved(shell):
    """Spectra are compared in shape, in 11 bands. Their level has a noise of 1%.

    A deeper boundary changes what T_inner means. It is steered to the same luminosity, to 1.5%,
    and judged by ξ.
    """
    base = model(shell, 0.015)
    aim = Aim(base.bolometric_luminosity, (5000.0, 50000.0))
    others = {
        "finer": model(shell, 0.015, 1, shells=96, outer_density=1e-7),
        "deeper": simulate(shell, Settings.of("xiphot", inner_depth=40), noise=0.015, aim=aim),
        "control": model(shell, 0.03, shells=8, spacing="equidistant"),
    }
    spectra = {name: one.luminosity for name, one in others.items()}
    worst = {}
    for name, spectrum in (spectra | {"escaped": base.spectra["escaped"][0]}).items():
        ratio = (in_bands(spectrum) / in_bands(base.luminosity)).reshape(11, 3).mean(axis=1)
        worst[name] = abs(ratio / ratio.mean() - 1).max()
        print(f"\n{name}: level {ratio.mean():.3f}, worst band {worst[name]:.3f}", end="")
        assert name == "control" or ratio.mean() == pytest.approx(1, abs=0.035)
    print(
        "\nξ_BVI", *(f"{x.xi['BVI']:.3f}±{x.xi_error['BVI']:.3f}" for x in (base, *others.values()))
    )
    assert worst["control"] > 0.035 > max(worst["finer"], worst["escaped"])
    for name, one in others.items():
        sigma = np.hypot(one.xi_error["BVI"], base.xi_error["BVI"])
        assert (abs(one.xi["BVI"] - base.xi["BVI"]) < 2.5 * sigma) == (name != "control")


def corners_of(**changes):
    ranges = with_ranges(changes, RANGES["xiphot"])
    return set(itertools.product(*(limits[:2] for limits in ranges.values())))


@pytest.mark.parametrize(
    "corners",
    [
        corners_of(density=(5e-15, 3e-13), density_index=(6, 24)),
        corners_of(density=5e-15, density_index=50) | corners_of(t_inner=28000, density=2e-12),
    ],
    ids=["normal", "extreme"],
)
def test_the_corners_converge(corners):
    """But for those that are both the densest and the coolest: see the limits in physics.md."""
    models = []
    for corner in sorted(corners):
        models.append(simulate(Parameters(*corner), Settings.of("xiphot"), noise=0.2))
        one = models[-1]
        print(corner, f"{one.age_days:.0f} d, {one.t_eff:.0f} K", one.iterations, one.failure)
    assert all(one.converged for one in models)


@pytest.mark.parametrize(
    "parameters",
    [
        Parameters(9765.0, 8.1e-14, 9.0, 2936.0, 0.107),
        Parameters(9166.0, 1.98e-13, 12.6, 3743.0, 0.15),
        Parameters(9547.0, 2.26e-13, 11.3, 2674.0, 0.123),
    ],
)
def test_a_front_that_momentum_sets_swinging_is_calmed(parameters):
    history = model(parameters, 0.025).history
    averaged = history["luminosity"][history["averaged"]]
    print(f"\n{len(history['packets'])} iterations, scatter {averaged.std() / averaged.mean():.3f}")
    print(f"{history['packets'].sum()} packets")
    assert averaged.std() < 0.08 * averaged.mean() and history["packets"].sum() < 3e6
