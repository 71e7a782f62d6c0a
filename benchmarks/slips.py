"""What the verdict makes of users' slips, on a sample of real supernovae.

python benchmarks/slips.py SAMPLE [--lessons FOLDER] [--every 2]

SAMPLE is a folder as for the builder of trained priors, and FOLDER holds those trained without each
supernova. A slip is harmless if the distance moves by under 10%, and caught if the fit is refused,
or if its verdict is doubtful or worse and a warning names the cause. The warnings rest on the
optimum, so these fits take the normal approximation there. Run it again to resume.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from studies import Cache, options, print_table

from core_mc.errors import InputError
from inference.checks.verdict import CODES
from inference.methods.tailored import tailored_distance
from inference.observations import Supernova
from inference.observer.dust import depth_per_ebv
from inference.settings import FitSettings
from surrogate.emulator import Emulator, load_emulator
from xiphot_data.builders.lessons import read_sample

HARMLESS = np.log(1.1)
Slip = Callable[[Supernova, Supernova, np.random.Generator], Supernova]


def misdated(days: float) -> Slip:
    def slip(supernova: Supernova, *_: Any) -> Supernova:
        stated = vars(supernova.explosion)
        moved = {key: x + days for key, x in stated.items() if key.endswith("mjd") and x}
        return replace(supernova, explosion=replace(supernova.explosion, **moved))

    return slip


def misplaced(by: float) -> Slip:
    """A spectrum that was put in the rest frame was put there with the wrong redshift."""

    def slip(supernova: Supernova, *_: Any) -> Supernova:
        factor = (1 + supernova.redshift) / (1 + supernova.redshift + by)
        spectra = (
            replace(x, wavelength=x.wavelength * factor) if x.frame == "rest" else x
            for x in supernova.spectra
        )
        return replace(supernova, redshift=supernova.redshift + by, spectra=tuple(spectra))

    return slip


def wrong_frame(supernova: Supernova, *_: Any) -> Supernova:
    other = {"rest": "observer", "observer": "rest"}
    return replace(
        supernova, spectra=tuple(replace(x, frame=other[x.frame]) for x in supernova.spectra)
    )


def _with_one(supernova: Supernova, i: int, **changes: Any) -> Supernova:
    spectra = list(supernova.spectra)
    spectra[i] = replace(spectra[i], **changes)
    return replace(supernova, spectra=tuple(spectra))


def foreign(supernova: Supernova, other: Supernova, random: np.random.Generator) -> Supernova:
    """One spectrum is another supernova's, as that was observed."""
    theirs = other.spectra[random.integers(len(other.spectra))]
    wavelength = theirs.wavelength * (1 + other.redshift * (theirs.frame == "rest"))
    taken = dict(wavelength=wavelength, flux=theirs.flux, error=theirs.error, masks=())
    return _with_one(supernova, random.integers(len(supernova.spectra)), frame="observer", **taken)


def dereddened(supernova: Supernova, *_: Any) -> Supernova:
    for i, x in enumerate(supernova.spectra):
        factor = np.exp(supernova.reddening.ebv * depth_per_ebv(x.wavelength))
        error = None if x.error is None else x.error * factor
        supernova = _with_one(supernova, i, flux=x.flux * factor, error=error)
    return supernova


def wrong_system(supernova: Supernova, _: Supernova, random: np.random.Generator) -> Supernova:
    """One band is off by the step from Vega to AB magnitudes at its wavelength, either way."""
    photometry = supernova.photometry
    band = random.choice(photometry.bands)
    curve = photometry.passbands[band]
    step = np.interp(curve.pivot, [3600, 4400, 5500, 6500, 8000], [0.8, -0.12, 0.0, 0.19, 0.45])
    step = step * (1 if curve.system == "vega" else -1) * (photometry.band == band)
    fluxes = {
        k: x * 10 ** (-0.4 * step)
        for k in ("flux", "flux_err")
        if (x := vars(photometry)[k]) is not None
    }
    return replace(supernova, photometry=replace(photometry, mag=photometry.mag + step, **fluxes))


# Each slip, with the words of which a warning must have one.
SLIPS: dict[str, tuple[Slip, str]] = {
    "date 10 d early": (misdated(-10.0), "explosion date"),
    "date 10 d late": (misdated(10.0), "explosion date"),
    "redshift 0.005 low": (misplaced(-0.005), "redshift"),
    "redshift 0.005 high": (misplaced(0.005), "redshift"),
    "wrong frame": (wrong_frame, "frame"),
    "a foreign spectrum": (foreign, "its own|frame|redshift"),
    "dereddened spectra": (dereddened, "redden"),
    "a band in the wrong system": (wrong_system, "system"),
}


def outcome(supernova: Supernova, settings: FitSettings, emulator: Emulator) -> dict[str, Any]:
    try:
        result = tailored_distance(
            supernova, settings=settings, emulator=emulator, approximate=True
        )
    except InputError as error:
        return {"grade": "refused", "grave": [str(error)], "codes": [], "log_distance": np.inf}
    own = np.log(result.samples["distance_mpc"]) - result.samples["level"]
    own -= result.samples["xi_error"] + result.samples["velocity_error"]
    grave = [caution for caution in result.cautions if CODES[caution.code][0] != "usable"]
    return {
        "grade": result.verdict.grade,
        "grave": [caution.message for caution in grave],
        "codes": [caution.code for caution in grave],
        "log_distance": float(np.median(own)),
    }


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("sample", type=Path)
    parser.add_argument("--lessons", type=Path, help="the shipped ones by default")
    parser.add_argument(
        "--every", type=int, default=1, help="give each slip to every Nth supernova"
    )
    arguments = parser.parse_args()
    emulator = load_emulator(arguments.emulator, arguments.physics)
    cache, sample = Cache(arguments.cache, emulator), read_sample(arguments.sample).supernovae
    names, grades = list(sample), Counter()
    tallies: dict[str, Counter] = {name: Counter() for name in SLIPS}
    for i, (name, supernova) in enumerate(sample.items()):
        lessons = arguments.lessons and str(arguments.lessons / f"{name}.json")
        how = FitSettings(lessons=lessons), emulator
        clean = cache(f"slip {name}", outcome, supernova, *how)
        grades[clean["grade"]] += 1
        for j, (kind, (slip, words)) in enumerate(SLIPS.items()):
            if (i + j) % arguments.every:
                continue
            random = np.random.default_rng([i, j])
            other = sample[names[(i + random.integers(1, len(names))) % len(names)]]
            found = cache(f"slip {name} {kind}", outcome, slip(supernova, other, random), *how)
            moved = found["log_distance"] - clean["log_distance"]
            named = any(re.search(words, message) for message in found["grave"])
            fate = "harmless" if abs(moved) < HARMLESS else "caught" if named else "missed"
            tallies[kind][fate] += 1
            if fate == "missed":
                print(f"{name}, {kind}: moved by {np.expm1(moved):+.0%}, and is {found['grade']}")
    tallies["all"] = sum(tallies.values(), Counter())
    fates = ("harmless", "caught", "missed")
    rows = [[kind, *(tally[fate] for fate in fates)] for kind, tally in tallies.items()]
    print_table("Slips", ["slip", *fates], rows)
    print("\nWithout a slip:", dict(grades))


if __name__ == "__main__":
    main()
