"""An emulator of the analytic toy atmosphere, whose truth is known exactly and costs nothing."""

import pytest
from toy_atmosphere import toy_grid


@pytest.fixture(scope="session")
def emulator():
    from surrogate.network import Hyperparameters
    from surrogate.training import train_emulator

    hyper = Hyperparameters(rank=40, members=2, width=32, steps=900)
    return train_emulator(toy_grid(400, 0), hyper=hyper)
