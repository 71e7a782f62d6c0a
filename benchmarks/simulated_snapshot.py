"""How well and at what cost `simulate` finds T_inner from a luminosity, and the manual's figure.

    python benchmarks/simulated_snapshot.py [--noise 0.015] [--figure docs/figures/hydro.png]

Each model is computed for a luminosity, and then again, with another seed, at the T_inner found.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from simulated_ejecta import OWN

import xiphot
from core_mc.constants import DAY, KM
from core_mc.hydro.snapshot import Snapshot
from core_mc.spectrum.pixels import OPTICAL

SNAPSHOTS = (("tail-medium", 18.0), ("bare-typical", 31.0))
POWER_LAW = {"density": 2.5e-14, "density_index": 10, "velocity": 7000, "metallicity": 1}


def columns(snapshot: Snapshot) -> dict[str, np.ndarray]:
    return {
        "r_cm": snapshot.radius,
        "v_kms": snapshot.velocity,
        "rho_gcc": snapshot.density,
        "dr_cm": np.diff(snapshot.edges),
    }


def compare(name: str, luminosity: float, **arguments: Any) -> Any:
    """Print a row of the table, and return the model that was steered."""
    start = time.process_time()
    steered = xiphot.simulate(luminosity=luminosity, **arguments)
    middle = time.process_time()
    given = xiphot.simulate(t_inner=steered.parameters.t_inner, seed=1, **arguments)
    seconds = middle - start, time.process_time() - middle
    misses = (f"{x.bolometric_luminosity / luminosity - 1:+.1%}" for x in (steered, given))
    cells = [name, f"{steered.parameters.t_inner:.0f}", *misses, *(f"{x:.0f}" for x in seconds)]
    print("|", " | ".join(cells), "|", flush=True)
    return steered


def draw(snapshot: Snapshot, model: Any, path: Path) -> None:
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    gas, light = figure.subplots(1, 2, width_ratios=[2, 3])
    speeds = np.append(model.shells["v_inner"], model.shells["v_outer"][-1])
    edges, density = speeds * KM * model.age_days * DAY / 1e15, model.shells["density"]
    gas.stairs(
        snapshot.density, snapshot.edges / 1e15, baseline=None, color="0.6", label="snapshot"
    )
    gas.stairs(density, edges, baseline=None, color="#d55e00", label="the model's shells")
    gas.axvline(model.r_ph / 1e15, color="black", linestyle=":", label="photosphere")
    gas.set(xlim=(0.7 * edges[0], edges[-1]), yscale="log", ylim=(density.min(), 100 * density[0]))
    gas.set(xlabel="radius (10¹⁵ cm)", ylabel="density (g/cm³)")
    gas.legend(frameon=False, fontsize=9)
    light.plot(model.wavelength[OPTICAL], model.luminosity[OPTICAL] / 1e38, color="#d55e00")
    light.set(xlabel="wavelength (Å)", ylabel="10³⁸ erg/s/Å", ylim=(0, None))
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--noise", type=float, default=0.015)
    parser.add_argument("--figure", type=Path, help="of the first snapshot")
    options = parser.parse_args()
    run = {"noise": options.noise, "threads": 1}
    xiphot.simulate(17000, **POWER_LAW, noise=0.3, config={"max_iterations": 3})  # loads kernels
    print("| ejecta | T_inner (K) | L, steered | L at that T_inner | CPU s, steered | given |")
    print("|---" * 6 + "|")
    for name, day in SNAPSHOTS:
        ejecta, snapshot = OWN[name], OWN[name].snapshot(day)
        gas = {"structure": columns(snapshot), "shell_width": ejecta.width}
        gas["metallicity"] = ejecta.metallicity
        model = compare(f"{name}, day {day:g}", ejecta.luminosity(day), **gas, **run)
        if options.figure and name == SNAPSHOTS[0][0]:
            draw(snapshot, model, options.figure)
            print(*model.notes, *model.warnings, sep="\n")
    compare("a power law", 2e42, **POWER_LAW, **run)


if __name__ == "__main__":
    main()
