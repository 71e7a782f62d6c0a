from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import toy_atmosphere

from core_mc.errors import InputError
from core_mc.grid.design import with_ranges
from core_mc.spectrum.pixels import OPTICAL, WAVELENGTH
from surrogate.basis import Targets, find_basis, targets
from surrogate.calibration import calibrate
from surrogate.evaluation import evaluate
from surrogate.network import Hyperparameters
from surrogate.noise_bias import NOISE_RATIOS, regress
from surrogate.optimiser import scale_by_soap
from surrogate.shifts import beyond_noise, shift_covariance
from surrogate.training import split, train_emulator

TINY = Hyperparameters(rank=4, members=2, width=8, depth=1, steps=60)


def test_it_comes_closer_to_the_truth_than_the_noisy_models_that_taught_it(toy_emulator):
    truth = toy_atmosphere.toy_grid(50, 0, noise=0.0, seed=9)
    model = toy_emulator.predict(truth.parameters)
    errors = np.abs(np.exp(model.log_luminosity) / truth.luminosity - 1)[:, OPTICAL]
    assert np.median(errors.mean(axis=1)) < 0.005  # that of a training model is 0.008
    for emulated, true in [
        (model.t_eff, truth.t_eff),
        (model.v_ph, truth.v_ph),
        (model.rho_ph, truth.rho_ph),
        (model.xi["JHK"], truth.xi[:, 3]),
        (model.t_color["BV"], truth.t_color[:, 0]),
    ]:
        assert np.median(np.abs(emulated / true - 1)) < 0.005


def test_its_error_estimate_covers_the_test_models_and_an_inflated_one_does_not(
    toy_emulator, toy_grid
):
    assert 0.60 < toy_emulator.provenance["errors"]["coverage"] < 0.76
    error = replace(toy_emulator.error, modes=3 * toy_emulator.error.modes)
    assert evaluate(replace(toy_emulator, error=error), toy_grid.test)["coverage"] > 0.8


def test_the_score_sees_a_two_per_cent_offset(toy_emulator, toy_grid):
    errors = evaluate(replace(toy_emulator, mean=toy_emulator.mean + 0.02), toy_grid.test)
    assert errors["spectrum_median"] == pytest.approx(0.02, abs=0.002)
    assert errors["coverage"] < 0.2


def test_test_models_play_no_part_in_training_and_a_fixed_parameter_is_kept():
    grid = toy_atmosphere.toy_grid(24, 4, ranges=with_ranges({"metallicity": 1.0}))
    spoilt = replace(grid, luminosity=grid.luminosity * np.where(grid.is_test, 3, 1)[:, None])
    one, other = (train_emulator(models, hyper=TINY) for models in (grid, spoilt))
    assert one.fingerprint == other.fingerprint
    assert one.provenance["errors"] != other.provenance["errors"]
    with pytest.raises(InputError, match="--metallicity 2 .* from 1 to 1"):
        one.predict([17000, 2.5e-14, 10, 7000, 2])


def test_quiet_models_correct_a_bias_of_the_rough_ones():
    grid = toy_atmosphere.toy_grid(260, 40, quiet_from=200)
    cool = 1 / (1 + (grid.by_name["t_inner"] / 15000) ** 6)
    dimmed = 1 - 0.1 * (cool * (~grid.is_test & (grid.number < 200)))[:, None]
    grid = replace(grid, luminosity=grid.luminosity * dimmed**2, xi=grid.xi * dimmed)
    unaware = replace(grid, recipe=replace(grid.recipe, quiet_from=None))
    hyper = Hyperparameters(rank=32, members=2, width=32, steps=600)
    corrected, plain = (
        train_emulator(x, hyper=hyper).provenance["errors"] for x in (grid, unaware)
    )
    assert abs(corrected["mean_offset"]) < 0.005 < 0.04 < -plain["mean_offset"]
    assert corrected["median_errors"]["xi_BVI"] < 0.005 < plain["median_errors"]["xi_BVI"] / 2
    assert 0.55 < corrected["coverage"] < 0.8


def test_the_process_misses_a_point_by_as_much_as_one_fitted_without_it():
    random = np.random.default_rng(0)
    x = random.uniform(-1, 1, 30)
    kernel, y = np.exp(-4 * (x[:, None] - x) ** 2), np.sin(3 * x) + 0.2 * random.normal(size=30)
    weights, unexplained = (found[:, 0] for found in regress(kernel, y[:, None]))
    (ratio,) = [r for r in NOISE_RATIOS if np.allclose(kernel @ weights + r * weights, y)]
    assert 0.02 < ratio < 0.3  # the variances are about 0.04 and 0.5
    fitted = kernel[0, 1:] @ np.linalg.solve(kernel[1:, 1:] + ratio * np.eye(29), y[1:])
    assert unexplained[0] == pytest.approx(y[0] - fitted)


