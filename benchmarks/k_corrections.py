"""What the K-correction does to a classical EPM distance, and what it leaves.

python benchmarks/k_corrections.py [--redshift 0.1]

It follows the population's mean supernova, with the usual shell and with none. A distance goes as
the curve's ξ at the measured colour temperature, over the measured θ ξ.
"""

import numpy as np
from studies import options, print_table

from core_mc.spectrum.passbands import passband
from inference.lessons import lessons_for
from inference.methods.k_correction import k_correction
from inference.mocks import MockPopulation
from inference.priors.population import USUAL_SHELL
from surrogate.dilution_bands import emulated_sample
from surrogate.dilution_curves import curve
from surrogate.emulator import load_emulator

AGES = np.array([8.0, 12, 16, 20, 25, 30, 35])


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--redshift", type=float, default=0.1)
    arguments = parser.parse_args()
    emulator, z = load_emulator(arguments.emulator, arguments.physics), arguments.redshift
    population, rows = MockPopulation(emulator, lessons_for(emulator), AGES), []
    physics = emulator.settings["physics"]
    for shell in (USUAL_SHELL, 0.0):
        path = population.lessons.population.mean(AGES, shell)
        theta = population.theta(population.photosphere(path, shell=shell))
        for bands in ("BV", "BVI", "VI", "JHK"):
            filters, formula = [passband(name) for name in bands], curve(bands, physics=physics)
            seen, rest = (emulated_sample(emulator, theta, filters, x) for x in (z, 0.0))
            corrected = k_correction(filters, z, bands, physics)(seen.t_color, seen.xi)
            pairs = corrected, (seen.t_color, seen.xi), (rest.t_color, rest.xi)
            t_color, scale = np.transpose(pairs, (1, 0, 2))
            held = ((t_color > formula.t_min) & (t_color < formula.t_max)).all(axis=0)
            distance = formula.xi(t_color[:, held]) / scale[:, held]
            changes = distance[0] / distance[1:] - 1
            cells = (f"{x.min():+.1%} to {x.max():+.1%}" for x in changes)
            rows.append([shell, bands, f"{AGES[held][0]:g} to {AGES[held][-1]:g}", *cells])
    header = ["shell", "bands", "days on the curve", "the correction", "what is left"]
    print_table(f"At z = {z:g}", header, rows)


if __name__ == "__main__":
    main()
