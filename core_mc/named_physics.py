"""The named sets of physics: their settings, their ranges, and what ships for each."""

from pathlib import Path
from typing import Any

from core_mc.errors import InputError
from core_mc.parameters import HYPERCUBE, Range
from core_mc.shipped import shipped

DEFAULT_PHYSICS = "xiphot"
# How each named set of physics differs from the paper's, which the fields of Settings default to.
PHYSICS: dict[str, dict[str, Any]] = {
    "vogl19": {},
    "xiphot": {
        "nlte": (
            *("H I", "He I", "C I", "C II", "N I", "N II", "O I", "Na I", "Mg II", "Si II"),
            *("Ca II", "Sc II", "Ti II", "Cr II", "Fe I", "Fe II", "Fe III", "Sr II", "Ba II"),
        ),
        "composition": "red-supergiant",
        "ultraviolet": "diffusion",
        "two_photon": True,
        "freeze_out": 1.5,
        "extra_lines": True,
        "iron_gf": "gaia-eso",
        "coolest_boundary": 11000.0,
        "rarest_line": 3e-4,
    },
}
RANGES = {
    "vogl19": HYPERCUBE,
    "xiphot": {
        "t_inner": Range(9000.0, 28000.0, True),
        "density": Range(5e-15, 2e-12, True),
        "density_index": Range(6.0, 50.0, True),
        "velocity": Range(2500.0, 15000.0, True),
        "metallicity": Range(0.1, 3.0, True),
    },
}
WIDEST = RANGES["xiphot"]  # it holds every other range


def check_physics(name: str | None) -> str:
    """Return the name of a set of physics, the default's for None."""
    if name is not None and (not isinstance(name, str) or name not in PHYSICS):
        raise InputError(f"--physics {name} is unknown. Give {' or '.join(PHYSICS)}.")
    return name or DEFAULT_PHYSICS


def check_same_physics(asked: str | None, settings: dict[str, Any], what: str) -> None:
    """Refuse a name of the physics that contradicts the `settings` of `what`."""
    found = settings.get("physics", "vogl19")
    if asked is not None and check_physics(asked) != found:
        raise InputError(f"{what} has the physics {found}, not {asked}. Leave out --physics.")


def shipped_for(physics: str | None, kind: str, *parts: str) -> Path:
    """Return the path of the "grid" or "emulator" of a set of physics, or of a file in it."""
    return shipped(kind, check_physics(physics), *parts)
