"""From a grid to an emulator with a calibrated error."""

from collections.abc import Callable
from dataclasses import asdict, replace

import numpy as np
from flax import nnx

from core_mc.blas import one_blas_thread
from core_mc.errors import InputError
from core_mc.grid.table import Grid
from core_mc.version import CODE_VERSION
from surrogate.basis import Targets, find_basis, targets
from surrogate.calibration import calibrate
from surrogate.emulator import SCALARS, Emulator, ErrorModel, features
from surrogate.evaluation import accuracy, evaluate, residuals
from surrogate.network import Hyperparameters, Network, Trainer
from surrogate.noise_bias import noise_bias
from surrogate.shifts import beyond_noise, shift_covariance

FEWEST_MODELS = 12
VALIDATION_SHARE = 0.125
FEWEST_QUIET = 30
QUIET_WEIGHT = 2.0  # the loss is linear in a miss, and theirs are half as large
LEARNT_STRIDE = 3  # one in so many learnt models shows how far noise alone shifts a fit


def split(grid: Grid) -> tuple[Grid, Grid]:
    """Return the training and the test models. A grid without the latter gives its last tenth."""
    train, test = grid.train, grid.test
    if len(train) < FEWEST_MODELS:
        raise InputError(
            f"The grid has {len(train)} good training models, and an emulator needs at least "
            f"{FEWEST_MODELS}. Extend it with `xiphot grid --models`."
        )
    if len(test):
        return train, test
    held = max(2, len(train) // 10)
    return train[:-held], train[-held:]


@one_blas_thread()
def train_emulator(
    grid: Grid,
    *,
    seed: int = 0,
    hyper: Hyperparameters | None = None,
    progress: Callable[[str, float, float | None], None] | None = None,
) -> Emulator:
    """Train an emulator. Its errors on the test models stand in `provenance["errors"]`.

    The networks first learn all but some training models, on which the error is then calibrated,
    and finish on all of them. Those held back are the last eighth, or else the grid's quiet
    ones, which also correct the others' bias. The test models are only ever scored.
    `provenance["shift_covariance"]` is that of `surrogate.shifts`, without the models' noise.
    """
    hyper = hyper or Hyperparameters.for_models(len(grid.train))
    if seed < 0:
        raise InputError(f"--seed is {seed}. Give a whole number from 0 up.")
    if hyper.members < 2:
        raise InputError(f"An ensemble of {hyper.members} has no spread. Give at least 2 members.")
    hyper = replace(hyper, penalty=hyper.penalty * _noisiness(grid.recipe.noise))
    report = progress or (lambda task, done, total: None)
    models, test = split(grid)
    quiet = models.number >= (grid.recipe.quiet_from or np.inf)
    if corrects := quiet.sum() >= FEWEST_QUIET:
        held = quiet
    else:  # the last models, as those before them cover the design evenly by themselves
        held = np.arange(len(models)) >= len(models) - max(4, round(VALIDATION_SHARE * len(models)))
    data = targets(models)
    basis = find_basis(Targets(*(column[~held] for column in data)), hyper.rank)
    rank = len(basis.vectors)
    outputs = np.hstack([basis.project(data.spectra), data.scalars])
    trainer = Trainer(
        features(models.parameters, grid.recipe.ranges),
        outputs,
        np.concatenate([np.ones(rank), hyper.scalar_weight * _scalar_importance()]),
        hyper,
    )
    seeds = np.random.SeedSequence(seed).generate_state(hyper.members) >> 1
    networks = [Network(trainer.sizes, nnx.Rngs(int(member))) for member in seeds]

    def fit(task: str, weights: np.ndarray, steps: int, rate: float) -> Emulator:
        for done, network in enumerate(networks):
            report(task, done, len(networks))
            trainer.fit(network, outputs, weights, steps, rate)
        report(task, len(networks), len(networks))
        kernels, biases = trainer.export(networks)
        return Emulator(
            ranges=grid.recipe.ranges,
            kernels=kernels,
            biases=biases,
            mean=basis.mean,
            basis=basis.vectors,
            error=ErrorModel(*[np.ones(())] * 5),
            physics_version=grid.recipe.physics_version,
            settings=grid.recipe.settings,
        )

    draft = fit("Training networks", ~held, hyper.steps, hyper.learning_rate)
    validation, seen = models[held], models[~held][::LEARNT_STRIDE]
    misses, spread, quieter = residuals(draft, validation), _spread(draft, validation), 1.0
    draft = replace(draft, error=calibrate(*misses, targets(validation), spread))
    if corrects:
        missed = draft.members(validation.parameters).mean(axis=0) - outputs[quiet]
        bias = noise_bias(draft, models.parameters, quiet, missed)
        outputs[~quiet] -= bias.everywhere[~quiet]
        spectra, scalars = np.hsplit(bias.left_out, [rank])
        misses = misses[0] - spectra @ basis.vectors, misses[1] - scalars
        draft = replace(draft, error=calibrate(*misses, targets(validation), spread))
        quieter = grid.recipe.test_noise / grid.recipe.noise
    unseen = shift_covariance(draft, validation.parameters, misses[0])
    noise = shift_covariance(draft, seen.parameters, residuals(draft, seen)[0])

    everything = np.where(quiet, QUIET_WEIGHT, 1.0)
    emulator = fit("Finishing on all models", everything, hyper.steps // 4, hyper.learning_rate / 4)
    emulator = replace(emulator, error=draft.error)
    provenance = {
        "code_version": CODE_VERSION,
        "seed": seed,
        "hyperparameters": asdict(hyper),
        "training_models": len(models),
        "training_noise": grid.recipe.noise,
        "validation": accuracy(*misses),
        "shift_covariance": beyond_noise(unseen, quieter**2 * noise).tolist(),
        "errors": evaluate(emulator, test),
    }
    return replace(emulator, provenance=provenance)


def _noisiness(noise: float) -> float:
    """Return the factor on the penalty that keeps the networks from learning the models' noise.

    It follows the best penalties on held-out models, at a noise of 0.01 and of 0.03.
    """
    return float(np.clip(noise / 0.01, 1, 4) ** 1.4)


def _scalar_importance() -> np.ndarray:
    """Count T_JHK less: its colours hardly vary, so it magnifies noise."""
    return np.array([0.3 if name == "t_color_JHK" else 1.0 for name in SCALARS])


def _spread(emulator: Emulator, models: Grid) -> np.ndarray:
    coefficients = emulator.members(models.parameters)[..., : len(emulator.basis)]
    return np.sqrt(coefficients.var(axis=0).sum(axis=-1))
