"""The ejecta as continuous functions of velocity, and their division into shells."""

from typing import NamedTuple

import numpy as np

from core_mc.atomic.table import load_atomic_table
from core_mc.constants import AMU, C_KM_S, C_LIGHT, DAY, M_HYDROGEN, SIGMA_THOMSON
from core_mc.elements import ATOMIC_NUMBER
from core_mc.parameters import NOMINAL_MU_ELECTRON, Parameters
from core_mc.settings import MOST_SHELLS, Settings
from core_mc.structure_table import MAX_BETA

PHOTOSPHERE = 2 / 3
NOMINAL_OPACITY = SIGMA_THOMSON / (NOMINAL_MU_ELECTRON * M_HYDROGEN)  # cm²/g, of ionised gas
# The nominal depth and temperature (K) of a boundary just beyond that of our coolest power law.
RESOLVED_DEPTH, RESOLVED_TEMPERATURE = 70.0, 11400.0
# Mass fractions at Z = 1, by atomic number.
COMPOSITIONS = {
    # Prantzos et al. 1986, as used by Dessart & Hillier 2005.
    "cno-equilibrium": {1: 0.5488, 2: 0.4344, 6: 2.22e-4, 7: 1.037e-2, 8: 1.74e-4},
    # The surface of the 15 M☉ MESA star that comes with SNEC (Morozova et al. 2015), with its
    # metals scaled from 0.02 to the Sun's 0.0134. It gives C and N together; we part them 3:7.
    "red-supergiant": {1: 0.669, 2: 0.3125, 6: 1.1e-3, 7: 2.6e-3, 8: 5.0e-3},
}


