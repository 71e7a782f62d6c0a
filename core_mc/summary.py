"""From the settled iterations to a model: averages, their errors, and the photosphere."""

from collections.abc import Callable, Sequence

import numpy as np

from core_mc.atmosphere import Atmosphere, Iteration
from core_mc.constants import C_KM_S, DAY, SIGMA_SB
from core_mc.convergence import average, has_front
from core_mc.model import Model
from core_mc.parameters import Parameters
from core_mc.plasma.balance import LARGEST_STEP, LEVELS, PROTON, Gas
from core_mc.spectrum.contributions import contributions
from core_mc.spectrum.dilution import dilution_factors
from core_mc.spectrum.pixels import OPTICAL, WAVELENGTH
from core_mc.steering import Steered
from core_mc.structure import remap_positive

THIN = 0.02  # above this Thomson depth the gas may be colder than the atomic data reach
# A front wanders too slowly for one run to see, and tilts the optical colour as it does. The
# scatter of ξ over seeds is up to this many times what the iterations of one run show.
FRONT_MEMORY = 1.4


def _spectrum(kept: Sequence[Iteration], synthesis: str) -> tuple[np.ndarray, np.ndarray]:
    """The optical and the rest are averaged apart, as their iterations correlate differently."""
    spectra = np.array([iteration.spectra[synthesis] for iteration in kept])
    packets = np.array([iteration.packets for iteration in kept])
    mean, error = np.empty((2, WAVELENGTH.size))
    for part in (OPTICAL, ~OPTICAL):
        mean[part], error[part] = average(spectra[:, part], packets)
    return mean, error


def spectral_noise(kept: Sequence[Iteration], synthesis: str) -> float:
    """Return the rms relative error of the optical pixels. An empty pixel counts as 100%."""
    mean, error = (values[OPTICAL] for values in _spectrum(kept, synthesis))
    return float(np.sqrt(np.mean(np.divide(error, mean, np.ones(mean.size), where=mean > 0) ** 2)))


def _unsound(kept: Sequence[Iteration], depth: np.ndarray, dark: bool) -> str:
    """Say what makes a settled model useless, if anything."""
    residual = abs(np.mean([iteration.thermal_residual for iteration in kept], axis=0))
    if depth[0] < 1:
        return f"The ejecta are transparent (depth {depth[0]:.2g}). Move the inner boundary in."
    if np.any(residual[depth[1:] > THIN] > LARGEST_STEP / 4):
        return "The thermal balance has no solution in a shell that shapes the spectrum."
    return "Some optical pixels have no light. Lower the noise." if dark else ""


def _stretched(values: np.ndarray, count: int) -> np.ndarray:
    """Give each of `count` shells the value of the coarser one that it lies in."""
    return values[np.arange(count) * values.size // count]


def summarise(
    parameters: Parameters,
    atmosphere: Atmosphere,
    history: Sequence[Iteration],
    kept: Sequence[Iteration],
    failure: str,
    noise: float,
    seed: int,
) -> Model:
    settings, shells = atmosphere.settings, kept[-1].shells
    packets = np.array([iteration.packets for iteration in kept])

    def mean(values: list) -> np.ndarray:
        return np.average(values, 0, packets)

    def by_shell(quantity: Callable[[Iteration], np.ndarray]) -> np.ndarray:
        return mean([remap_positive(quantity(one), one.shells, shells) for one in kept])

    def by_iteration(quantity: Callable[[Iteration], np.ndarray]) -> np.ndarray:
        return np.array([_stretched(quantity(one), shells.density.size) for one in history])

    gas = Gas(
        by_shell(lambda one: one.gas.t_electron),
        by_shell(lambda one: one.gas.n_electron),
        by_shell(lambda one: one.gas.hydrogen),
        by_shell(lambda one: one.gas.ions),
    )
    depth, beta = shells.depth(gas.n_electron), float(mean([one.photosphere for one in kept]))
    radius = beta * shells.length
    spectra = {name: _spectrum(kept, name) for name in kept[0].spectra}
    luminosity, error = spectra[settings.synthesis]
    failure = failure or _unsound(kept, depth, bool(np.any(luminosity[OPTICAL] <= 0)))
    xi, t_color = dilution_factors(WAVELENGTH, luminosity, radius)

    # Each iteration's ξ, linearised about the mean so that a noisy one cannot go astray.
    lever = 0.1
    nudged = [(1 - lever) * luminosity + lever * one.spectra[settings.synthesis] for one in kept]
    radii = [(1 - lever) * radius + lever * one.photosphere * shells.length for one in kept]
    samples = np.column_stack(
        list(dilution_factors(WAVELENGTH, np.array(nudged), radii)[0].values())
    )
    xi_error = dict(zip(xi, (average(samples, packets)[1] / lever).tolist(), strict=True))
    if has_front(kept[-1]):
        xi_error |= {bands: FRONT_MEMORY * xi_error[bands] for bands in ("BV", "BVI", "VI")}

    if settings.smoothing:
        from scipy.signal import savgol_filter

        luminosity = savgol_filter(luminosity, settings.smoothing, 3)
    walks = [one.origins for one in kept if one.origins is not None]
    bolometric = mean([iteration.luminosity for iteration in kept])
    return Model(
        parameters=atmosphere.found(kept) if isinstance(atmosphere, Steered) else parameters,
        settings=settings,
        seed=seed,
        noise=noise,
        converged=not failure,
        iterations=len(history),
        luminosity=luminosity,
        error=error,
        t_eff=float(bolometric / (4 * np.pi * radius**2 * SIGMA_SB)) ** 0.25,
        v_ph=beta * C_KM_S,
        rho_ph=float(atmosphere.profile.density_at(beta)),
        age_days=shells.age / DAY,
        xi=xi,
        xi_error=xi_error,
        t_color=t_color,
        failure=failure,
        shells={
            "v_inner": shells.edges[:-1] * C_KM_S,
            "v_outer": shells.edges[1:] * C_KM_S,
            "density": shells.density,
            "n_electron": gas.n_electron,
            "t_electron": gas.t_electron,
            "t_radiation": by_shell(lambda one: one.t_radiation),
            "dilution": by_shell(lambda one: one.dilution),
            "tau_electron": (depth[1:] + depth[:-1]) / 2,
            "ionised_fraction": gas.hydrogen[:, PROTON] / gas.hydrogen.sum(axis=1),
            "n_hydrogen": gas.hydrogen[:, :LEVELS],
            "thermal_residual": mean([iteration.thermal_residual for iteration in kept]),
        },
        history={
            "mean_intensity": by_iteration(lambda one: one.mean_intensity),
            "t_electron": by_iteration(lambda one: one.gas.t_electron),
            "n_3": by_iteration(lambda one: one.gas.hydrogen[:, 2]),
            "packets": np.array([iteration.packets for iteration in history]),
            "luminosity": np.array([iteration.luminosity for iteration in history]),
            "v_ph": np.array([iteration.photosphere * C_KM_S for iteration in history]),
            "averaged": np.arange(len(history)) >= len(history) - len(kept),
        },
        energy={name: float(mean([one.energy[name] for one in kept])) for name in kept[0].energy},
        spectra=spectra,
        contributions=contributions(walks, int(packets.sum()), luminosity) if walks else None,
    )
