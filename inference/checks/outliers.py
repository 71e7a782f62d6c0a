"""The parts of a supernova's data that disagree with the rest."""

from collections import defaultdict

import numpy as np
from scipy.special import chdtrc

from inference.checks.verdict import Caution, listed
from inference.results import Epoch, Interval

ODD_SIGMA = 3.0
ODD_PROBABILITY = 0.01
POOR_MAG = 0.15
LARGE_DRIFT = 0.1
BAD_END = 0.15  # the sigma to which an end's error has had to grow


def odd_epochs(epochs: list[Epoch]) -> list[Caution]:
    """The epochs whose own distance disagrees with the others'."""
    found = []
    left = [epoch for epoch in epochs if "distance_mpc" in epoch.samples]
    while len(left) > 1:
        logs = [Interval.of(np.log(epoch.samples["distance_mpc"])) for epoch in left]
        mean, weight = np.array([(log.median, log.error**-2) for log in logs]).T
        others = (weight @ mean - weight * mean) / (weight.sum() - weight)
        sigma = np.abs(mean - others) / np.sqrt(1 / weight + 1 / (weight.sum() - weight))
        worst = int(sigma.argmax())
        if sigma[worst] < ODD_SIGMA:
            chi2 = weight @ (mean - np.average(mean, weights=weight)) ** 2
            if chdtrc(len(left) - 1, chi2) < ODD_PROBABILITY:
                message = (
                    "The epochs are at odds with each other: alone they give from "
                    f"{np.exp(mean.min()):.3g} to {np.exp(mean.max()):.3g} Mpc (χ² = {chi2:.0f} "
                    f"for {len(left)} epochs). The distance is less certain than its error says. "
                    "Check the explosion date and the photometry."
                )
                found.append(Caution("odd_epoch", message))
            break
        message = (
            f"{left.pop(worst).label} is at odds with the other epochs: alone it gives "
            f"{np.exp(mean[worst]):.3g} Mpc and they give {np.exp(others[worst]):.3g}, "
            f"{sigma[worst]:.1f} sigma apart. Check its date and its photometry, or leave it out."
        )
        found.append(Caution("odd_epoch", message))
    return found + speeding_up(epochs)


def speeding_up(epochs: list[Epoch]) -> list[Caution]:
    found = []
    for before, after in zip(epochs, epochs[1:], strict=False):
        slow, fast = before.parameters["v_ph"], after.parameters["v_ph"]
        if fast.median - slow.median > ODD_SIGMA * np.hypot(slow.error, fast.error):
            message = (
                f"{after.label} is at odds with the earlier {before.label}: v_ph rises from "
                f"{slow.median:.0f} to {fast.median:.0f} km/s, but a photosphere only slows. "
                "Check their dates."
            )
            found.append(Caution("odd_epoch", message))
    return found


def outlier_cautions(
    epochs: list[Epoch], widened: dict[tuple, float], drift: float = 0.0
) -> list[Caution]:
    """What the likelihood has set aside. `widened` is the sigma that each suspect was given.

    `drift` is the error in ln D that the epochs' drift with age has added.
    """
    found = []
    if odd := [e for i, e in enumerate(epochs) if widened.get(("epoch", i), 0) > POOR_MAG]:
        alone = listed(f"{epoch.parameters['distance_mpc'].median:.3g}" for epoch in odd)
        message = (
            f"{listed(epoch.label for epoch in odd)}: at odds with the other epochs, at {alone} "
            "Mpc alone, and so given little weight in the distance. Check the date and the "
            "photometry there."
        )
        found.append(Caution("odd_epoch", message))
    variances: dict[str, float] = defaultdict(float)
    for key, sigma in widened.items():
        if key[0] == "end":
            variances[f"the {key[2]} end of {epochs[key[1]].label}"] += sigma**2
    ends = [end for end, variance in variances.items() if variance > BAD_END**2]
    if ends:
        message = f"No model follows {listed(ends)}, which got little weight. Mask what is faulty."
        found.append(Caution("bad_end", message))
    others = [epoch for epoch in epochs if not any(epoch is each for each in odd)]
    found += _drift(epochs, drift) or _brightness(others)
    return found + _photometry(epochs) + speeding_up(epochs)


def _drift(epochs: list[Epoch], drift: float) -> list[Caution]:
    if drift < LARGE_DRIFT:
        return []
    dated = sorted((e for e in epochs if "distance_mpc" in e.samples), key=lambda e: e.mjd or 0.0)
    first, last = (dated[i].parameters["distance_mpc"].median for i in (0, -1))
    message = (
        f"The epochs' own distances drift with age, from {first:.3g} to {last:.3g} Mpc, which adds "
        f"{drift:.0%} to the error. The explosion date may be wrong, or the supernova one that "
        "fades faster than the models, as those with circumstellar matter do."
    )
    return [Caution("drift", message)]


def _grey(epoch: Epoch) -> float:
    """By how many magnitudes all the bands of an epoch are fainter than the model's."""
    return float(np.median([band.mag - band.model for band in epoch.photometry] or 0.0))


def _brightness(epochs: list[Epoch]) -> list[Caution]:
    off = [
        epoch
        for epoch in epochs
        if abs(_grey(epoch))
        > max(POOR_MAG, 3 * min((b.error for b in epoch.photometry), default=0))
    ]
    message = (
        f"{listed(epoch.label for epoch in off)}: in all bands the magnitudes differ from the "
        f"model's, by {listed(f'{_grey(epoch):+.2f}' for epoch in off)}. Supernovae of under ten "
        "days are often too bright, and the error allows for that."
    )
    return [Caution("brightness", message)] if off else []


def _photometry(epochs: list[Epoch]) -> list[Caution]:
    off: dict[str, list[float]] = {}
    for epoch in epochs:
        grey = _grey(epoch)
        for band in epoch.photometry:
            miss = band.mag - band.model - grey
            if abs(miss) > max(POOR_MAG, 3 * band.error):
                off.setdefault(band.band, []).append(miss)
    if not off:
        return []
    bands = listed(
        f"{band} by {max(misses, key=abs):+.2f} ({len(misses)} of {len(epochs)} epochs)"
        for band, misses in off.items()
    )
    message = (
        f"Some bands differ from the model's more than the others: {bands}. Check the "
        "photometry and the reddening, or choose --bands."
    )
    return [Caution("poor_photometry", message)]
