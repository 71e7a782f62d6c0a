import pytest
import toy_atmosphere

from surrogate.network import Hyperparameters
from surrogate.training import train_emulator


@pytest.fixture(scope="session")
def toy_grid():
    return toy_atmosphere.toy_grid(400, 60)


@pytest.fixture(scope="session")
def toy_emulator(toy_grid):
    return train_emulator(toy_grid, hyper=Hyperparameters(rank=48, members=3, width=32, steps=800))
