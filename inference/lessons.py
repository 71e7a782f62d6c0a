"""What was learnt from real supernovae, for one physics, and the file that holds it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from core_mc.errors import InputError
from core_mc.files import atomic_path
from core_mc.shipped import shipped
from inference.likelihood.residual_model import ResidualModel
from inference.priors.population import Population
from inference.priors.rise import RiseTimes
from inference.results import Caution
from surrogate.emulator import Emulator

FORMAT, FORMAT_VERSION = "xiphot-lessons", 1
# Settings of the Monte Carlo code that change its cost and its noise, but not its physics.
_NUMERICAL = ("shells", "spacing", "splitting", "walk", "synthesis", "smoothing", "max_iterations")


@dataclass(frozen=True, eq=False)
class Lessons:
    """None of it rests on a distance.

    physics: the `version` and `settings` of the Monte Carlo code, and the `emulator`'s fingerprint.
    level: the sigma of the models' unknown level, in ln ξ.
    provenance: the supernovae, their credit, and how the level was sized.
    """

    name: str
    physics: dict[str, Any]
    residuals: ResidualModel
    population: Population
    rise: RiseTimes
    level: float
    provenance: dict[str, Any]

    def differences(self, emulator: Emulator) -> list[str]:
        """The settings in which an emulator's physics is not the one that these are for."""
        if emulator.fingerprint == self.physics["emulator"]:
            return []
        ours, theirs = self.physics["settings"], json.loads(json.dumps(emulator.settings))
        names = [x for x in ours if x not in _NUMERICAL and theirs.get(x, ours[x]) != ours[x]]
        return names + ["version"] * (emulator.physics_version != self.physics["version"])

    def cautions(self, emulator: Emulator) -> list[Caution]:
        if not (names := self.differences(emulator)):
            return []
        message = (
            f"The misfit and the population were learnt for the physics {self.name}, and this "
            f"emulator's differs in {', '.join(names)}. Learn them for it with "
            "`python -m xiphot_data.builders.lessons`, and name that file in --settings."
        )
        return [Caution("other_physics", message)]


def physics_record(emulator: Emulator) -> dict[str, Any]:
    return {
        "version": emulator.physics_version,
        "settings": emulator.settings,
        "emulator": emulator.fingerprint,
    }


def lessons_for(emulator: Emulator, path: str | Path | None = None) -> Lessons:
    """Read a file of lessons: by default, the shipped one that is nearest in physics."""
    if path is not None:
        return load_lessons(Path(path))
    offered = map(load_lessons, sorted(shipped("lessons").glob("*.json")))
    return min(offered, key=lambda lessons: len(lessons.differences(emulator)))


def save_lessons(lessons: Lessons, path: Path, overwrite: bool = False) -> None:
    def compact(value: Any) -> Any:
        if hasattr(value, "_asdict"):
            value = value._asdict()
        if isinstance(value, dict):
            return {key: compact(each) for key, each in value.items()}
        return np.round(value, 4).tolist()

    content = {"format": FORMAT, "format_version": FORMAT_VERSION, **vars(lessons)}
    content |= {key: compact(content[key]) for key in ("residuals", "population", "rise", "level")}
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    with atomic_path(path, overwrite) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def load_lessons(path: Path) -> Lessons:
    def arrays(values: dict[str, Any]) -> dict[str, Any]:
        return {k: np.array(x, float) if isinstance(x, list) else x for k, x in values.items()}

    try:
        content = json.loads(path.read_bytes())
        if content.pop("format") != FORMAT:
            raise ValueError("it has another format")
        if content.pop("format_version") > FORMAT_VERSION:
            raise ValueError("a newer xiphot wrote it")
        content["residuals"] = ResidualModel(**arrays(content["residuals"]))
        content["population"] = Population(**arrays(content["population"]))
        content["rise"] = RiseTimes(**content["rise"])
        return Lessons(**content)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} cannot be read as lessons ({error}). Give a file that "
            "`python -m xiphot_data.builders.lessons` wrote."
        ) from error
