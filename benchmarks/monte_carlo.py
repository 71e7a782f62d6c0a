"""Speed and memory of the Monte Carlo code, in units of a yardstick run beside it.

Without a yardstick the unit is the second, and the comparison with its walk is left out.

    python benchmarks/monte_carlo.py [--yardstick FILE] [--physics NAME] [--only NAME ...]
    python benchmarks/monte_carlo.py --baseline PYTHON [--seeds N] [--physics NAME]

It takes about ten minutes, and the figure for threads needs two idle cores. With `--baseline`, the
Python of another install, it only times the whole command of the two in turn, in seconds.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from astropy.io import ascii
from scipy.stats import qmc
from timing import Yardstick, add_yardstick, load_yardstick, seconds_per_unit

from core_mc.grid.design import from_unit_cube
from core_mc.kernel import Threads
from core_mc.named_physics import DEFAULT_PHYSICS, PHYSICS
from core_mc.parameters import HYPERCUBE, REFERENCE, Parameters
from core_mc.settings import Settings
from core_mc.simulate import simulate
from core_mc.spectrum.pixels import OPTICAL
from core_mc.transport.run import run_packets
from core_mc.transport.scattering import scattering_medium
from core_mc.transport.tables import ESCAPED_LAB, SCALE


def timed(task: Callable[[], Any], clock: Callable[[], float] = time.process_time) -> tuple:
    start = clock()
    result = task()
    return clock() - start, result


def units(seconds: Any, yardstick: Yardstick) -> Any:
    """Convert with a fresh measurement, as a machine's speed drifts."""
    return seconds / seconds_per_unit(yardstick)


def reference(yardstick: Yardstick, settings: Settings) -> str:
    runs = [timed(lambda seed=seed: simulate(REFERENCE, settings, seed=seed)) for seed in range(4)]
    cost = units(np.array([seconds for seconds, _ in runs]), yardstick)
    spectra = np.array([model.luminosity[OPTICAL] for _, model in runs])
    noise = np.sqrt(np.mean(spectra.var(axis=0, ddof=1) / spectra.mean(axis=0) ** 2))
    xi = np.array([model.xi["BVI"] for _, model in runs])
    memory = psutil.Process().memory_info().rss / 2**20
    rough = units(timed(lambda: simulate(REFERENCE, settings, noise=0.03))[0], yardstick)
    return (
        f"noise 0.01: median {np.median(cost):.1f}, worst {cost.max():.1f} units over 4 seeds; "
        f"scatter {noise:.2%} a pixel, {xi.std(ddof=1) / xi.mean():.2%} in ξ_BVI. "
        f"Noise 0.03: {rough:.1f} units. Memory in use: {memory:.0f} MB"
    )


def hypercube(yardstick: Yardstick, settings: Settings) -> str:
    cost = []
    for values in from_unit_cube(qmc.LatinHypercube(5, rng=0).random(20), HYPERCUBE).tolist():
        cost.append(units(timed(lambda v=values: simulate(Parameters(*v), settings))[0], yardstick))
    return f"20 random points: median {np.median(cost):.1f}, worst {max(cost):.1f} units"


def threads(_: Yardstick, settings: Settings) -> str:
    gains, same = [], True
    for _repeat in range(3):
        one, two = (
            timed(lambda n=n: simulate(REFERENCE, settings, threads=n), time.perf_counter)
            for n in (1, 2)
        )
        gains.append(one[0] / two[0])
        same &= np.array_equal(one[1].luminosity, two[1].luminosity)
    return f"two are {np.median(gains):.2f} times as fast {np.round(gains, 2)}; same result: {same}"


def merit(yardstick: Yardstick, _: Settings) -> str:
    """Each side's variance is the scatter of 150 runs of 32000 packets."""
    if not yardstick:
        return "needs --yardstick"
    edges, opacity = yardstick["atmosphere"]()
    medium = scattering_medium(edges, opacity)
    unsplit = np.zeros((opacity.size, medium.opacities.majorant.shape[1] + 1), np.float32)
    random = np.random.default_rng(0)

    def ours(seed: int) -> float:
        return run_packets(medium, 32000, random, Threads(), unsplit).totals[ESCAPED_LAB] / SCALE

    def theirs(seed: int) -> float:
        return yardstick["walk"](32000, edges, opacity, seed)[2]

    runs = np.array([[timed(lambda w=w, s=s: w(s)) for w in (ours, theirs)] for s in range(150)])
    seconds, variance = np.median(runs[..., 0], axis=0), runs[..., 1].var(axis=0, ddof=1)
    return (
        f"{seconds[1] / seconds[0]:.2f} times the speed, {variance[0] / variance[1]:.2f} times the "
        f"variance; escaped energy {np.round(runs[..., 1].mean(axis=0) / 32000, 4)}"
    )


_CHILD = """
import resource, time
from core_mc.parameters import REFERENCE
from core_mc.settings import Settings
from core_mc.simulate import simulate
simulate(REFERENCE, Settings(max_iterations=2), noise=0.3)
start = time.process_time()
packets = simulate(REFERENCE, Settings.of({!r}, shells={}), noise={}).history["packets"].sum()
print(time.process_time() - start, packets, resource.getrusage(0).ru_maxrss / 1024)
"""


