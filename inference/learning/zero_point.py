"""The error of the ξ zero point, term by term."""

from collections.abc import Mapping

import numpy as np

from core_mc.parameters import age_days, by_name, stacked
from inference.priors.population import PATH, USUAL_SHELL, Population
from surrogate import dilution_curves
from surrogate.emulator import SCALARS, Emulator

AGES = np.geomspace(7.0, 35.0, 12)  # d
BANDS = ("BV", "BVI", "VI")
# In ln D. docs/inference.md gives the method behind each.
SIMULATED_SHELLS, UNEVEN, CLUMPS = 0.035, 0.043, 0.071
# It lacks physics that is not in doubt: its metal lines only scatter, and most of its metals are in
# LTE. Its models also have low densities (Vogl et al. 2019, Sect. 7), which tailored EPM fits.
SUPERSEDED = "e96"


def _track(emulator: Emulator, population: Population) -> dict[str, tuple[np.ndarray, ...]]:
    """Colour temperature and ξ of the mean supernova at solar metallicity, by band set."""
    q = by_name(np.exp(population.mean(AGES)), PATH) | {"metallicity": 1.0}
    q["density"] = age_days(1.0, q["density_index"], q["velocity"]) / AGES
    theta = stacked(q, emulator.names)
    scalars = np.exp(emulator.outputs(np.clip(theta, *emulator.bounds)).log_scalars)
    return {
        bands: tuple(scalars[::-1, SCALARS.index(f"{x}_{bands}")] for x in ("t_color", "xi"))
        for bands in BANDS
    }


def differences(
    emulator: Emulator, others: Mapping[str, Emulator], population: Population
) -> dict[str, list[float]]:
    """For each other code or physics, by band set, the mean ln(its ξ / ours) at equal colour."""
    ours = _track(emulator, population)
    found = {
        source: [
            float(np.log(dilution_curves.curve(bands, source)(t) / xi).mean())
            for bands, (t, xi) in ours.items()
        ]
        for source in dilution_curves.PUBLISHED
    }
    for name, other in others.items():
        found[f"xiphot {name}"] = []
        for (t, xi), (their_t, their_xi) in zip(
            ours.values(), _track(other, population).values(), strict=True
        ):
            order = np.argsort(their_t)
            theirs = np.interp(t, their_t[order], their_xi[order])
            found[f"xiphot {name}"].append(float(np.log(theirs / xi).mean()))
    return found


def zero_point_terms(found: dict[str, list[float]], shell_xi_error: float) -> dict[str, float]:
    """That of the codes is the sigma of ln ξ in BVI among them, with ours as one."""
    offsets = [each[BANDS.index("BVI")] for code, each in found.items() if code != SUPERSEDED]
    return {
        "other_codes": float(np.std([0.0, *offsets], ddof=1)),
        "shell": float(np.hypot(SIMULATED_SHELLS, USUAL_SHELL * shell_xi_error)),
        "uneven_ejecta": UNEVEN,
        "clumps": CLUMPS,
    }
