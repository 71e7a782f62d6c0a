"""The gas and its macro atoms, against equilibrium and against their own rate equations."""

import numba
import numpy as np
import pytest
from pytest import approx

from core_mc.atomic import hydrogen
from core_mc.atomic.table import load_atomic_table
from core_mc.constants import C_LIGHT, H_PLANCK, K_BOLTZMANN, M_ELECTRON
from core_mc.frequency import BIN_WIDTH, CELLS_PER_BIN, mode_intensity, planck
from core_mc.kernel import Threads
from core_mc.parameters import REFERENCE
from core_mc.plasma import continuum
from core_mc.plasma.balance import Gas
from core_mc.plasma.culling import choose_lines, thin_out
from core_mc.plasma.equilibrium import stationary
from core_mc.plasma.field import describe_field
from core_mc.plasma.lines import metal_lines
from core_mc.plasma.metals import ions
from core_mc.plasma.state import physics, update_plasma
from core_mc.settings import Settings
from core_mc.structure import profile
from core_mc.transport.interact import reprocess
from core_mc.transport.medium import build_medium, emission_measures, line_list
from core_mc.transport.tables import I_PACKET, K_PACKET, SCALE, Estimators

TABLE = load_atomic_table()


def settle(temperature, dilution, settings=None, lines=True):
    """Return the gas of two shells, at depths near 10 and 1, in a dilute Planck field."""
    data = physics(settings or Settings())
    shells = profile(REFERENCE, data.settings).shells(np.array([0.016, 0.02, 0.024]))
    intensity = dilution * planck(data.bins.nu, np.full(2, temperature))
    field = describe_field(intensity, data.bins, np.full(2, 5), np.ones((2, 999)))
    start = np.outer(shells.atoms[:, 0], np.full(21, 1 / 21))
    gas = Gas(np.full(2, 0.7 * temperature), shells.atoms[:, 0] / 2, start)
    chosen = metal_lines(data.bins, "laboratory", np.empty(0, int))
    for step in range(14):
        plasma = update_plasma(data, shells, field, gas, chosen)
        gas = plasma.gas
        if lines and step == 3:
            chosen = choose_lines(data, shells, plasma, 0.5)
    return data, shells, plasma, chosen


def saha(temperature, energy):
    kt = K_BOLTZMANN * temperature
    return 2 * (2 * np.pi * M_ELECTRON * kt / H_PLANCK**2) ** 1.5 * np.exp(-energy / kt)


def departures(gas, temperature):
    ratio = saha(temperature, H_PLANCK * hydrogen.THRESHOLD) / hydrogen.WEIGHT
    return gas.hydrogen[:, :20] * ratio / (gas.n_electron * gas.hydrogen[:, 20])[:, None]


@pytest.mark.parametrize("lyman", ["detailed-balance", "transported"])
@pytest.mark.parametrize("temperature", [6000.0, 10000.0, 20000.0])
def test_planck_field_gives_saha_boltzmann_and_its_own_temperature(temperature, lyman):
    gas = settle(temperature, 1.0, Settings(lyman_continuum=lyman))[2].gas
    b = departures(gas, temperature)
    off = abs(gas.t_electron / temperature - 1).max()
    print(f"\nT_e/T - 1 {off:.1e}, b - 1 {abs(b - 1).max():.1e}")
    assert gas.t_electron == approx(temperature, rel=1e-3)
    assert b == approx(1, rel=0.015)


def test_dilute_field_does_not():
    gas = settle(10000.0, 0.1)[2].gas
    assert np.all(gas.t_electron < 9000)
    assert departures(gas, gas.t_electron[0])[0, 1] != approx(1, rel=0.2)


def test_charge_is_conserved_and_iron_follows_saha_in_a_planck_field():
    _, shells, plasma, _ = settle(9000.0, 1.0)
    charge = plasma.ion_density @ TABLE.ion_charge + plasma.gas.hydrogen[:, 20]
    assert charge == approx(plasma.gas.n_electron, rel=1e-3)
    ion = np.flatnonzero((TABLE.ion_z == 26) & (TABLE.ion_charge == 1))[0]
    terms = TABLE.level_g * np.exp(-TABLE.level_energy / (K_BOLTZMANN * 9000))
    partition = np.bincount(ions().of_level, terms)
    ratio = saha(9000, TABLE.ion_energy[ion]) * partition[ion + 1] / partition[ion]

    def measured(plasma):
        return plasma.ion_density[:, ion + 1] / plasma.ion_density[:, ion] * plasma.gas.n_electron

    assert measured(plasma) == approx(ratio, rel=0.02)
    assert np.all(measured(settle(9000.0, 0.1)[2]) < 0.1 * ratio)
    assert measured(settle(9000.0, 0.1, Settings(ionisation="saha"))[2]) == approx(ratio, rel=0.02)


def test_other_nlte_species_reach_boltzmann_in_a_planck_field_only():
    def boltzmann_ratios(dilution):
        plasma = settle(10000.0, dilution, Settings(nlte=("H I", "He I", "Ca II")))[2]
        for levels, density in plasma.nlte_levels:
            assert np.array_equal(plasma.level_densities(levels), density)
            yield (
                density / density[:, :1] * np.exp(TABLE.level_energy[levels] / (K_BOLTZMANN * 1e4))
            )

    for ratio in boltzmann_ratios(1.0):
        assert ratio == approx(1, rel=0.03)
    assert all(ratio.min() < 0.5 for ratio in boltzmann_ratios(0.1))


