"""Levels and lines of helium and the metals, and the elements' masses and solar abundances."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from core_mc.constants import H_PLANCK
from core_mc.errors import InputError
from core_mc.shipped import shipped

FORMAT_VERSION = 1


class AtomicTable(NamedTuple):
    """Flat arrays in cgs. Hydrogen is among the elements but not the ions: see `hydrogen`.

    The levels of ion i are `ion_level_start[i]:ion_level_start[i + 1]`. A level of He I is a
    whole term and one of He II a whole shell; elsewhere a level has one J, unless its term's
    fine structure is under 1 cm⁻¹. Stages I to III have lines, from 1000 Å redwards.
    """

    element_z: np.ndarray  # H to Ni, and Ba
    element_mass: np.ndarray  # amu
    element_log_abundance: np.ndarray  # solar, by number, H = 12 (Asplund et al. 2009)
    ion_z: np.ndarray
    ion_charge: np.ndarray
    ion_energy: np.ndarray  # erg, to the next stage; infinite for an element's last stage
    ion_level_start: np.ndarray
    level_energy: np.ndarray  # erg above the ion's ground, rising within an ion
    level_g: np.ndarray
    level_metastable: np.ndarray  # true for ground levels too
    line_lower: np.ndarray  # index among all levels
    line_upper: np.ndarray
    line_gf: np.ndarray
    line_nu: np.ndarray  # Hz, falling


@cache
def load_atomic_table(path: Path | None = None) -> AtomicTable:
    """Return the shipped table, or the one at `path`. Callers share it and must not change it."""
    path = path or shipped("atomic", "atomic.npz")
    with np.load(path, allow_pickle=False) as stored:
        if (version := int(stored["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{path} is an atomic table of format {version}, and this xiphot reads up to "
                f"{FORMAT_VERSION}. Upgrade xiphot."
            )
        arrays = {name: stored[name] for name in AtomicTable._fields if name != "line_nu"}
    lower, upper = (arrays.pop(name).astype(np.int32) for name in ("line_lower", "line_upper"))
    energy = arrays["level_energy"]
    return AtomicTable(
        line_lower=lower,
        line_upper=upper,
        line_gf=arrays.pop("line_gf").astype(np.float64),
        line_nu=(energy[upper] - energy[lower]) / H_PLANCK,
        **arrays,
    )
