"""The snapshots that MESA's STELLA writes, as mesa.day050_post_Lbol_max.data."""

import re

import numpy as np

from core_mc.constants import KM, SIGMA_THOMSON
from core_mc.errors import InputError
from core_mc.hydro.abundances import nuclide
from core_mc.hydro.columns import numbers, require_rising
from core_mc.hydro.snapshot import Snapshot

MASS, RADIUS, VELOCITY = "mass of cell (g)", "cell center r (cm)", "cell center v (cm/s)"
DENSITY, EDGE = "avg density", "outer edge r (cm)"
WORST_MISFIT = 0.5  # mean share by which density times volume may miss a zone's mass
_TITLE = re.compile(
    r"mass of cell \(g\)|(?:cell center|outer edge) \w \(\S+?\)|(?:avg|radiation) \w+|[^\s,;\"]+"
)


def _header(lines: list[str]) -> int | None:
    return next((i for i, line in enumerate(lines) if RADIUS in line.lower()), None)


def is_stella(lines: list[str]) -> bool:
    return _header(lines[:50]) is not None


def _columns(lines: list[str]) -> dict[str, np.ndarray]:
    start = _header(lines) or 0
    names = _TITLE.findall(lines[start].lower().lstrip("# "))
    if missing := [name for name in (MASS, VELOCITY, DENSITY, EDGE) if name not in names]:
        raise InputError(f"line {start + 1}: STELLA's column {missing[0]!r} is missing.")
    rows = [(i, re.split(r"[\s,;]+", x.strip(" \t,;"))) for i, x in enumerate(lines, 1)]
    rows = [(i, cells) for i, cells in rows[start + 1 :] if cells[0][:1] not in ("", "#")]
    # The zone's number, in the first column, has no title.
    names = ["zone"] * bool(rows and len(rows[0][1]) > len(names)) + names
    table = numbers(rows, names, names)
    zones = re.search(r"zones\W+(\d+)", "\n".join(lines[:start]))
    if zones and int(zones[1]) != len(rows):
        raise InputError(
            f"its header promises {zones[1]} zones, and it has {len(rows)}. Is it cut short?"
        )
    require_rising(table[RADIUS], [i for i, _ in rows])
    return table


def read_stella(lines: list[str]) -> Snapshot:
    """Read the zones, taking their places from whichever radius gives them their masses.

    STELLA keeps radius and velocity on a zone's outer edge. The file calls that radius the
    centre's, and gives as the "outer edge" the point halfway to the next, with the velocity there.
    """
    table = _columns(lines)
    mass, density = table[MASS], table[DENSITY]
    if np.any(density <= 0) or np.any(mass <= 0):
        raise InputError("every zone needs a mass and a density above 0.")

    def misfit(name: str) -> float:
        volume = 4 * np.pi / 3 * np.diff(table[name] ** 3)
        return float(np.mean(abs(volume * density[1:] / mass[1:] - 1)))

    outer, moving = (RADIUS, EDGE) if misfit(RADIUS) < misfit(EDGE) else (EDGE, RADIUS)
    if not misfit(outer) < WORST_MISFIT:
        raise InputError(
            "its zones' radii and densities do not give their masses. Are the titles of its "
            "columns shifted? Give the file as STELLA wrote it."
        )
    innermost = max(table[outer][0] ** 3 - mass[0] / density[0] * 3 / (4 * np.pi), 1.0) ** (1 / 3)
    edges = np.append(innermost, table[outer])
    velocity = np.interp((edges[1:] + edges[:-1]) / 2, table[moving], table[VELOCITY]) / KM
    fractions = {key: x for name, x in table.items() if (key := nuclide(name))}
    surface = float(table.get("luminosity", [0.0])[-1])
    return Snapshot(
        edges,
        velocity,
        density,
        fractions,
        SIGMA_THOMSON * table["n_e"] * np.diff(edges) if np.any(table.get("n_e", 0)) else None,
        surface if surface > 0 else None,
        (f"Read as {density.size} zones from STELLA.",),
    )
