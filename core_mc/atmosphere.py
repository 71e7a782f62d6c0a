"""An atmosphere on its way to equilibrium: shells, radiation field and gas, step by step."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from core_mc.atomic.table import load_atomic_table
from core_mc.constants import SIGMA_SB
from core_mc.frequency import BIN_WIDTH, planck
from core_mc.kernel import Threads
from core_mc.momentum import held_back, pushed_light, pushed_shells
from core_mc.parameters import Parameters
from core_mc.plasma.balance import LEVELS, Gas
from core_mc.plasma.culling import choose_lines, needed_lines
from core_mc.plasma.field import coarse_shares, coarse_sums, describe_field
from core_mc.plasma.grey import grey_guess
from core_mc.plasma.state import physics, update_plasma
from core_mc.settings import Settings
from core_mc.spectrum.contributions import Origins
from core_mc.spectrum.formal_integral import choose_rays, formal_integral, visible_lines
from core_mc.spectrum.pixels import WAVELENGTH
from core_mc.spectrum.sources import mean_intensity, measured_sources, per_volume, subtract_luck
from core_mc.structure import Shells, place_edges, profile, remap, remap_positive, shell_count
from core_mc.transport import tables
from core_mc.transport.expected import emission
from core_mc.transport.importance import importance_map
from core_mc.transport.luck import Luck, measure_luck
from core_mc.transport.medium import boundary, build_medium, line_list
from core_mc.transport.run import run_packets

VIRTUAL_PACKETS = 4
FEWEST_COARSE = 20  # shells
CALMER = 0.7  # the factor on the momentum once the rough settling is over, lest it ring
STAND_IN = 0.3  # packets: the weight of the smooth field against the measured one


class Iteration(NamedTuple):
    """What one walk measured, and the gas that it went through."""

    shells: Shells
    packets: int
    luminosity: float  # erg/s, in the observer's frame
    photosphere: float  # v/c
    depth: np.ndarray  # Thomson depth of each shell's inner edge
    energy: dict[str, float]  # comoving, as shares of 4πR²σT⁴
    mean_intensity: np.ndarray
    t_radiation: np.ndarray
    dilution: np.ndarray
    gas: Gas
    thermal_residual: np.ndarray
    spectra: dict[str, np.ndarray]  # erg/s/Å
    origins: Origins | None


class Atmosphere:
    """Starts from a grey guess. Everything random comes from the one generator.

    One that starts `coarse` has half its shells, until it is told to `refine` them.
    """

    def __init__(
        self,
        parameters: Parameters,
        settings: Settings,
        seed: int,
        threads: Threads,
        origins: bool = False,
        coarse: bool = False,
    ) -> None:
        self.settings, self.threads = settings, threads
        self._ions = (load_atomic_table().ion_z.size + 2) * origins
        self.random = np.random.default_rng(seed)
        self.data, self.profile = physics(settings), profile(parameters, settings)
        self.t_inner = self.profile.temperature
        inner, outer = self.profile.beta[[0, -1]]
        count = self._all = shell_count(self.profile, settings.shells)
        if settings.spacing == "equidistant":
            edges = np.linspace(inner, outer, count + 1)
        else:
            fine = self.profile.shells(np.geomspace(inner, outer, 200))
            if coarse:
                count = max(count // 2, min(count, FEWEST_COARSE))
            edges = place_edges(fine, grey_guess(fine, self.t_inner).n_electron, count)
        self._count, self._photosphere = count, 0.0
        self.momentum = float(len(self.data.atoms) > 1)  # hydrogen alone settles quickly
        self.detail = 1.0  # see `importance_map`
        # Settled walks share their gas and its tables, until they have had this many packets.
        self.packets_per_gas = 0
        self._walked: list[tuple[np.ndarray, int]] = []  # J_ν and the packets of each such walk
        self._relaxing: Callable[[], None] | None = None
        self._recent: np.ndarray | None = None  # J_ν of the last iterations, once it is held back
        self.shells = self.profile.shells(edges)

        guess = grey_guess(self.shells, self.t_inner)
        self.intensity = guess.dilution[:, None] * planck(self.data.bins.nu, guess.t_radiation)
        populations = np.outer(self.shells.atoms[:, 0], np.append(np.full(LEVELS, 1e-10), 1))
        t_electron, nothing = guess.t_radiation * guess.dilution**0.05, np.empty((count, 0))
        self._quantum = np.ones(self.intensity.shape)
        self._ultraviolet = self._diffused = nothing
        self.lines = line_list(self.data, needed_lines(self.data), count)
        self._solve(Gas(t_electron, guess.n_electron, populations, nothing))
        self.choose_lines()
        self._solve(self.plasma.gas)

    def _solve(self, gas: Gas) -> None:
        # J_ν is smooth over the range of Doppler shifts, and more so at depth.
        depth, beta = self.shells.depth(gas.n_electron)[1:], self.shells.photosphere(gas.n_electron)
        self._window = np.ceil(beta / BIN_WIDTH * (1 + np.minimum(depth, 4)) / 5).astype(int)
        field = describe_field(
            self.intensity, self.data.bins, self._window, self._quantum, self._ultraviolet
        )
        self.plasma = update_plasma(self.data, self.shells, field, gas, self.lines.sample)

    def choose_lines(self) -> None:
        """Keep the lines that matter most in the gas as it now is."""
        chosen = choose_lines(self.data, self.shells, self.plasma, self.random.random())
        self.lines = line_list(self.data, chosen, self._count)

    def refine(self) -> None:
        """Have all the shells after the next move. The lines must then be chosen anew."""
        self._count = self._all
        self.momentum *= CALMER

    def calm(self) -> None:
        """Give up the momentum, and from now on hold J_ν back towards its recent mean."""
        self._catch_up()
        self.momentum, self._recent = 0.0, self.intensity.copy()

    def _catch_up(self) -> None:
        """Finish the update of the gas that the last walk asked for."""
        relaxing, self._relaxing = self._relaxing, None
        if relaxing:
            relaxing()

    def _build_medium(self) -> None:
        self._medium, diffused = build_medium(
            self.data, self.shells, self.plasma, self.lines, self.t_inner, self.threads
        )
        self._ultraviolet = pushed_light(diffused, self._diffused, self.momentum)
        self._diffused = diffused

    def iterate(self, packets: int, damping: float, settled: bool, move: bool) -> Iteration:
        """Send packets through the gas, return what they measured, and relax towards it.

        Once the atmosphere has `settled` each walk gives a spectrum, and the weak lines are
        sampled anew, so that their noise averages out. If `move`, the shells follow the gas.
        """
        self._catch_up()
        if not self._walked:
            self._build_medium()
        data, shells, plasma, settings = self.data, self.shells, self.plasma, self.settings
        bins, edges, medium = data.bins, shells.edges, self._medium
        virtual = VIRTUAL_PACKETS * (settled and settings.synthesis == "virtual")
        photosphere = shells.photosphere(plasma.gas.n_electron)
        importance = importance_map(medium, bins.nu, self.intensity, photosphere, self.detail)
        plain = virtual or settings.walk == "plain"
        importance *= settings.splitting and not plain
        tallied = visible_lines(medium, bins.first_pixel) * settled
        weights = None if plain else importance
        tally = run_packets(
            medium,
            packets,
            self.random,
            self.threads,
            weights,
            virtual,
            tallied,
            self._ions * settled,
        )

        # With the Lyman continuum in detailed balance, what the boundary emits there returns.
        share = boundary(bins, self.t_inner)[1]
        injected = 4 * np.pi * edges[0] ** 2 * SIGMA_SB * self.t_inner**4
        packet_flux = injected * share / packets
        emitted = emission(medium, tally, data.continua, plasma.boltzmann)
        shares = coarse_shares(plasma.field.intensity, bins.nu)
        luck = Luck.none(tally) if plain else measure_luck(medium, tally, emitted.groups, shares)
        # What one packet adds to νJ_ν, summed over the bins, as it visits a shell.
        visit = 2 * np.minimum(np.diff(edges), BIN_WIDTH * self._window) * tables.SCALE / BIN_WIDTH
        quantum = per_volume(edges, packet_flux) * visit
        quantum = quantum[:, None] / np.where(importance > 0, importance, 1)
        expected = coarse_sums(plasma.field.intensity, bins.nu) / quantum[:, :-1]
        mean = mean_intensity(edges, tally, packet_flux)
        subtract_luck(mean, edges, luck, packet_flux, expected)
        self._walked.append((mean / bins.nu * luck.by_shell[:, None], packets))
        walked = sum(count for _, count in self._walked)
        self._quantum = STAND_IN * quantum * packets / walked

        rays = None
        if settled and settings.synthesis != "escaped":
            refinement = int(np.ceil(np.sqrt(packets / 20000)))  # keeps the rays' noise minor
            rays = choose_rays(edges, photosphere, refinement, self.random)
        lines = self.lines
        sharing = settled and self.packets_per_gas > 0
        if not sharing or walked >= self.packets_per_gas:
            self._relaxing = self.threads.start(partial(self._relax, damping, settled, move))
        pixels = slice(bins.first_pixel, bins.first_pixel + WAVELENGTH.size)
        counted = {"escaped": tally.escaped} if settled else {}
        counted |= {"virtual": tally.virtual} if virtual else {}
        scale = packet_flux * luck.whole / tables.SCALE / BIN_WIDTH
        spectra = {name: energies[pixels] * scale for name, energies in counted.items()}
        if rays:
            core = bins.nu * planck(bins.nu, self.t_inner)
            sources = measured_sources(medium, mean, emitted, packet_flux, core)
            integral = formal_integral(medium, sources, pixels.start, rays, self.threads)
            spectra["integral"] = luck.later * integral
        if not sharing:  # or else it can wait, as this may be the last walk
            self._catch_up()

        area, origins = shells.length**2 * luck.whole, None
        if tally.by_line.size:
            power, seen = injected * share * area / tables.SCALE, tally.by_line[1:].any(axis=1)
            by_ion, by_line = tally.by_ion[..., pixels] * power, tally.by_line[1:][seen] * power
            origins = Origins(by_ion, lines.ion[1:][seen], lines.nu[seen], by_line)

        totals = tally.totals * (share / packets / tables.SCALE)
        energy = {
            "escaped": totals[tables.ESCAPED],
            "reabsorbed": totals[tables.REABSORBED] + 1 - share,
            # The work that the radiation's pressure does: its energy density over t.
            "expansion": tally.path.sum(dtype=float) * edges[0] * share / packets / tables.SCALE,
            "adiabatic_cooling": totals[tables.COOLED],
        }
        return Iteration(
            shells,
            packets,
            totals[tables.ESCAPED_LAB] * injected * area,
            photosphere,
            shells.depth(plasma.gas.n_electron)[:-1],
            energy,
            mean.sum(axis=1) * BIN_WIDTH * luck.by_shell,
            plasma.field.t_radiation,
            plasma.field.dilution,
            plasma.gas,
            plasma.thermal_residual,
            {name: values * shells.length**2 / WAVELENGTH for name, values in spectra.items()},
            origins,
        )

    def _relax(self, damping: float, settled: bool, move: bool) -> None:
        """Move J_ν a share `damping` of the way to the measured one, and solve for the gas."""
        walked, self._walked = self._walked, []
        measured = sum(mean * count for mean, count in walked) / sum(count for _, count in walked)
        self.intensity += damping * (measured - self.intensity)
        if self._recent is not None:
            self.intensity, self._recent = held_back(self.intensity, self._recent)
        gas = self.plasma.gas
        if move and self.settings.spacing == "depth":
            old = self.shells
            wanted = place_edges(old, gas.n_electron, self._count)
            same = wanted.size == old.edges.size
            self.shells = self.profile.shells(np.sqrt(old.edges * wanted) if same else wanted)
            last, self._photosphere = self._photosphere, old.photosphere(gas.n_electron)
            old = pushed_shells(old, self._photosphere, last or self._photosphere, self.momentum)
            self.intensity = remap(self.intensity, old, self.shells)
            if self._recent is not None:
                self._recent = remap(self._recent, old, self.shells)
            self._quantum = remap(self._quantum, old, self.shells)
            self._ultraviolet = remap_positive(self._ultraviolet, old, self.shells)
            self._diffused = remap_positive(self._diffused, old, self.shells)
            gas = Gas(*(remap_positive(values, old, self.shells) for values in gas))
        self._solve(gas)
        if settled:
            self.choose_lines()
