"""The whole state of the gas, and its update from a radiation field."""

from functools import cache
from typing import NamedTuple

import numpy as np

from core_mc.atomic import hydrogen
from core_mc.atomic.model_atom import Atom, model_atom
from core_mc.atomic.table import load_atomic_table
from core_mc.constants import K_BOLTZMANN
from core_mc.frequency import Frequencies, frequencies
from core_mc.plasma import continuum, metals
from core_mc.plasma.balance import Conditions, Gas, solve_balance
from core_mc.plasma.field import Field
from core_mc.plasma.lines import Lines, Sample, collisional_exchange, hydrogen_lines
from core_mc.plasma.nlte import NlteIons
from core_mc.plasma.slow_hydrogen import two_photon_rates
from core_mc.settings import Settings
from core_mc.structure import Shells


class Physics(NamedTuple):
    """The settings, and the atomic data that follow from them."""

    settings: Settings
    bins: Frequencies
    atoms: tuple[Atom, ...]  # hydrogen's, and those of the other ions in NLTE
    continua: continuum.Continua
    hydrogen_lines: Lines


class Plasma(NamedTuple):
    gas: Gas
    field: Field
    boltzmann: np.ndarray  # exp(-hν/kT_e) by shell and bin
    excitation: metals.Excitation
    ion_density: np.ndarray  # by shell and ion of the atomic table
    nlte: NlteIons
    thermal_residual: np.ndarray

    def level_densities(self, levels: np.ndarray, shells: slice = slice(None)) -> np.ndarray:
        """Return n/g of sorted levels of the atomic table, by shell."""
        table, state = load_atomic_table(), self.excitation
        density = metals.level_densities(
            state.temperature[shells].copy(),
            state.dilution[shells].copy(),
            (self.ion_density / state.partition)[shells].copy(),
            metals.ions().of_level[levels],
            table.level_energy[levels],
            table.level_metastable[levels],
        )
        for k, atom in enumerate(self.nlte.atoms[1:], 1):
            ends = table.ion_level_start[atom.ion : atom.ion + 2]
            part = slice(*np.searchsorted(levels, ends))
            if part.start == part.stop:
                continue
            own = levels[part] - ends[0]
            shares, total = self.nlte.populations(k)
            states = (shares * total[:, None])[shells][:, atom.level_state[own]]
            density[:, part] = states * self.nlte.around[k].level_share[shells][:, own]
        return density


@cache
def _atomic_data(transported: bool, nlte: tuple[str, ...]) -> tuple:
    bins = frequencies(transported)
    atoms, sigmas = zip(*(model_atom(name, bins) for name in ("H I", *nlte)), strict=True)
    firsts = 1 + np.cumsum([0] + [atom.energy.size for atom in atoms[:-1]])
    atoms = tuple(x._replace(first=int(first)) for x, first in zip(atoms, firsts, strict=True))
    return bins, atoms, continuum.continua(bins.nu, atoms, sigmas), hydrogen_lines(bins)


def physics(settings: Settings) -> Physics:
    others = tuple(name for name in dict.fromkeys(settings.nlte) if name != "H I")
    return Physics(settings, *_atomic_data(settings.lyman_continuum == "transported", others))


def _approximate(
    settings: Settings, field: Field, t_electron: np.ndarray
) -> tuple[metals.Excitation, np.ndarray, np.ndarray]:
    """Return the metals' excitation and N₊ n_e/N, and hydrogen by the same formulae."""
    table, t_radiation = load_atomic_table(), field.t_radiation
    dilution = field.dilution if settings.excitation == "dilute-lte" else np.ones_like(t_radiation)
    excitation = metals.excitation(t_radiation, dilution)
    levels = hydrogen.WEIGHT * np.exp(-hydrogen.ENERGY / (K_BOLTZMANN * t_radiation[:, None]))
    levels[:, 1:] *= dilution[:, None]
    partition = levels.sum(axis=1, keepdims=True)

    energy = np.append(hydrogen.IONISATION_ENERGY, table.ion_energy)
    ratio = metals.saha(energy, t_radiation)
    if settings.ionisation == "nebular":
        z, charge = np.append(1, table.ion_z), np.append(0, table.ion_charge)
        ratio *= metals.nebular_correction(
            z, charge, energy, field.dilution, t_radiation, t_electron
        )
    ion_ratio = ratio[:, 1:] * np.roll(excitation.partition, -1, axis=1) / excitation.partition
    return excitation, ion_ratio, np.hstack([levels, ratio[:, :1]]) / partition


def update_plasma(
    data: Physics, shells: Shells, field: Field, before: Gas, lines: Sample
) -> Plasma:
    """Solve for the gas in `field`, starting from `before`.

    The other NLTE ions go first, at the old temperature. The balance then takes their ionisation
    and their heating, and they follow it to the new temperature.
    """
    settings, nu = data.settings, data.bins.nu
    gas = Gas(*(values.copy() for values in before))
    boltzmann = continuum.boltzmann_factors(nu, gas.t_electron)
    rates = continuum.rates(data.continua, field.intensity, boltzmann, before.t_electron)
    excitation, ion_ratio, approximate = _approximate(settings, field, gas.t_electron)
    nlte = NlteIons(data.atoms, shells, field, rates, gas, excitation, ion_ratio)
    gas = nlte.gas
    if settings.two_photon:
        nlte.around[0].two_photon[:] = two_photon_rates(data.bins, field.blue_wing)
    heating = nlte.solve(lines.atoms, probe=True)

    plasma = Plasma(gas, field, boltzmann, excitation, nlte.ion_density, nlte, np.empty(0))
    level_density = plasma.level_densities(lines.metals.levels) * thermalising(settings)
    fixed = Conditions(
        shells.age,
        float(settings.freeze_out),
        shells.atoms,
        collisional_exchange(lines.metals, level_density, boltzmann),
        heating / gas.n_electron[:, None],
        metals.ions().first,
        ion_ratio,
        "H I" in settings.nlte,
        approximate,
    )
    residual = solve_balance(gas, fixed, data.atoms[0], data.hydrogen_lines, nlte.around[0])
    nlte.solve(lines.atoms, probe=False)
    boltzmann = continuum.boltzmann_factors(nu, gas.t_electron)
    return Plasma(gas, field, boltzmann, excitation, nlte.ion_density, nlte, residual)


def thermalising(settings: Settings) -> bool:
    """Say whether the ions that are not in NLTE are macro atoms. If not, their lines scatter."""
    return settings.line_interaction == "macro-atom"
