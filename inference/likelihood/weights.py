"""The factors on the covariance's terms that suit one supernova.

The misfit's is measured from the residuals. A suspect term is widened until it is no longer an
outlier. Its pull on the fit then falls as it gets worse, like that of a point under Student's t.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from inference.likelihood.residual_model import ResidualModel
from inference.likelihood.terms import Label, Setting

# The broad errors keep their usual size unless the lines' variance is below this share of theirs.
# Only a spectrum that the models all but match, such as one of their own, gets there.
EXACT = 0.05
FACTORS = (1e-4, 1e6)
WIDEST = 1e12  # a suspect's factor must be able to undo that of a supernova without misfit


class Evidence(NamedTuple):
    """For a term K, with P the precision: r P K P r, and its expectation tr(P K)."""

    label: Label
    epoch: int | None
    found: float
    expected: float


@dataclass(frozen=True)
class Weights:
    """Factors on variances: the misfit, each epoch's on top of it, the suspects and the drift."""

    misfit: float = 1.0
    epochs: dict[int, float] = field(default_factory=dict)
    suspects: dict[tuple, float] = field(default_factory=dict)
    drift: float = 0.0

    @property
    def broad(self) -> float:
        return 1 / (1 + (EXACT / self.misfit) ** 2)

    def of(self, label: Label, epoch: int | None) -> float:
        factor = self.suspects.get(label.suspect or (), 1.0)
        if label.scaling == "lines":
            return factor * self.misfit * (1.0 if epoch is None else self.epochs.get(epoch, 1.0))
        if label.scaling == "broad":
            return factor * self.broad
        return self.drift if label.scaling == "drift" else factor

    def updated(self, factors: list[float], evidence: list[Evidence], drift: float) -> "Weights":
        """With each epoch's `misfit_factor`. None is trusted far more than its supernova."""
        suspects: dict[tuple, np.ndarray] = defaultdict(lambda: np.full(2, 1e-12))
        for label, _, found, expected in evidence:
            if label.suspect is not None:
                suspects[label.suspect] += found, max(expected, 0.0) * label.limit
        misfit = float(np.exp(np.median(np.log(factors))))
        return Weights(
            misfit,
            {i: max(factor / misfit, (factor / misfit) ** 0.5) for i, factor in enumerate(factors)},
            {
                key: float(np.clip(self.suspects.get(key, 1.0) * found / limit, 1.0, WIDEST))
                for key, (found, limit) in suspects.items()
            },
            drift,
        )


def misfit_factor(epoch: Setting, residual: np.ndarray, model: ResidualModel) -> float:
    """The variance of an epoch's residual features, over the usual one.

    It is the product of neighbouring bins, from which their noise drops out.
    """
    data = epoch.data
    envelope = model.envelope_at(epoch.t_eff, data.spectrum.log_wavelength)
    features = data.features(residual[: data.bins]) / envelope
    noise = (data.spectrum.log_noise / envelope)[1:] ** 2
    weight = 1 / (noise + 0.03**2) ** 2
    weight /= weight.sum()
    variance = weight @ (features[1:] * features[:-1]) - epoch.emulator_variance
    # Where the noise hides the misfit, it is taken to be the usual one.
    known = 1 / (1 + (2 * np.linalg.norm(weight * noise) / model.rms**2) ** 2)
    return float(max(known * variance / model.rms**2 + 1 - known, FACTORS[0]))
