"""Ejecta that sweep up circumstellar matter, for the simulated supernovae.

The gas leaves a star of radius R* at r = R* + v t, with a density that bends smoothly from v⁻¹ to
v⁻ⁿ. What it overtakes piles up in a thin shell, which keeps the momentum of all that it holds.
First light comes when the matter ahead of the shell has a Thomson depth of c/v. None of this is
known to the fit: the density is no power law, and δ = R/v - t is not a constant.

The luminosity is prescribed, in the form that hydrodynamic models give it: a slowly fading
plateau, and on top of it the heat of the collision, which leaks out of the shell.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_ivp

from core_mc.constants import C_LIGHT, DAY, KM
from core_mc.hydro.snapshot import Snapshot

SOLAR_MASS, SOLAR_RADIUS = 1.989e33, 6.957e10
OPACITY = 0.34  # cm²/g
SPEEDS = np.geomspace(100, 60000, 2000) * KM
THIN = 0.005  # of the radius: the shell before it is smoothed


@dataclass(frozen=True)
class Ejecta:
    mass: float  # M☉
    energy: float  # 10⁵¹ erg
    slope: float  # n
    star: float  # R☉
    metallicity: float
    plateau: float  # 10⁴² erg/s on day 30
    fading: float  # the plateau falls as this power of the age
    width: float = 0.0  # of the shell: FWHM over radius
    wind: float = 0.0  # M☉ of circumstellar matter
    reach: float = 1.0  # where that ends, 10¹⁴ cm
    wind_slope: float = 2.0  # its density falls as this power of the radius
    heat: float = 0.0  # the shell's luminosity on day 10, 10⁴² erg/s
    cooling: float = 8.0  # days in which that falls by e, besides 1/t

    @cached_property
    def _faster(self) -> tuple[np.ndarray, np.ndarray]:
        """The mass and the momentum of the gas that is faster than each of SPEEDS."""

        def beyond(values: np.ndarray) -> np.ndarray:
            return -cumulative_trapezoid(values[::-1], SPEEDS[::-1], initial=0)[::-1]

        bend, wanted = 4000 * KM, 2e51 * self.energy / (self.mass * SOLAR_MASS)
        for _ in range(8):  # to the velocity of the bend that gives the energy
            x = SPEEDS / bend
            per_speed = x * (1 + x**4) ** ((1 - self.slope) / 4)
            per_speed *= self.mass * SOLAR_MASS / beyond(per_speed)[0]
            bend *= np.sqrt(wanted * self.mass * SOLAR_MASS / beyond(per_speed * SPEEDS**2)[0])
        return beyond(per_speed), beyond(per_speed * SPEEDS)

    def _wind_between(self, inner: float, outer: float, power: float) -> float:
        """∫ 4π ρ r^power dr over the circumstellar matter: its mass for a power of 2."""
        start, end = self.star * SOLAR_RADIUS, self.reach * 1e14

        def integral(low: float, high: float, p: float) -> float:
            return (high**p - low**p) / p

        scale = self.wind * SOLAR_MASS / integral(start, end, 3 - self.wind_slope)
        return scale * integral(min(inner, end), min(outer, end), power + 1 - self.wind_slope)

    def _shell(self, time: float, radius: float) -> tuple[float, float]:
        """The mass and the speed of a shell at this radius, `time` s after it left the star."""
        start = self.star * SOLAR_RADIUS
        mass, momentum = (np.interp((radius - start) / time, SPEEDS, x) for x in self._faster)
        mass += self._wind_between(start, radius, 2)
        return mass, momentum / mass

    @cached_property
    def _path(self) -> tuple[np.ndarray, np.ndarray]:
        """The shell's radius at each time."""
        times = np.geomspace(10.0, 100 * DAY, 4000)
        first = self.star * SOLAR_RADIUS + 20000 * KM * times[0]
        path = solve_ivp(
            lambda t, r: [self._shell(t, r[0])[1]], times[[0, -1]], [first], t_eval=times, rtol=1e-9
        )
        return times, path.y[0]

    @cached_property
    def first_light(self) -> float:
        """Seconds after the shock left the star."""
        if not self.wind:
            return 0.0
        return max(
            float(time)
            for time, radius in zip(*self._path, strict=True)
            if self.wind_depth(radius) * self._shell(time, radius)[1] > C_LIGHT or time < 100
        )

    def wind_depth(self, radius: float) -> float:
        """Return the Thomson depth of the circumstellar matter beyond a radius."""
        return OPACITY * self._wind_between(radius, np.inf, 0) / (4 * np.pi)

    def shell(self, day: float) -> tuple[float, float, float]:
        """Return the shell's radius (cm), mass (M☉) and speed (km/s), `day` d after first light."""
        time = day * DAY + self.first_light
        radius = float(np.interp(time, *self._path))
        mass, speed = self._shell(time, radius)
        return radius, mass / SOLAR_MASS, speed / KM

    def snapshot(self, day: float) -> Snapshot:
        """Return the free ejecta and the shell. The wind that is left is not part of it."""
        time, start = day * DAY + self.first_light, self.star * SOLAR_RADIUS
        radius, mass, speed = self.shell(day) if self.wind else (start + 40000 * KM * time, 0, 0)
        speeds = np.geomspace(500 * KM, (radius - start) / time, 400)
        edges, velocity = start + speeds * time, (speeds[1:] + speeds[:-1]) / 2 / KM
        masses = -np.diff(np.exp(np.interp(speeds, SPEEDS[:-1], np.log(self._faster[0][:-1]))))
        if self.wind:
            edges, velocity = np.append(edges, radius * (1 + THIN)), np.append(velocity, speed)
            masses = np.append(masses, mass * SOLAR_MASS)
        return Snapshot(edges, velocity, masses / (4 * np.pi / 3 * np.diff(edges**3)))

    def luminosity(self, day: float) -> float:
        """Return erg/s."""
        shell = self.heat * 10 / day * np.exp((10 - day) / self.cooling)
        return float(1e42 * (self.plateau * (day / 30) ** -self.fading + shell))


