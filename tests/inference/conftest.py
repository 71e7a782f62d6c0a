import pytest
from toy_atmosphere import toy_grid

from core_mc.blas import one_blas_thread


@pytest.fixture(scope="module", autouse=True)
def as_in_a_command():
    """The commands keep BLAS on one thread, and these tests call beneath them."""
    with one_blas_thread():
        yield


@pytest.fixture(scope="session")
def emulator():
    """Of the analytic toy atmosphere, whose truth is known exactly and costs nothing."""
    from surrogate.network import Hyperparameters
    from surrogate.training import train_emulator

    hyper = Hyperparameters(rank=40, members=2, width=32, steps=900)
    return train_emulator(toy_grid(400, 0), hyper=hyper)
