"""Effective samples a second of our emcee move, emcee's own and BlackJAX's, on SN 1999em.

python benchmarks/moves.py [--seconds 20]

Each starts from draws of an ordinary fit. The first third of its chain is left out, as is the time
to compile. The stock moves get the posterior without its gradient, and three walkers a dimension.
BlackJAX's samplers, which run if it is installed, get the exact gradient and our metric. A chain
that is shorter than 50 autocorrelation times understates that time, which flatters its move.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec

import emcee
import numpy as np
from studies import print_table

from core_mc.blas import one_blas_thread
from core_mc.shipped import shipped
from inference.methods.atmospheres import starting_points
from inference.methods.problems import supernova_problem
from inference.posterior.named import LogProbability
from inference.posterior.optimum import find_optimum
from inference.posterior.target import target_of
from inference.sampling.convergence import autocorrelation_time
from inference.sampling.moves import LeapAndJump
from inference.sampling.sampler import Run, sample
from inference.settings import FitSettings
from surrogate.emulator import load_emulator
from xiphot.readers import read_supernova

Steps = Iterator[np.ndarray]  # each (walker, u)


def by_emcee(log_probability: Callable, move: emcee.moves.Move, start: np.ndarray) -> Steps:
    sampler = emcee.EnsembleSampler(*start.shape, log_probability, moves=move, vectorize=True)
    sampler.random_state = np.random.RandomState(0).get_state()
    for state in sampler.sample(start, iterations=None, store=False, skip_initial_state_check=True):
        yield state.coords.copy()


def by_blackjax(log_probability: Callable, name: str, ours: LeapAndJump, u: np.ndarray) -> Steps:
    import blackjax
    import jax

    leaps = {"num_integration_steps": round(ours.duration / ours.stride)} if name == "hmc" else {}
    idle = np.diag(~ours.metric.any(axis=1))  # our move draws these from their prior
    metric = jax.numpy.asarray(ours.metric @ ours.metric.T + idle)
    kernel = getattr(blackjax, name)(log_probability, 0.8 * ours.stride, metric, **leaps)
    step, key = jax.jit(jax.vmap(kernel.step)), jax.random.key(0)
    state = jax.jit(jax.vmap(kernel.init))(u.astype(np.float32))
    while True:
        key, new = jax.random.split(key)
        state = step(jax.random.split(new, len(u)), state)[0]
        yield np.asarray(state.position)


def measured(steps: Steps, seconds: float) -> list[str]:
    chain, start = [next(steps)], time.process_time()
    while (spent := time.process_time() - start) < seconds:
        chain.append(next(steps))
    tau = autocorrelation_time(np.array(chain[len(chain) // 3 :]))
    return [str(len(chain)), f"{tau:.1f}", f"{len(chain) * len(chain[0]) / tau / spent:.0f}"]


@one_blas_thread()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20.0, help="of CPU time, for each move")
    seconds = parser.parse_args().seconds
    supernova = read_supernova(shipped("sn1999em", "sn1999em.toml"))
    problem, _ = supernova_problem(supernova, None, FitSettings(), load_emulator())
    fit, optima = find_optimum(problem)
    target, random = target_of(problem, fit.model), np.random.default_rng(0)
    draws = sample(
        target,
        starting_points(optima, random),
        lambda u: {},
        lambda u: u[:, 0],
        Run(FitSettings()),
        (),
    )[0]
    draws = random.permutation(draws)
    ours, many = LeapAndJump(target, draws, 20), draws[: 2 * (3 * problem.size // 2)]
    samplers = {"`LeapAndJump`": by_emcee(target.log_probability, ours, draws[:20])}
    for move in (emcee.moves.DEMove, emcee.moves.StretchMove):
        samplers[f"`{move.__name__}`"] = by_emcee(target.log_probability, move(), many)
    for name in ("hmc", "nuts") if find_spec("blackjax") else ():
        exact = LogProbability(fit, optima).unconstrained
        samplers[f"`blackjax.{name}`"] = by_blackjax(exact, name, ours, draws[:20])
    rows = [[name, *measured(steps, seconds)] for name, steps in samplers.items()]
    header = ["move", "steps", "autocorrelation time", "effective samples a CPU second"]
    print_table(f"{problem.size} dimensions", header, rows)


if __name__ == "__main__":
    main()
