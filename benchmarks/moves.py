"""Effective samples a second of our emcee move and of emcee's own, on the bundled SN 1999em.

python benchmarks/moves.py [--seconds 20]

Each starts from the same cloud, and the first third of its chain is left out. The stock moves get
the posterior without its gradient, and three walkers a dimension. A chain that is shorter than 50
autocorrelation times understates that time, which flatters its move.
"""

import argparse
import time

import emcee
import numpy as np
from studies import print_table

from core_mc.blas import one_blas_thread
from core_mc.shipped import shipped
from inference.methods.atmospheres import starting_cloud
from inference.methods.problems import supernova_problem
from inference.posterior.compiled import compiled_target
from inference.posterior.optimum import find_optimum
from inference.sampling.moves import LeapAndJump
from inference.sampling.sampler import autocorrelation_time
from inference.settings import FitSettings
from surrogate.emulator import load_emulator
from xiphot.readers import read_supernova


def measured(sampler: emcee.EnsembleSampler, state: object, seconds: float) -> list[str]:
    sampler.random_state = np.random.RandomState(0).get_state()
    sampler.run_mcmc(state, 1, skip_initial_state_check=True)  # compiles
    start = time.process_time()
    while time.process_time() - start < seconds:
        sampler.run_mcmc(None, 20, skip_initial_state_check=True)
    spent, chain = time.process_time() - start, sampler.get_chain()
    tau = autocorrelation_time(chain[len(chain) // 3 :])
    return [str(len(chain)), f"{tau:.1f}", f"{len(chain) * sampler.nwalkers / tau / spent:.0f}"]


@one_blas_thread()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20.0, help="of CPU time, for each move")
    seconds = parser.parse_args().seconds
    supernova = read_supernova(shipped("sn1999em", "sn1999em.toml"))
    problem, _ = supernova_problem(supernova, None, FitSettings(), load_emulator())
    fit, optima = find_optimum(problem)
    size, cloud = problem.size, starting_cloud(optima, np.random.default_rng(0))
    target = compiled_target(problem, fit.model, cloud)
    ours = emcee.EnsembleSampler(
        20, size, target.log_probability, moves=LeapAndJump(target, cloud, 20), vectorize=True
    )
    rows = [["`LeapAndJump`", *measured(ours, target.state(cloud[:20]), seconds)]]
    for move in (emcee.moves.DEMove, emcee.moves.StretchMove):
        walkers = 2 * (3 * size // 2)
        stock = emcee.EnsembleSampler(
            walkers, size, target.log_probability, moves=move(), vectorize=True
        )
        rows.append([f"`{move.__name__}`", *measured(stock, cloud[:walkers], seconds)])
    header = ["move", "steps", "autocorrelation time", "effective samples a CPU second"]
    print_table(f"{size} dimensions", header, rows)


if __name__ == "__main__":
    main()