@dataclass(frozen=True)
class Tailed(Ejecta):
    """Ejecta whose shell has thrown some of its gas ahead, as its own pressure does at the edge of
    the circumstellar matter. That gas has the shell's r/v, and gives the lines their troughs."""

    tail: float = 0.5  # the share of the shell's mass
    tail_slope: float = 20.0

    def snapshot(self, day: float) -> Snapshot:
        zones = super().snapshot(day)
        ratios = np.geomspace(1, 2.5, 150)
        edges, thrown = zones.edges[-1] * ratios, self.tail * zones.mass[-1]
        density = -thrown * np.diff(ratios ** (3 - self.tail_slope)) / np.diff(edges**3)
        speeds = zones.velocity[-1] * (edges[1:] + edges[:-1]) / 2 / zones.radius[-1]
        kept = np.append(zones.density[:-1], (1 - self.tail) * zones.density[-1])
        return Snapshot(
            np.append(zones.edges, edges[1:]),
            np.append(zones.velocity, speeds),
            np.append(kept, density * 3 / (4 * np.pi)),
        )


# mass, energy, slope, star, metallicity, plateau, fading; then the shell
OWN = {
    "bare-typical": Ejecta(11, 1.0, 11, 550, 1.0, 1.7, 0.35),
    "shell-medium": Ejecta(10, 1.4, 11, 600, 1.0, 2.4, 0.25, 0.08, 0.05, 2.2, 0, 4.0, 7),
    "shell-heavy-slow": Ejecta(10, 0.9, 12, 600, 0.8, 1.8, 0.2, 0.15, 0.2, 3.6, 0, 4.5, 10),
    "shell-light": Ejecta(11, 1.2, 12, 500, 1.3, 1.9, 0.3, 0.05, 0.015, 1.3, 0, 1.5, 6),
    "bare-slow": Ejecta(10, 0.25, 13, 400, 1.2, 0.45, 0.35),
    "shell-heavy-fast": Ejecta(8, 1.9, 10, 700, 0.5, 3.8, 0.4, 0.12, 0.16, 5.0, 0, 9.0, 11),
    "bare-fast": Ejecta(10, 1.6, 17, 900, 0.5, 3.2, 0.3),
    "shell-thin": Ejecta(11, 1.1, 14, 600, 0.7, 2.0, 0.3, 0.03, 0.02, 1.3, 0, 1.8, 7),
    "shell-slow": Ejecta(9, 0.45, 12, 450, 1.0, 0.8, 0.3, 0.10, 0.07, 2.0, 0, 1.4, 8),
    "shell-growing": Ejecta(10, 1.3, 11, 700, 0.8, 2.4, 0.35, 0.10, 0.02, 25.0, 2, 3.5, 14),
    "tail-medium": Tailed(10, 1.3, 11, 600, 0.7, 2.6, 0.35, 0.06, 0.07, 2.8, 0, 5.0, 8, 0.5, 18),
    "tail-heavy": Tailed(9, 1.1, 11, 650, 1.0, 2.5, 0.4, 0.10, 0.22, 4.8, 0, 6.0, 11, 0.4, 24),
}
