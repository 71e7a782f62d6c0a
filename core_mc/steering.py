"""An atmosphere whose boundary is steered to a luminosity, and whose age follows its photosphere.

Both are found within the one iteration that settles the gas, so they cost no second model.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core_mc.atmosphere import Atmosphere, Iteration
from core_mc.constants import C_LIGHT, DAY, SIGMA_SB
from core_mc.errors import InputError
from core_mc.kernel import Threads
from core_mc.parameters import Parameters
from core_mc.settings import Settings
from core_mc.structure import PHOTOSPHERE, Profile, profile

TOLERANCE = 0.015  # on the mean luminosity of the averaged walks
RECOMBINED = 5600.0  # K: T_eff at a recombination front, which our models have to within 15%
GAIN, LEAST_GAIN, LARGEST_STEP = 0.5, 0.1, 0.3  # in ln(luminosity)
HOPELESS = 3.0  # the factor in luminosity by which the grey estimate is never wrong


class Aim(NamedTuple):
    """What an iteration is to find, besides the state of the gas.

    luminosity: erg/s in the observer's frame, or None to keep T_inner as it is given.
    limits: between which T_inner is sought, K.
    age: of a structure, in s, as a function of its photosphere's radius in cm; or None to keep it.
    """

    luminosity: float | None
    limits: tuple[float, float]
    age: Callable[[float], float] | None = None


def injected(ejecta: Profile) -> float:
    """Return what the inner boundary emits, erg/s. It rises with T_inner."""
    radius = ejecta.beta[0] * C_LIGHT * ejecta.age
    return float(4 * np.pi * radius**2 * SIGMA_SB * ejecta.temperature**4)


def grey_atmosphere(ejecta: Profile) -> tuple[float, float]:
    """Estimate the luminosity (erg/s) and the radius of the photosphere (cm) by grey diffusion.

    σT⁴ at the boundary is (L/4π)(1/R² + ¾ ∫ dτ/r²), with the integral taken out to the photosphere
    R. That lies at depth 2/3 in ionised gas, or where T_eff has fallen to RECOMBINED.
    """
    beta, depth = ejecta.nominal_depth()
    radius = beta * C_LIGHT * ejecta.age
    resistance = np.append(0, np.cumsum(-0.75 * np.diff(depth) / (radius[1:] * radius[:-1])))
    t_eff = ejecta.temperature * (1 + radius**2 * resistance) ** -0.25
    last = max(np.count_nonzero((depth > PHOTOSPHERE) & (t_eff > RECOMBINED)) - 1, 0)
    return float(4 * np.pi * radius[last] ** 2 * SIGMA_SB * t_eff[last] ** 4), float(radius[last])


def _solve(rising: Callable[[float], float], value: float, limits: tuple[float, float]) -> float:
    """Return the T_inner at which `rising` has `value`, or the nearer limit."""
    from scipy.optimize import brentq  # slow to import, and most models are not steered

    low, high = limits
    if not rising(low) < value < rising(high):
        return low if value <= rising(low) else high
    return float(brentq(lambda t: np.log(rising(t) / value), low, high, rtol=1e-5))


def _out_of_reach(aim: Aim, t_inner: float, reached: float) -> InputError:
    side, remedy = ("above", "lower") if t_inner == aim.limits[1] else ("below", "higher")
    return InputError(
        f"--luminosity {aim.luminosity:.3g} erg/s needs a T_inner {side} the limit of "
        f"{t_inner:.0f} K, at which these ejecta give about {reached:.2g} erg/s. "
        f"Give a {remedy} luminosity, or other ejecta."
    )


def first_guess(aim: Aim, parameters: Parameters, settings: Settings) -> Parameters:
    """Return the parameters with the T_inner that grey diffusion gives for the luminosity."""
    if aim.luminosity is None:
        return parameters

    def grey(t_inner: float) -> float:
        return grey_atmosphere(profile(replace(parameters, t_inner=t_inner), settings))[0]

    t_inner = _solve(grey, aim.luminosity, aim.limits)
    if abs(np.log(grey(t_inner) / aim.luminosity)) > np.log(HOPELESS):
        raise _out_of_reach(aim, t_inner, grey(t_inner))
    return replace(parameters, t_inner=t_inner)


def with_age(settings: Settings, age_days: float) -> Settings:
    """Return the structure at the same radii and densities, as a homologous flow of another age."""
    assert settings.structure is not None
    velocity = [v * settings.age_days / age_days for v in settings.structure["velocity"]]
    return replace(
        settings, structure=settings.structure | {"velocity": velocity}, age_days=age_days
    )


def _mean(values: Sequence[float], walks: Sequence[Iteration]) -> float:
    return float(np.average(values, weights=[walk.packets for walk in walks]))


class Steered(Atmosphere):
    """After each walk, the boundary's power moves a share of the way to what the aim asks for.

    Once the gas has settled the share falls as 1/packets, so that the noise averages out.
    """

    def __init__(
        self,
        aim: Aim,
        parameters: Parameters,
        settings: Settings,
        seed: int,
        threads: Threads,
        origins: bool = False,
        coarse: bool = False,
    ) -> None:
        self.aim, self.parameters = aim, first_guess(aim, parameters, settings)
        self.t_inners: list[float] = []  # of each walk
        self._counted = 0  # the packets that the present power rests on
        super().__init__(self.parameters, settings, seed, threads, origins, coarse)

    def iterate(self, packets: int, damping: float, settled: bool, move: bool) -> Iteration:
        walk = super().iterate(packets, damping, settled, move)
        self.t_inners.append(self.parameters.t_inner)
        if self.aim.age is not None and not settled:
            self._follow(self.aim.age(walk.photosphere * walk.shells.length))
        if self.aim.luminosity is not None:
            self._counted = self._counted + packets if settled else 2 * packets
            gain = max(packets / self._counted, LEAST_GAIN) if settled else GAIN
            miss = np.log(self.aim.luminosity / max(walk.luminosity, 1.0))
            self._brighten(np.exp(np.clip(gain * miss, -LARGEST_STEP, LARGEST_STEP)))
        return walk

    def found(self, kept: Sequence[Iteration]) -> Parameters:
        """Return the parameters of the last walks, which are those `kept`."""
        if self.aim.luminosity is None:
            return self.parameters
        t_inner = np.clip(_mean(self.t_inners[-len(kept) :], kept), *self.aim.limits)
        return replace(self.parameters, t_inner=float(t_inner))

    def _follow(self, wanted: float) -> None:
        """Go half of the way to the age `wanted`. Radii in cm stay as they are."""
        old, age = self.shells, (self.shells.age + wanted) / 2
        self.settings = with_age(self.settings, age / DAY)
        self.profile = profile(self.parameters, self.settings)
        self.shells = old._replace(edges=old.edges * old.age / age, age=age)

    def _brighten(self, factor: float) -> None:
        """Multiply the boundary's power. A cool boundary moves, and takes the shells along."""

        def power(t_inner: float) -> float:
            return injected(profile(replace(self.parameters, t_inner=t_inner), self.settings))

        t_inner = _solve(power, factor * injected(self.profile), self.aim.limits)
        self.parameters = replace(self.parameters, t_inner=t_inner)
        self.profile = profile(self.parameters, self.settings)
        self.t_inner = self.profile.temperature
        radii = np.log(self.shells.edges)
        stretched = np.interp(radii, radii[[0, -1]], np.log(self.profile.beta[[0, -1]]))
        self.shells = self.profile.shells(np.exp(stretched))


def off_target(atmosphere: Atmosphere, kept: Sequence[Iteration]) -> str:
    """Return "T_inner" if the walks `kept` miss the luminosity that is aimed at, or else "".

    Raise InputError if they miss it because T_inner has stood at one of its limits.
    """
    if not isinstance(atmosphere, Steered) or atmosphere.aim.luminosity is None:
        return ""
    reached = _mean([walk.luminosity for walk in kept], kept)
    if abs(reached / atmosphere.aim.luminosity - 1) <= TOLERANCE:
        return ""
    used = set(atmosphere.t_inners[-len(kept) :])
    if len(used) == 1 and used <= set(atmosphere.aim.limits):
        raise _out_of_reach(atmosphere.aim, used.pop(), reached)
    return "T_inner"