class Shells(NamedTuple):
    """Uniform shells. Lengths are in units of ct, so that a radius is also v/c."""

    edges: np.ndarray
    age: float  # s
    density: np.ndarray  # g/cm³
    atoms: np.ndarray  # cm⁻³ within the clumps, by shell and element
    filling: float = 1.0  # the share of the volume that the clumps fill

    @property
    def length(self) -> float:
        """The unit of length, cm."""
        return C_LIGHT * self.age

    @property
    def path(self) -> float:
        """How much of a unit of length runs through gas, cm."""
        return self.length * self.filling

    @property
    def sobolev_time(self) -> float:
        """The factor on a line's density of absorbers that gives its depth, s."""
        return self.age * self.filling

    @property
    def centres(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def thomson(self, n_electron: np.ndarray) -> np.ndarray:
        """Electron-scattering opacity per unit of length."""
        return SIGMA_THOMSON * self.path * n_electron

    def depth(self, n_electron: np.ndarray) -> np.ndarray:
        """Electron-scattering depth of each edge."""
        return np.append(np.cumsum((self.thomson(n_electron) * np.diff(self.edges))[::-1])[::-1], 0)

    def photosphere(self, n_electron: np.ndarray) -> float:
        """The radius of depth 2/3, with depth a power of radius inside a shell."""
        log_depth = np.log(self.depth(n_electron)[:-1])
        return float(np.exp(np.interp(-np.log(PHOTOSPHERE), -log_depth, np.log(self.edges[:-1]))))


class Profile(NamedTuple):
    """Density, a power of velocity between nodes, and mass fractions, linear between them."""

    beta: np.ndarray
    density: np.ndarray
    fractions: np.ndarray  # by node and element
    age: float
    temperature: float  # K, of the inner boundary
    filling: float

    def density_at(self, beta: np.ndarray | float) -> np.ndarray:
        return np.exp(np.interp(np.log(beta), np.log(self.beta), np.log(self.density)))

    def nominal_depth(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a fine grid of radii, and the Thomson depth that ionised gas has at each."""
        beta = np.union1d(np.geomspace(self.beta[0], self.beta[-1], 1000)[1:-1], self.beta)
        columns = self.density_at((beta[1:] + beta[:-1]) / 2) * np.diff(beta) * C_LIGHT * self.age
        return beta, NOMINAL_OPACITY * np.append(np.cumsum(columns[::-1])[::-1], 0)

    def above(self, inner: float) -> "Profile":
        """Return the part that lies beyond the radius `inner`."""
        beta = np.append(inner, self.beta[self.beta > inner])
        fractions = np.array([np.interp(beta, self.beta, x) for x in self.fractions.T]).T
        return self._replace(beta=beta, density=self.density_at(beta), fractions=fractions)

    def shells(self, edges: np.ndarray) -> Shells:
        """Average over radius, so that each shell keeps its column of every element."""
        points = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(16) + 0.5) / 16
        density = self.density_at(points)
        partial = [(density * np.interp(points, self.beta, x)).mean(1) for x in self.fractions.T]
        atoms = np.stack(partial, axis=1) / (load_atomic_table().element_mass * AMU)
        return Shells(edges, self.age, density.mean(1), atoms / self.filling, self.filling)


def composition(metallicity: float, name: str = "cno-equilibrium") -> np.ndarray:
    """Return mass fractions. Metals are solar times `metallicity`, but for those that `name` gives.

    A red supergiant's C, N and O are those it was born with, partly burnt, so they scale too.
    """
    table = load_atomic_table()
    fractions = table.element_mass * 10 ** (table.element_log_abundance - 12)
    fractions /= fractions.sum()
    for z, fraction in COMPOSITIONS[name].items():
        fractions[table.element_z == z] = fraction
    fractions[table.element_z > (8 if name == "cno-equilibrium" else 2)] *= metallicity
    return fractions / fractions.sum()


def boundary_temperature(t_inner: float, coolest: float) -> float:
    """Return the temperature of the inner boundary, which keeps smoothly above `coolest`.

    Ionised gas reaches out only to where it has cooled to about 6000 K, so the true depth of
    the boundary is set by its temperature, wherever it lies. In place of a cooler boundary we
    take a deeper one, along the law T⁴ ∝ τ.
    """
    return t_inner * (1 + (coolest / t_inner) ** 8) ** 0.125


def _cut_at_depth(whole: Profile, settings: Settings) -> Profile:
    """Give a table the boundary that a power law has, or its first row if it ends short of that."""
    t_inner, (beta, depths) = whole.temperature, whole.nominal_depth()
    hotter = boundary_temperature(t_inner, settings.coolest_boundary) / t_inner
    depth = min(settings.inner_depth * hotter**4, depths[0])
    cut = whole.above(float(np.interp(-depth, -depths, beta)))
    return cut._replace(temperature=t_inner * float(depth / settings.inner_depth) ** 0.25)


def profile(parameters: Parameters, settings: Settings) -> Profile:
    """Return the power law of the parameters, or the table in the settings."""
    table, temperature = settings.structure, parameters.t_inner
    if table is None:
        temperature = boundary_temperature(temperature, settings.coolest_boundary)
        depth = settings.inner_depth * (temperature / parameters.t_inner) ** 4
        index, nominal = parameters.density_index, parameters.velocity / C_KM_S
        inner = nominal * (PHOTOSPHERE / depth) ** (1 / (index - 1))
        outer = min(nominal * settings.outer_density ** (-1 / index), MAX_BETA)
        beta = np.array([inner, outer])
        density, days = parameters.density * (beta / nominal) ** -index, parameters.age_days
    else:
        beta, density = np.array(table["velocity"]) / C_KM_S, np.array(table["density"])
        days = settings.age_days
    if table is not None and "H" in table:
        fractions = np.array([table.get(name, 0 * beta) for name in ATOMIC_NUMBER]).T
        fractions /= fractions.sum(axis=1, keepdims=True)
    else:
        fractions = np.tile(
            composition(parameters.metallicity, settings.composition), (beta.size, 1)
        )
    whole = Profile(
        beta, density, fractions, days * DAY, temperature, float(settings.filling_factor)
    )
    by_depth = table is not None and settings.boundary == "depth"
    return _cut_at_depth(whole, settings) if by_depth else whole


def shell_count(ejecta: Profile, asked: int) -> int:
    """Return the number of shells, which grows in proportion to a depth beyond RESOLVED_DEPTH.

    A thick shell of one temperature conducts too well, and drives a recombination front outwards.
    Below a cool boundary's front, T⁴ ∝ τ limits the depth, however much neutral gas lies above.
    """
    hotter = (ejecta.temperature / RESOLVED_TEMPERATURE) ** 4
    deeper = min(ejecta.nominal_depth()[1][0] / RESOLVED_DEPTH, hotter)
    return min(round(asked * max(deeper, 1.0)), MOST_SHELLS)


def place_edges(shells: Shells, n_electron: np.ndarray, count: int) -> np.ndarray:
    """Return edges that share out evenly the change of depth, density and ionisation.

    The divisors are the changes that one of about 48 shells can bear. Ionisation counts
    down to a few per cent, which refines a recombination front and not the gas above it.
    """
    log_radius, log_centres = np.log(shells.edges), np.log(shells.centres)

    def change(values: np.ndarray) -> np.ndarray:
        return np.gradient(values, log_centres) * np.diff(log_radius)

    by_depth = np.diff(np.log(shells.depth(n_electron) + 0.08)) / 0.22
    by_density = change(np.log(shells.density)) / 0.55
    by_front = change(np.log(n_electron / shells.atoms[:, 0] + 0.03)) / 0.4
    by_radius = np.diff(log_radius) / 0.3
    need = np.sqrt(by_depth**2 + by_density**2 + by_front**2 + by_radius**2)
    measure = np.append(0, np.cumsum(need))
    return np.exp(np.interp(np.linspace(0, measure[-1], count + 1), measure, log_radius))


def remap(values: np.ndarray, old: Shells, new: Shells) -> np.ndarray:
    """Interpolate rows that belong to the old shells, linearly, to the centres of the new."""
    index = np.interp(new.centres, old.centres, np.arange(old.density.size))
    below = np.minimum(index.astype(int), old.density.size - 2)
    share = (index - below).reshape(-1, *[1] * (values.ndim - 1))
    return values[below] * (1 - share) + values[below + 1] * share


def remap_positive(values: np.ndarray, old: Shells, new: Shells) -> np.ndarray:
    """Interpolate in the logarithm."""
    return values if old is new else np.exp(remap(np.log(values), old, new))
