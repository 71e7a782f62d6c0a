"""Where in its ranges the shipped grid is dense: where real supernovae lie."""

import numpy as np

from core_mc.parameters import age_days

Points = dict[str, np.ndarray]

SHELLS, ELSEWHERE = 0.2, 0.005  # the weights of a dense shell and of anything, beside a normal one


def _bell(*offsets: np.ndarray) -> np.ndarray:
    return np.exp(-np.sum(np.square(offsets), axis=0) / 2)


def _age(points: Points) -> np.ndarray:
    return age_days(points["density"], points["density_index"], points["velocity"])


def _normal(points: Points) -> np.ndarray:
    """Normal Type II supernovae cool and flatten with age about as these two power laws."""
    age = _age(points)
    return _bell(
        np.log(points["t_inner"] / (37000 * age**-0.36)) / 0.2,
        np.log(points["density_index"] / (24 * age**-0.28)) / 0.29,
        np.log(points["velocity"] / 7300) / 0.4,
        np.log(points["metallicity"]) / 0.9,
        np.log(age / np.clip(age, 15, 40)) / np.where(age < 15, 1.4, 0.35),
    )


def _shell(points: Points) -> np.ndarray:
    """A photosphere in a shell is steep, and 1 to 10 times as dense as its age implies.

    So its nominal age is a third or so of the true one, which its temperature tells roughly.
    """
    true_age = np.clip((points["t_inner"] / 45000) ** (-1 / 0.36), 6, 35)
    return _bell(
        np.log(_age(points) / (0.4 * true_age)) / 0.85,
        np.log(np.minimum(points["t_inner"] / 11000, 1)) / 0.17,
        np.log(np.minimum(points["density_index"] / 24, 1)) / 0.35,
        np.log(points["velocity"] / 7300) / 0.36,
        np.log(points["metallicity"] / 0.8) / 0.9,
    )


def favour(points: Points) -> np.ndarray:
    """Return how densely to sample, from 0 to 1.

    An emulator's error goes as 1/T_inner, and doubles towards the shallowest atmospheres, so
    those get more.
    """
    likely = np.maximum(_normal(points), SHELLS * _shell(points)) + ELSEWHERE
    shallow = (1 + 2 * (6 / points["density_index"]) ** 8) / 3
    return likely / (1 + ELSEWHERE) * shallow * 9000 / points["t_inner"]
