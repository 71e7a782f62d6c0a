"""The physics and numerics of a calculation."""

import re
from dataclasses import asdict, dataclass, fields
from typing import Annotated, Any, Literal

from annotated_types import Interval, Predicate

from core_mc.errors import InputError
from core_mc.named_physics import PHYSICS
from core_mc.structure_table import check_structure
from core_mc.system.validation import Remedy, validated

MOST_SHELLS = 1000
PhysicsName = Annotated[
    str, Predicate(PHYSICS.__contains__), Remedy(f"Choose {' or '.join(PHYSICS)}.")
]
Ion = Annotated[str, Predicate(lambda name: bool(re.fullmatch(r"[A-Z][a-z]? I{1,3}", name)))]
Ions = Annotated[list[Ion] | tuple[Ion, ...], Remedy('Give a list such as ["H I", "Ca II"].')]


@dataclass(frozen=True)
class Settings:
    """Options of the Monte Carlo code, checked on creation. docs/physics.md describes each.

    `physics` only names the set that the others started from: `from_dict` applies it.
    """

    physics: PhysicsName = "vogl19"
    ionisation: Literal["nebular", "saha"] = "nebular"
    excitation: Literal["dilute-lte", "lte"] = "dilute-lte"
    nlte: Ions = ("H I",)
    lyman_continuum: Literal["detailed-balance", "transported"] = "detailed-balance"
    line_interaction: Literal["macro-atom", "resonance"] = "macro-atom"
    relativity: bool = True
    iron_gf: Literal["gaia-eso", "laboratory", "kurucz"] = "laboratory"
    extra_lines: bool = False
    ultraviolet: Literal["blackbody", "diffusion"] = "blackbody"
    two_photon: bool = False
    freeze_out: Annotated[float, Interval(ge=0, le=20)] = 0.0
    composition: Literal["cno-equilibrium", "red-supergiant"] = "cno-equilibrium"
    filling_factor: Annotated[float, Interval(ge=0.01, le=1)] = 1.0

    shells: Annotated[int, Interval(ge=8, le=MOST_SHELLS)] = 48
    spacing: Literal["depth", "equidistant"] = "depth"
    inner_depth: Annotated[float, Interval(ge=2, le=200)] = 27.0
    coolest_boundary: Annotated[float, Interval(ge=0, le=30000)] = 0.0
    outer_density: Annotated[float, Interval(ge=1e-9, le=0.1)] = 1e-5
    structure: Any = None  # columns by name, which `check_structure` turns into lists
    age_days: Annotated[float, Interval(ge=0, le=1000)] = 0.0
    # Of a structure. A power law's is always set by its depth.
    boundary: Literal["first-row", "depth"] = "first-row"

    lines: Annotated[int, Interval(ge=0, le=10**7)] = 20000
    rarest_line: Annotated[float, Interval(ge=1e-6, le=1)] = 0.01
    splitting: bool = True
    walk: Literal["batched", "plain"] = "batched"
    synthesis: Literal["integral", "virtual", "escaped"] = "integral"
    smoothing: Annotated[int, Interval(ge=0, le=201)] = 0
    max_iterations: Annotated[int, Interval(ge=1, le=10**4)] = 120

    def __post_init__(self) -> None:
        validated(Settings, vars(self))
        if self.smoothing and (self.smoothing < 5 or self.smoothing % 2 == 0):
            raise InputError(
                f"smoothing is {self.smoothing}. Give 0, or an odd width of 5 or more."
            )
        object.__setattr__(self, "nlte", tuple(self.nlte))
        if (self.structure is None) != (self.age_days == 0):
            raise InputError("structure and age_days go together: give both or neither.")
        if self.structure is not None:
            object.__setattr__(self, "structure", check_structure(self.structure))

    def to_dict(self) -> dict[str, Any]:
        """Return the settings as JSON would hold them, a structure's table included."""
        return asdict(self) | {"nlte": list(self.nlte)}

    @classmethod
    def from_dict(cls, values: dict[str, Any], where: str = "settings") -> "Settings":
        """Build settings from keys and values.

        A key that is left out has the value of the `physics` named, or else of vogl19.
        """
        try:
            return cls(**PHYSICS.get(str(values.get("physics")), {}) | validated(cls, values))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None

    @classmethod
    def of(cls, physics: str, **changes: Any) -> "Settings":
        """Return a named set of physics, with some settings changed."""
        return cls.from_dict({"physics": physics, **changes})


def completed(stored: dict[str, Any]) -> dict[str, Any]:
    """Return stored settings with the keys that they predate, which have vogl19's values."""
    defaults = {x.name: x.default for x in fields(Settings)}
    return defaults | {"nlte": list(Settings.nlte)} | stored