def test_hydrogen_follows_the_approximate_formulae_when_not_in_nlte():
    settings = Settings(nlte=(), ionisation="saha", excitation="lte")
    assert departures(settle(9000.0, 0.1, settings)[2].gas, 9000.0) == approx(1, rel=0.01)
    dilute = departures(settle(9000.0, 0.1, Settings(nlte=(), ionisation="saha"))[2].gas, 9000.0)
    assert dilute[:, 1:] / dilute[:, :1] == approx(0.1, rel=0.01)


def test_stationary_shares_balance_every_state():
    rates = 10 ** np.random.default_rng(0).uniform(-12, 8, (12, 12)) * (1 - np.eye(12))
    shares = np.empty(12)
    stationary(rates.copy(), shares)
    assert shares @ rates == approx(shares * rates.sum(axis=1), rel=1e-10, abs=0)
    assert shares.sum() == approx(1)


def test_thinned_out_lines_keep_the_summed_score():
    scores = np.random.default_rng(0).pareto(1.0, 100_000)
    chosen, boost = thin_out(scores, 3000, 0.5)
    weak = scores < np.sort(scores)[-300]
    assert chosen.size == approx(3000, rel=0.03)
    assert set(np.flatnonzero(~weak)) <= set(chosen)
    assert (scores[chosen] * boost) @ weak[chosen] == approx(scores @ weak, rel=0.3)
    assert scores[chosen] @ weak[chosen] < 0.6 * scores @ weak


@numba.njit
def emit(medium, estimators, states, lines):
    stream = np.ones(1, np.uint64)
    for k in range(states.size):
        reprocess(medium, estimators, 1, states[k], lines[k], 1.0, stream)


def absorbed_and_emitted(data, shells, plasma, chosen, trapping=1.0):
    """Feed the outer shell's macro atoms with what it absorbs. Return the shares that they
    emit by line and continuum, and the shares that follow from the populations alone."""
    lines = line_list(data, chosen, 2)
    medium = build_medium(data, shells, plasma, lines, 1e4, Threads())
    opacities, nu, intensity = medium.opacities, data.bins.nu, plasma.field.intensity[1]
    absorbed, emitted = np.zeros((2, lines.position.size))
    for some, rank, n in (
        (data.hydrogen_lines, lines.hydrogen_rank, plasma.gas.hydrogen[1, :20] / hydrogen.WEIGHT),
        (chosen, lines.metal_rank, plasma.level_densities(chosen.levels)[1]),
    ):
        tau = np.maximum(some.depth * shells.age * (n[some.lower] - n[some.upper]), 1e-30)
        blue = plasma.field.blue_wing[1, some.cell // CELLS_PER_BIN] * mode_intensity(some.nu)
        absorbed[rank] = 4 * np.pi * blue * some.nu / (C_LIGHT * shells.age) * -np.expm1(-tau)
        tau = tau * trapping
        emitted[rank] = n[some.upper] * some.decay * -np.expm1(-tau) / tau * H_PLANCK * some.nu
    heating = 4 * np.pi * opacities.absorption[1] / shells.length * intensity * nu * BIN_WIDTH
    ionising = heating @ opacities.ionising[1]
    rates = np.append(absorbed, [ionising, heating.sum() - ionising])
    source = np.random.default_rng(0).choice(rates.size, 2_000_000, p=rates / rates.sum())
    estimators = Estimators.zeros(medium, lines.position.size)
    emit(medium, estimators, np.append(lines.state, [I_PACKET, K_PACKET])[source], source)

    emissivity = data.continua.cross_section @ (mode_intensity(nu) * plasma.boltzmann[1] * nu)
    expected = np.append(
        emitted, 4 * np.pi * BIN_WIDTH * emissivity * emission_measures(shells, plasma)[1]
    )
    found = np.append(estimators.line_emission[1, 1:], estimators.continuum_emission[1])
    assert expected.size == lines.position.size + continuum.FREE_FREE + 1
    return found / SCALE / source.size, expected / expected.sum()


@pytest.mark.parametrize(("dilution", "lines"), [(0.2, False), (1.0, True)], ids=["NLTE", "metals"])
def test_macro_atoms_emit_what_the_populations_do(dilution, lines):
    state = settle(10000.0, dilution, lines=lines)
    found, expected = absorbed_and_emitted(*state)
    strong = expected > 0.003
    error = abs(found[strong] / expected[strong] - 1).max()
    print(f"\n{strong.sum()} strong channels, largest error {error:.3f}")
    assert strong.sum() > 10
    assert error < 0.05
    assert abs(found - expected).sum() < 0.06
    wrong = absorbed_and_emitted(*state, trapping=0.5)[1]
    assert abs(found[strong] / wrong[strong] - 1).max() > 0.15


def test_resonance_lines_emit_what_they_absorb():
    data, *_, chosen = settle(
        10000.0, 0.2, Settings(line_interaction="resonance", nlte=("H I", "Ca II"))
    )
    lines = line_list(data, chosen, 2)
    calcium = (TABLE.ion_z == 20) & (TABLE.ion_charge == 1)
    in_calcium = calcium[ions().of_level[chosen.levels[chosen.upper]]]
    assert np.array_equal(lines.state[lines.metal_rank] >= 0, in_calcium)
    assert in_calcium.any() and np.all(lines.state[lines.hydrogen_rank] > 0)
