"""A snapshot as a table of radius, velocity and density, with the units in its columns' names."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from core_mc.constants import C_KM_S, KM, SIGMA_THOMSON
from core_mc.errors import InputError
from core_mc.hydro.abundances import nuclide
from core_mc.hydro.columns import number, numbers, require_rising
from core_mc.hydro.snapshot import Snapshot

_LENGTHS = {"cm": 1.0, "m": 100.0, "km": KM, "rsun": 6.957e10, "au": 1.495978707e13}
_SPEEDS = {"kms": 1.0, "cms": 1 / KM, "ms": 1e-3, "kmps": 1.0, "cmps": 1 / KM, "cgs": 1 / KM}
_DENSITIES = {"gcc": 1.0, "gcm3": 1.0, "gccm": 1.0, "cgs": 1.0, "kgm3": 1e-3}
# Each quantity's names, and its units as factors to ours.
QUANTITIES = {
    "radius": ("radius|rad|r", _LENGTHS | {"cgs": 1.0}),
    "velocity": ("velocity|vel|v|u", _SPEEDS),
    "density": ("density|dens|rho", _DENSITIES),
    "width": ("dr", _LENGTHS),
    "thomson": ("tau_thomson|tau_es|tau_e", {}),
    "electrons": ("n_e", {"cm3": 1.0}),
}
# A name and the unit that it stands for, under which a column with a unit of its own is read.
UNITS = {
    "radius": ("radius_cm", "cm"),
    "velocity": ("velocity_kms", "km/s"),
    "density": ("density_gcc", "g/cm3"),
    "width": ("dr_cm", "cm"),
    "electrons": ("n_e", "1/cm3"),
}
NEEDED = ("radius", "velocity", "density")
STEP = 0.002  # in ln r: the thickest zone into which a table of points is cut


class Column(NamedTuple):
    name: str
    factor: float | None  # to our unit; None if the name has no unit
    logarithm: bool

    def values(self, table: Mapping[str, np.ndarray]) -> np.ndarray:
        with np.errstate(over="ignore"):
            return (10 ** table[self.name] if self.logarithm else table[self.name]) * (
                self.factor or 1
            )


def _column(name: str, quantity: str) -> Column | None:
    """Read a name such as r_cm, "v (km/s)" or log_rho as `quantity`, if it is one."""
    spellings, units = QUANTITIES[quantity]
    found = re.fullmatch(
        rf"(log(?:10)?[_ (]?)?(?:{spellings})(?![a-z\d])(.*)", name.lower().strip()
    )
    if found is None:
        return None
    unit = re.sub(r"[^a-z\d]", "", found[2].replace("³", "3").replace("-1", ""))
    if unit and unit not in units:
        if quantity in NEEDED and re.search(r"[(\[]", found[2]):
            raise InputError(f"the unit of {name!r} is unknown. Use one of {', '.join(units)}.")
        return None
    return Column(name, units.get(unit), bool(found[1]))


def quantity_of(name: str) -> str | None:
    """Return which of QUANTITIES a column of this name holds."""
    return next((quantity for quantity in QUANTITIES if _column(name, quantity)), None)


def _recognised(names: Iterable[str]) -> dict[str, Column]:
    found: dict[str, Column] = {}
    # The long names go first, so that V beside `velocity` is left to be vanadium.
    for name in sorted(names, key=len, reverse=True):
        for quantity in QUANTITIES:
            if column := _column(name, quantity):
                if quantity in found and len(name) > 1:
                    raise InputError(
                        f"both {found[quantity].name} and {name} give the {quantity}. Keep one."
                    )
                found.setdefault(quantity, column)
    return found


def _abundances(names: Iterable[str], found: Mapping[str, Column]) -> dict[str, str]:
    """Return the columns of mass fractions by nuclide. Without hydrogen, P or S is no element."""
    taken = {column.name for column in found.values()}
    columns = {key: name for name in names if name not in taken and (key := nuclide(name))}
    return columns if columns.keys() & {"H", "H1"} else {}


def _require(found: Mapping[str, Column], names: Sequence[str]) -> None:
    if missing := [quantity for quantity in NEEDED if quantity not in found]:
        remedy = "Name them radius (cm), velocity (km/s) and density (g/cm3)."
        if missing == ["radius"]:
            remedy = "Add it in cm; or, if the flow is homologous, give the table and its age as "
            remedy += "`structure` and `age_days` in --config."
        raise InputError(
            f"no column gives the {' or the '.join(missing)}, among {', '.join(names)[:200]}. "
            + remedy
        )


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is not None:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]
    # A unit in brackets belongs to the name before it.
    return re.findall(r"""[^\s(\["]+(?:\s*[(\[][^)\]]*[)\]])?""", line)


def _with_units(names: list[str], below: Sequence[list[str]]) -> list[str]:
    """Add to the names a row of units that stands below them."""
    for units in below:
        if len(units) == len(names) and any("/" in unit or "cm" in unit for unit in units):
            return [
                f"{name} ({unit.strip('()[]')})" if quantity_of(name) in UNITS else name
                for name, unit in zip(names, units, strict=True)
            ]
    return names


def read_table(lines: list[str]) -> Snapshot:
    """Read a text table. Its header is the last line above the numbers that names a density."""
    body = [(i, text) for i, x in enumerate(lines, 1) if (text := x.split("#")[0].strip(" "))]
    body = [(i, text) for i, text in body if text.strip(",; \t")]
    numeric = (
        k for k, (_, x) in enumerate(body)
        if sum(number(cell) is not None for cell in re.split(r'[\s,;"]+', x)) >= 2
        and not re.search(r"[a-df-z]{3}", re.sub("nan|inf", "", x.lower()))
    )  # fmt: skip
    first = next(numeric, None)
    if first is None:
        raise InputError("it has no rows of numbers. Give a table of radius, velocity and density.")
    rows = body[first:]
    separator = next((mark for mark in ";," if mark in rows[0][1]), None)
    above = [x.lstrip("# \t") for x in lines[: rows[0][0] - 1]]
    headers = [_cells(x, separator) for x in reversed(above) if x]
    names = next((x for x in headers if any(_column(name, "density") for name in x)), None)
    if names is None:
        raise InputError(
            f"no line above line {rows[0][0]} names its columns, with a density among them. Add a "
            "header such as: radius_cm velocity_kms density"
        )
    names = _with_units(names, headers[: headers.index(names)])
    found = _recognised(names)
    _require(found, names)
    used = [*(column.name for column in found.values()), *_abundances(names, found).values()]
    table = numbers([(i, _cells(text, separator)) for i, text in rows], names, used)
    return from_columns(table, [i for i, _ in rows], [x for x in names if x and x not in used])


def from_columns(
    table: Mapping[str, np.ndarray], lines: Sequence[int] = (), unused: Sequence[str] = ()
) -> Snapshot:
    """Make a snapshot of named columns, whose rows may run inwards or outwards."""
    found = _recognised(table)
    _require(found, list(table))
    order = slice(None, None, 1 if np.diff(table[found["radius"].name]).sum() > 0 else -1)
    table = {name: values[order] for name, values in table.items()}
    values = {quantity: column.values(table) for quantity, column in found.items()}
    radius, velocity, density = (values[quantity] for quantity in NEEDED)
    require_rising(radius, lines[order])
    if not (radius[-1] > 1e12 and radius[-1] < 1e19):
        raise InputError(
            f"its radii end at {radius[-1]:.3g} cm, which is no supernova's. Give them in cm, or "
            "name their unit, as in r_rsun or log_r."
        )
    if not np.all((density > 0) & np.isfinite(density)):
        raise InputError("every row needs a density above 0. Name a logarithm log_rho.")
    notes = [f"Read as {radius.size} rows of {', '.join(found[x].name for x in NEEDED)}."]
    if found["velocity"].factor is None:
        in_cm = velocity.max() > C_KM_S
        velocity = velocity / KM if in_cm else velocity
        notes.append(f"The velocities have no unit, and are taken as {'cm' if in_cm else 'km'}/s.")
    columns = _abundances(table, found)
    fractions = {key: table[name] for key, name in columns.items() if table[name].max() <= 1.001}
    if any(x.min() < -1e-6 for x in fractions.values()) or (
        columns and not fractions.keys() & {"H", "H1"}
    ):
        raise InputError("the abundances must be mass fractions, from 0 to 1.")
    used = {column.name for column in found.values()} | {columns[key] for key in fractions}
    if ignored := [*unused, *(name for name in table if name not in used)]:
        notes.append(f"These columns are not used: {', '.join(ignored)}.")

    edges = _tiled(radius, values.get("width"))
    if edges is None:
        edges = _cut(radius)
        centres, nodes = np.log(edges[1:] * edges[:-1]) / 2, np.log(radius)
        density = np.exp(np.interp(centres, nodes, np.log(density)))
        velocity = np.interp((edges[1:] + edges[:-1]) / 2, radius, velocity)
        fractions = {name: np.interp(centres, nodes, x) for name, x in fractions.items()}
        notes.append("Between the rows the density is taken as a power of the radius.")
    thomson = None
    if "thomson" in values:
        thomson = -np.diff(np.interp(edges, radius, values["thomson"]))
    elif "electrons" in values:
        electrons = np.interp((edges[1:] + edges[:-1]) / 2, radius, values["electrons"])
        thomson = SIGMA_THOMSON * electrons * np.diff(edges)
    return Snapshot(edges, velocity, density, fractions, thomson, notes=tuple(notes))


def _tiled(centres: np.ndarray, widths: np.ndarray | None) -> np.ndarray | None:
    """Return the edges of zones of these widths, if they touch one another."""
    if widths is None or not np.allclose((widths[1:] + widths[:-1]) / 2, np.diff(centres), 0.2, 0):
        return None
    edges = np.append(centres[0] - widths[0] / 2, centres + widths / 2)
    return edges if np.all(np.diff(edges, prepend=0) > 0) else None


def _cut(radius: np.ndarray) -> np.ndarray:
    """Return the radii, with more between them where they lie over STEP apart."""
    parts = np.ceil(np.diff(np.log(radius)) / STEP)
    places = np.append(0, np.cumsum(parts))
    return np.exp(np.interp(np.arange(places[-1] + 1), places, np.log(radius)))