def test_a_grid_without_test_models_sets_some_aside(toy_grid):
    train, test = split(toy_grid.train)
    assert (len(train), len(test)) == (360, 40) and not set(train.keys) & set(test.keys)
    with pytest.raises(InputError, match="5 good training models"):
        split(toy_grid[:5])


def test_the_basis_spends_its_rank_on_signal_and_not_on_noisy_pixels():
    random, noise = np.random.default_rng(0), np.where(WAVELENGTH < 3000, 0.5, 0.001)
    signal = 0.02 * random.normal(size=(80, 1)) * np.sin(WAVELENGTH / 300)
    spectra = signal + noise * random.normal(size=signal.shape)

    def miss(stated):
        basis = find_basis(Targets(spectra, stated * np.ones_like(spectra), None, None), 1)
        return (basis.mean + basis.project(spectra) @ basis.vectors - signal)[:, OPTICAL].std()

    assert miss(noise) < 0.001 < miss(0.01) / 2


def test_a_pixel_without_packets_takes_its_neighbours_value_and_no_trust(toy_grid):
    grid = toy_grid[[0]]
    clean = targets(grid)
    grid.luminosity[0, 1500] = 0
    assert targets(grid).spectra == pytest.approx(clean.spectra, abs=0.01)
    assert targets(grid).noise[0, 1500] == 1


def test_calibration_recovers_a_known_error_its_growth_and_its_correlation():
    random, models = np.random.default_rng(1), 400
    spread = np.exp(0.4 * random.normal(size=models))
    shapes = np.array([np.sin(WAVELENGTH / 200), np.cos(WAVELENGTH / 200)])
    true = 0.02 * spread[:, None] * (random.normal(size=(models, 2)) @ shapes)
    noise = np.full(true.shape, 0.01)
    scalars = 0.03 * spread[:, None] * random.normal(size=(models, 11))
    data = Targets(None, noise, None, np.zeros_like(scalars))
    error = calibrate(true + random.normal(scale=noise), scalars, data, spread)
    assert error.power == pytest.approx(1, abs=0.2)
    assert error.pixel_sigma.mean() == pytest.approx(0.02, rel=0.08)
    assert error.scalar_sigma.mean() == pytest.approx(0.03, rel=0.08)
    covariance = error.modes.T @ error.modes[:, 700]
    assert np.corrcoef(covariance, shapes.T @ shapes[:, 700])[0, 1] > 0.98


def test_soap_fits_a_smooth_function_several_times_as_closely_as_adam():
    random = np.random.default_rng(0)
    x = jnp.asarray(random.uniform(-1, 1, (200, 2)))
    y = jnp.sin(2 * x @ random.normal(size=(2, 3)))
    start = [jnp.asarray(random.normal(size=s) / 3) for s in [(2, 16), (16,), (16, 16), (16, 3)]]

    def rms(w):
        return jnp.sqrt(jnp.mean((jnp.tanh(jnp.tanh(x @ w[0] + w[1]) @ w[2]) @ w[3] - y) ** 2))

    def miss(optimiser):
        def step(i, carry):
            update, state = optimiser.update(jax.grad(rms)(carry[0]), carry[1])
            update = optax.tree.scale(-0.03 * (1 - i / 1000), update)
            return optax.apply_updates(carry[0], update), state

        return rms(jax.lax.fori_loop(0, 1000, step, (start, optimiser.init(start)))[0])

    assert miss(scale_by_soap()) < miss(optax.scale_by_adam()) / 3


def test_an_error_that_is_a_change_of_velocity_is_found_as_one(toy_emulator, toy_grid):
    theta, random = toy_grid.parameters[:200], np.random.default_rng(0)
    scale = toy_emulator.outputs(theta).error_scale
    moved = theta * np.exp(np.outer(0.004 * scale * random.normal(size=200), [0, 0, 0, 1, 0]))
    error = np.subtract(*(toy_emulator.outputs(x).coefficients for x in (moved, theta)))
    noise = 0.02 * random.normal(size=(2, 200, WAVELENGTH.size))
    unseen = shift_covariance(toy_emulator, theta, error @ toy_emulator.basis + noise[0])
    learnt = shift_covariance(toy_emulator, theta, noise[1])
    assert np.sqrt(beyond_noise(unseen, learnt)[3, 3]) == pytest.approx(0.004, rel=0.2)
    assert not beyond_noise(learnt, learnt).any()
