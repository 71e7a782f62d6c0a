"""The emulator beside PCA with Gaussian processes, and their errors against the number of models.

    python benchmarks/emulator_accuracy.py [--grid DIR] [--sizes 75 150] [--figures docs/figures]

Both methods learn the same logarithms from the same training models, and are scored on the same
test models. The last row of the networks is the shipped emulator itself.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from core_mc.grid.storage import load_grid
from core_mc.grid.table import Grid
from core_mc.spectrum.pixels import OPTICAL, WAVELENGTH
from surrogate.basis import find_basis, targets
from surrogate.emulator import Emulator, features, load_emulator
from surrogate.evaluation import accuracy, residuals
from surrogate.training import split, train_emulator

# Each of the leading principal components has its own kernel; the weak ones share three.
GROUP_EDGES = (*range(1, 41), 48, 64)
# The kernels are optimised on at most this many models, and then conditioned on all.
KERNEL_MODELS = 250


def regress(x: np.ndarray, y: np.ndarray, x_test: np.ndarray) -> np.ndarray:
    """Predict with a Matérn-5/2 process that has a length for each parameter, and white noise."""
    kernel = ConstantKernel(1.0) * Matern(np.full(5, 2.0), (0.05, 300), nu=2.5)
    kernel += WhiteKernel(1e-2, (1e-7, 2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        tuned = GaussianProcessRegressor(kernel, normalize_y=True)
        tuned.fit(x[:KERNEL_MODELS], y[:KERNEL_MODELS])
    process = GaussianProcessRegressor(tuned.kernel_, normalize_y=True, optimizer=None).fit(x, y)
    return process.predict(x_test).reshape(len(x_test), -1)


def gaussian_process_errors(train: Grid, test: Grid, rank: int) -> dict:
    data, truth = targets(train), targets(test)
    weights = find_basis(data, 1).weights
    pca = PCA(min(rank, len(train) - 1), svd_solver="full")
    scores = pca.fit_transform(data.spectra * weights)
    x, x_test = (features(models.parameters, train.recipe.ranges) for models in (train, test))
    groups = [group for group in np.split(scores, GROUP_EDGES, axis=1) if group.size]
    spectra = pca.inverse_transform(np.hstack([regress(x, group, x_test) for group in groups]))
    groups = np.split(data.scalars, data.scalars.shape[1], axis=1)
    scalars = np.hstack([regress(x, group, x_test) for group in groups])
    return accuracy(spectra / weights - truth.spectra, scalars - truth.scalars)


def plot_residuals(emulator: Emulator, test: Grid, path: Path) -> None:
    """Draw the test models with the median, the 95th-percentile and the largest error."""
    misses = residuals(emulator, test)[0]
    order = np.argsort(np.abs(np.expm1(misses[:, OPTICAL])).mean(axis=1))
    figure = Figure(figsize=(9, 7), layout="constrained")
    axes = figure.subplots(6, sharex=True, height_ratios=[2, 1] * 3).reshape(3, 2)
    ranks = {"median": 0.5, "95th percentile": 0.95, "worst": 1.0}
    for (top, bottom), (label, share) in zip(axes, ranks.items(), strict=True):
        row = order[round(share * (len(test) - 1))]
        x, model = WAVELENGTH[OPTICAL], test.luminosity[row, OPTICAL] / 1e38
        miss = misses[row, OPTICAL]
        sigma = 100 * emulator.predict(test.parameters[row]).log_luminosity_error[OPTICAL]
        top.plot(x, model, color="0.6", linewidth=2, label="Monte Carlo")
        top.plot(x, model * np.exp(miss), color="#d55e00", linewidth=0.8, label="emulator")
        values = "{:.0f} K, {:.1e} g/cm³, n = {:.1f}, {:.0f} km/s, Z = {:.2f}"
        top.set_title(f"{label}: {values.format(*test.parameters[row])}", fontsize=9)
        top.set_ylabel("10³⁸ erg/s/Å")
        bottom.fill_between(x, -sigma, sigma, color="#d55e00", alpha=0.25, linewidth=0)
        bottom.plot(x, 100 * np.expm1(miss), color="black", linewidth=0.6)
        bottom.set_ylabel("error (%)")
    axes[0, 0].legend(frameon=False)
    axes[-1, -1].set_xlabel("wavelength (Å)")
    figure.savefig(path, dpi=100)


def plot_learning(sizes: list[int], results: dict[str, list[dict]], path: Path) -> None:
    figure = Figure(figsize=(5.5, 3.8), layout="constrained")
    panel = figure.subplots()
    for (method, rows), color in zip(results.items(), ("#d55e00", "#0072b2"), strict=True):
        for key, name, style in (("spectrum_median", "median", "o-"), ("spectrum_95", "95%", "s:")):
            errors = [100 * row[key] for row in rows]
            panel.loglog(sizes, errors, style, color=color, label=f"{method}, {name}")
    panel.minorticks_off()
    panel.set_xticks(sizes, map(str, sizes))
    panel.set_yticks([0.5, 1, 2, 4], ["0.5", "1", "2", "4"])
    panel.set(xlabel="training models", ylabel="error of the spectrum (%)")
    panel.legend(frameon=False, fontsize=8)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grid", type=Path)
    parser.add_argument("--emulator", type=Path, help="the one that was trained on --grid")
    parser.add_argument("--physics", help="of the shipped grid and emulator")
    parser.add_argument("--sizes", type=int, nargs="*", default=[75, 150, 300, 600])
    parser.add_argument("--figures", type=Path, help="a folder for the two figures")
    options = parser.parse_args()
    grid = load_grid(options.grid, options.physics)
    emulator = load_emulator(options.emulator, options.physics)
    train, test = split(grid)
    sizes = [size for size in options.sizes if size < len(train)] + [len(train)]

    print("| models | method | spectrum, median | 95th percentile | ξ_BVI | T_eff | v_ph | CPU s |")
    print("|---" * 8 + "|")
    results: dict[str, list[dict]] = {"networks": [], "PCA + GP": []}
    for size in sizes:
        for method, rows in results.items():
            start = time.process_time()
            if method == "PCA + GP":
                errors = gaussian_process_errors(train[:size], test, len(emulator.basis))
            elif size < len(train):
                fewer = grid[grid.is_test | (grid.number <= train.number[size - 1])]
                errors = accuracy(*residuals(train_emulator(fewer), test))
            else:
                errors = accuracy(*residuals(emulator, test))
            rows.append(errors)
            values = [errors["spectrum_median"], errors["spectrum_95"]]
            values += [errors["median_errors"][name] for name in ("xi_BVI", "t_eff", "v_ph")]
            cells = " | ".join(f"{value:.2%}" for value in values)
            print(
                f"| {size} | {method} | {cells} | {time.process_time() - start:.0f} |", flush=True
            )
    if options.figures:
        options.figures.mkdir(parents=True, exist_ok=True)
        plot_residuals(emulator, test, options.figures / "emulator-residuals.png")
        plot_learning(sizes, results, options.figures / "emulator-learning.png")


if __name__ == "__main__":
    main()
