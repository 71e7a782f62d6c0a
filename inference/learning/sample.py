"""All the lessons of a sample of supernovae, and those of the sample without each."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from core_mc.blas import one_blas_thread
from core_mc.errors import InputError
from inference.learning import level
from inference.learning.laws import learn_laws, track_of
from inference.learning.residuals import first_guess, learn_residuals
from inference.learning.rise_times import learn_rise_times, rise_evidence
from inference.lessons import Lessons, physics_record
from inference.methods.tailored import supernova_problem
from inference.observations import Supernova
from inference.priors.population import Population
from inference.settings import FitSettings
from surrogate.emulator import Emulator

LEAST_SUPERNOVAE = 3
SETTINGS = FitSettings(population=False, level=0.0)


@one_blas_thread()
def learn(
    name: str,
    supernovae: dict[str, Supernova],
    emulator: Emulator,
    others: dict[str, Emulator],
    rounds: int,
    report: Callable[[str], None] = lambda text: None,
) -> tuple[Lessons, dict[str, Lessons]]:
    """Learn for the physics `name`. `others` are emulators of other physics, for the level."""
    sample = list(supernovae.values())
    dated = np.array([s.explosion.earliest_mjd or s.explosion.mjd for s in sample], bool)
    if dated.sum() < LEAST_SUPERNOVAE:
        raise InputError(
            f"The sample has {dated.sum()} supernovae with an explosion date. "
            f"Give at least {LEAST_SUPERNOVAE}, and better twenty."
        )
    rises = [rise_evidence(supernova, SETTINGS) for supernova in sample]
    times = learn_rise_times([each for each in rises if each is not None])
    nothing = Population(*[np.zeros(0)] * 4)
    start = Lessons(name, physics_record(emulator), first_guess(), nothing, times, 0.0, {})
    problems = [supernova_problem(s, None, SETTINGS, emulator, start)[0] for s in sample]
    residuals, without, fits = learn_residuals(problems, rounds, report)
    report("Learning the population")
    teachers = np.flatnonzero(dated).tolist()
    laws, apart, width = learn_laws([track_of(replace(fits[i])) for i in teachers])
    report(f"The laws foretell a supernova best when {width:.2f} times as wide as they fit")
    laws_without: dict[int | None, Population] = dict(zip(teachers, apart, strict=True))

    def lessons(left_out: int | None) -> Lessons:
        kept = np.arange(len(sample)) != left_out
        population = laws_without.get(left_out, laws)
        found = level.differences(emulator, others, population)
        shown = [x for x, on in zip(rises, kept, strict=True) if on and x is not None]
        provenance = {
            "supernovae": [key for key, on in zip(supernovae, kept, strict=True) if on],
            "with_a_rise": len(shown),
            "ln_xi_over_ours": {
                key: dict(zip(level.BANDS, np.round(x, 3).tolist(), strict=True))
                for key, x in found.items()
            },
        }
        return replace(
            start,
            residuals=residuals if left_out is None else without[left_out],
            population=population,
            rise=learn_rise_times(shown),
            level=level.level_sigma(found),
            provenance=provenance,
        )

    return lessons(None), {key: lessons(i) for i, key in enumerate(supernovae)}
