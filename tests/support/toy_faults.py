"""Toy models that misbehave, in a module of their own so that Dask's workers can import them."""

import math
import os
import signal
import time
from dataclasses import replace
from pathlib import Path

from toy_atmosphere import toy_model


def slow_model(*arguments, **options):
    time.sleep(0.2)
    return toy_model(*arguments, **options)


def model_that_kills_its_worker_once(marker, *arguments, **options):
    if not Path(marker).exists():
        Path(marker).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return toy_model(*arguments, **options)


def model_that_always_kills_its_worker(deadly_seed, *arguments, seed, **options):
    if seed == deadly_seed:
        os.kill(os.getpid(), signal.SIGKILL)
    return toy_model(*arguments, seed=seed, **options)


def model_that_fails_when_cool(parameters, *arguments, **options):
    """With twelve models, each kind of failure takes one stratum of the temperature."""
    model = toy_model(parameters, *arguments, **options)
    stratum = int(12 * math.log(parameters.t_inner / 9000) / math.log(28000 / 9000))
    if stratum == 0:
        raise ZeroDivisionError("no electrons")
    if stratum == 1:
        return replace(model, converged=False, failure="the front oscillates")
    return replace(model, v_ph=float("nan")) if stratum == 2 else model
