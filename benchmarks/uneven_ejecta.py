"""How far clumps and large patches in the ejecta move the distances of mock supernovae.

python benchmarks/uneven_ejecta.py SAMPLE [--clumpy 12]

Each mock is fitted at its optimum, once as it is and once with smooth ejecta and the same noise.
A clumpy one has Monte Carlo models with a filling factor. A patchy one is the mean of two emulated
atmospheres of one age, which differ by as much as one spectrum of SAMPLE asks for; there is a mock
for each spectrum. The Monte Carlo models are cached.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from closure import EXACT, member, observed, simulated
from scipy.optimize import least_squares
from scipy.stats import qmc, sem
from studies import options, print_table

from core_mc.blas import one_blas_thread
from core_mc.parameters import Parameters, age_days, stacked
from inference.methods.tailored import tailored_distance
from inference.observer.binning import BinnedSpectrum, bin_spectrum
from inference.settings import FitSettings
from surrogate.emulator import Emulator, load_emulator
from xiphot_data.builders.lessons import read_sample

FILLING = 0.3
FIRST_SPLIT = (0.03, 0.05, -0.05)  # none at all would be a stationary point
OPTICAL = (3800.0, 9000.0)  # Å


def of_patches(emulator: Emulator, theta: np.ndarray, split: Any) -> np.ndarray:
    """L_λ of two patches, with ln T_inner, ln n and ln v at ± `split`, as far as the grid goes."""
    steps = np.outer([1, -1], [split[0], 0, split[1], split[2], 0])
    pair = np.clip(theta * np.exp(steps), *emulator.bounds)
    pair[:, 1] *= age_days(*pair[:, 1:4].T) / age_days(*theta[1:4])
    return np.exp(emulator.predict(np.clip(pair, *emulator.bounds)).log_luminosity).mean(axis=0)


def fitted_split(emulator: Emulator, spectrum: BinnedSpectrum) -> list[float]:
    """Return the best split, and its misfit over that of one atmosphere. The continuum is free."""
    inside = np.digitize(spectrum.log_wavelength, np.log(OPTICAL)) == 1
    data, operator = spectrum.log_flux[inside], spectrum.operator[spectrum.used][inside]
    smooth = np.linalg.qr(np.vander(spectrum.log_wavelength[inside] - np.log(6000), 3))[0]

    def residual(x: np.ndarray) -> np.ndarray:
        split = x[5:] if x.size > 5 else np.zeros(3)
        missed = data - np.log(operator @ of_patches(emulator, np.exp(x[:5]), split))
        return missed - smooth @ (smooth.T @ missed)

    def best(start: np.ndarray, low: np.ndarray, high: np.ndarray) -> Any:
        how = {"loss": "soft_l1", "f_scale": 0.03, "max_nfev": 40, "ftol": 1e-4}
        return least_squares(residual, start, bounds=(low, high), x_scale=high - low, **how)

    low, high = np.log(emulator.bounds)
    draws = low + (high - low) * qmc.Sobol(5, seed=0).random(128)
    starts = sorted(draws, key=lambda x: abs(residual(x)).mean())[:3]
    one = min((best(x, low, high) for x in starts), key=lambda fit: fit.cost)
    two = best(np.append(one.x, FIRST_SPLIT), np.append(low, [-1] * 3), np.append(high, [1] * 3))
    return [*two.x[5:] * -np.sign(two.x[7]), abs(two.fun).mean() / abs(one.fun).mean()]


def shift(emulator: Emulator, number: int, light: Callable[..., np.ndarray], uneven: Any) -> float:
    """The change of a mock's ln D, from L_λ = light(atmosphere) to light(atmosphere, uneven)."""
    drawn = member(emulator, number)
    changed, smooth = (
        tailored_distance(
            observed(number, drawn, [light(x, *how) for x in drawn.atmospheres])[0],
            emulator=emulator,
            settings=EXACT,
            approximate=True,
        ).distance_mpc.median
        for how in ([uneven], [])
    )
    return float(np.log(changed / smooth))


@one_blas_thread()
def main() -> None:
    parser = options(__doc__)
    parser.add_argument("sample", type=Path)
    parser.add_argument("--clumpy", type=int, default=12, help="mocks, of seven models each")
    arguments = parser.parse_args()
    emulator = load_emulator(arguments.emulator, arguments.physics)
    spectra = [
        bin_spectrum(spectrum, supernova.redshift, FitSettings())
        for supernova in read_sample(arguments.sample).supernovae.values()
        for spectrum in supernova.spectra
        if spectrum.flux_kind != "flattened"
    ]
    splits = np.array([fitted_split(emulator, spectrum) for spectrum in spectra])
    *median, gain = np.median(splits, axis=0).round(3).tolist()
    print(f"The median patches have ln T_inner, ln n and ln v at ± {median}; misfit times {gain}")

    def patchy(atmosphere: Parameters, split: Any = (0, 0, 0)) -> np.ndarray:
        return of_patches(emulator, stacked(vars(atmosphere), emulator.names), split)

    def clumpy(atmosphere: Parameters, filling: float = 1.0) -> np.ndarray:
        return simulated(emulator, atmosphere, arguments.cache, filling_factor=filling).luminosity

    shifts = {
        "two patches": [shift(emulator, i, patchy, split) for i, split in enumerate(splits)],
        f"clumps that fill {FILLING}": [
            shift(emulator, i, clumpy, FILLING) for i in range(arguments.clumpy)
        ],
    }
    rows = [
        [name, len(x), f"{np.mean(x):+.1%} ± {sem(x):.1%}", f"{np.std(x, ddof=1):.1%}"]
        for name, x in shifts.items()
    ]
    print_table("The change of ln D", ["ejecta", "mocks", "mean", "scatter"], rows)


if __name__ == "__main__":
    main()