def scaling(_: Yardstick, settings: Settings) -> str:
    def child(shells: int, noise: float) -> np.ndarray:
        command = [sys.executable, "-c", _CHILD.format(settings.physics, shells, noise)]
        return np.array(subprocess.check_output(command).split(), float)

    base, packets, shells = child(48, 0.01), child(48, 0.003), child(480, 0.01)
    return (
        f"peak memory {base[2]:.0f} MB. {packets[1] / base[1]:.1f} times the packets: "
        f"{packets[0] / base[0]:.1f} times the time, {packets[2]:.0f} MB. Ten times the shells: "
        f"{shells[0] / base[0]:.1f} times the time, {shells[2]:.0f} MB"
    )


def command_for(python: str, settings: Settings, noise: float, seed: int = 0) -> list[str]:
    five = [f"--{name.replace('_', '-')}={value}" for name, value in vars(REFERENCE).items()]
    options = [f"--noise={noise}", f"--seed={seed}", f"--physics={settings.physics}", "--json"]
    return [python, "-m", "xiphot", "simulate", *five, *options]


def start_up(yardstick: Yardstick, settings: Settings) -> str:
    """The whole process of `xiphot simulate`, less the same model in a warm process."""
    command = command_for(sys.executable, settings, 0.3)
    extra = [
        timed(lambda: subprocess.check_output(command), time.perf_counter)[0]
        - timed(lambda: simulate(REFERENCE, settings, noise=0.3))[0]
        for _ in range(3)
    ]
    return f"{units(np.median(extra), yardstick):.1f} units"


class Run(NamedTuple):
    wall: float
    cpu: float
    spectrum: np.ndarray
    scalars: list[float]  # see SCALARS


SCALARS = ("ξ_BVI", "T_BVI", "ξ_JHK", "T_eff", "v_ph")


def whole_process(python: str, settings: Settings, noise: float, seed: int) -> Run:
    """Run in an empty folder, lest one install import the other's source."""
    with tempfile.TemporaryDirectory() as folder:
        command = [*command_for(python, settings, noise, seed), "--threads=1", "--spectrum=s.ecsv"]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        wall, printed = timed(
            lambda: subprocess.check_output(command, cwd=folder), time.perf_counter
        )
        cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        spectrum = np.array(ascii.read(Path(folder, "s.ecsv")).columns[1])
    one = json.loads(printed)
    scalars = [one["xi"]["BVI"], one["t_color"]["BVI"], one["xi"]["JHK"], one["t_eff"], one["v_ph"]]
    return Run(wall, cpu, spectrum[OPTICAL], scalars)


def compare(ours: list[Run], theirs: list[Run]) -> str:
    """Give the mean times, the noise as the scatter over seeds, and how far the means differ."""
    lines, costs, means, variances = [], [], [], []
    for name, runs in (("this code", ours), ("baseline", theirs)):
        values = np.log([[*run.scalars, *run.spectrum] for run in runs])
        costs.append(np.mean([run[:2] for run in runs], axis=0))
        means.append(values.mean(axis=0))
        variances.append(values.var(axis=0, ddof=1))
        noise, xi = np.sqrt([variances[-1][len(SCALARS) :].mean(), variances[-1][0]])
        lines.append(
            f"{name}: {costs[-1][0]:.1f} s, {costs[-1][1]:.1f} s of CPU time; "
            f"scatter {noise:.2%} a pixel, {xi:.2%} in ξ_BVI"
        )
    lines.append("ratio: {:.2f}, and {:.2f} in CPU time".format(*costs[0] / costs[1]))
    shift, error = means[0] - means[1], np.sqrt(sum(variances) / len(ours))
    shifts = [f"{x} {shift[i]:+.2%} ± {error[i]:.2%}" for i, x in enumerate(SCALARS)]
    pixels, expected = (np.sqrt(np.mean(x[len(SCALARS) :] ** 2)) for x in (shift, error))
    lines.append(f"the mean spectra differ by {pixels:.2%} rms, and noise gives {expected:.2%}")
    return "\n  ".join(["", *lines, ", ".join(shifts)])


def beside_baseline(baseline: str, settings: Settings, seeds: int) -> None:
    pythons = sys.executable, baseline
    for python in pythons:
        whole_process(python, settings, 0.3, 0)  # compiles
    for noise in (0.025, 0.01):
        # The two sides have seeds of their own, so that their noise is independent.
        runs = [whole_process(pythons[k % 2], settings, noise, k) for k in range(2 * seeds)]
        print(f"--noise {noise}, {seeds} seeds each:{compare(runs[::2], runs[1::2])}", flush=True)


def main() -> None:
    parts = {f.__name__: f for f in (reference, hypercube, threads, merit, scaling, start_up)}
    parser = argparse.ArgumentParser(description=__doc__)
    add_yardstick(parser)
    parser.add_argument("--physics", choices=PHYSICS, default=DEFAULT_PHYSICS)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--baseline", metavar="PYTHON", type=Path, help="of another install")
    parser.add_argument("--seeds", type=int, default=8, help="for each side, with --baseline")
    options = parser.parse_args()
    if options.baseline:
        if options.seeds < 2 or not options.baseline.is_file():
            parser.error("give the path of a Python as --baseline, and at least 2 --seeds")
        baseline = str(options.baseline.absolute())
        return beside_baseline(baseline, Settings.of(options.physics), options.seeds)
    yardstick = load_yardstick(options.yardstick)
    simulate(REFERENCE, Settings(max_iterations=2), noise=0.3)  # compiles
    for name in options.only:
        print(f"{name}: {parts[name](yardstick, Settings.of(options.physics))}", flush=True)


if __name__ == "__main__":
    main()
