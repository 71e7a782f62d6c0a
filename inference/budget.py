"""Where the error of a distance comes from."""

import numpy as np

from inference.results import Interval

_SHARED = {"dust": "ebv", "explosion_date": "explosion_mjd"}


def error_budget(
    samples: dict[str, np.ndarray],
    log_distance: np.ndarray,
    shares: dict[str, float],
    extra: float = 0.0,
) -> dict[str, float]:
    """Split the error of samples["distance_mpc"] into terms in Mpc that add in quadrature.

    Dust gets the variance of `log_distance` that knowing E(B-V) would remove, and the explosion
    date what knowing it would then remove. The rest is divided in proportion to `shares`.
    `extra` is a variance of misfit that the samples hold and `log_distance` does not.
    """
    variances, design, left = {}, [np.ones(log_distance.size)], float(log_distance.var())
    for term, name in _SHARED.items():
        if np.ptp(samples[name]) > 0:
            x = (samples[name] - samples[name].mean()) / samples[name].std()
            design += [x, x**2]
        matrix = np.column_stack(design)
        after = float((log_distance - matrix @ np.linalg.lstsq(matrix, log_distance)[0]).var())
        variances[term], left = max(left - after, 0.0), after
    variances |= {term: left * share / sum(shares.values()) for term, share in shares.items()}
    if extra:
        variances["misfit"] += extra
    scale = Interval.of(samples["distance_mpc"]).error / np.sqrt(sum(variances.values()))
    return {term: float(scale * np.sqrt(variance)) for term, variance in variances.items()}
