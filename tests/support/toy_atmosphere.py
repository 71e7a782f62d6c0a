"""An analytic stand-in for the Monte Carlo code: a dilute blackbody with P Cygni lines.

It costs a millisecond, and its noise-free truth is known, so it tests the grid runner and the
training. It is no supernova.
"""

import numpy as np

from core_mc.constants import ANGSTROM, C_KM_S, C_LIGHT, DAY, H_OVER_K, H_PLANCK, KM
from core_mc.grid.design import Recipe, plan
from core_mc.grid.table import BAND_SETS, concatenate, model_row
from core_mc.model import Model
from core_mc.parameters import HYPERCUBE
from core_mc.settings import completed
from core_mc.spectrum.pixels import WAVELENGTH

# Rest wavelength, and the strength in a hot and in a recombining atmosphere.
HYDROGEN = [(6564.6, 0.7, 1.8), (4862.7, 0.4, 0.8), (4341.7, 0.3, 0.6), (4102.9, 0.2, 0.4)]
METALS = [(5170, 0, 0.4), (5020, 0, 0.25), (4560, 0, 0.3), (3950, 0, 1.0), (8580, 0, 0.7)]


def toy_model(parameters, settings=None, *, noise=0.01, seed=0, threads=1, contributions=False):
    p = parameters
    log_density = np.log(p.density / 2.5e-14)
    cool = 1 / (1 + np.exp((p.t_inner - 13500 - 600 * log_density) / 1000))
    v_ph = p.velocity * (1 - 0.6 * cool / p.density_index)
    t_color = 0.6 * p.t_inner * (1 + 0.03 * log_density)
    xi = (0.45 + 0.3 * cool) * np.exp(0.12 * log_density)
    length, radius = WAVELENGTH * ANGSTROM, v_ph * KM * p.age_days * DAY
    planck = 2 * H_PLANCK * C_LIGHT**2 / length**5 / np.expm1(H_OVER_K * C_LIGHT / length / t_color)
    log_lines = -(0.2 + cool) * p.metallicity**0.3 * (3000 / WAVELENGTH) ** 6
    for lines, factor in ((HYDROGEN, 1), (METALS, p.metallicity**0.3)):
        for rest, hot, cold in lines:
            u = C_KM_S * np.log(WAVELENGTH / rest) / v_ph
            trough = np.exp(-0.5 * ((u + 1) * p.density_index / 2.5) ** 2)
            peak = 5 / p.density_index * np.exp(-2 * u**2)
            log_lines += factor * (hot + (cold - hot) * cool) * (peak - 0.7 * trough)
    truth = (2 * np.pi * radius * xi) ** 2 * planck * ANGSTROM * np.exp(log_lines)

    random = np.random.default_rng(seed)
    white = random.normal(size=WAVELENGTH.size + 24)
    correlated = np.convolve(white, np.ones(25) / 5, "valid")
    jitter = np.exp(0.3 * noise * random.normal(size=11))
    xis = xi * jitter[3:7] * [1.0, 1.02, 1.08, 1.3]
    return Model(
        parameters=p,
        settings=settings,
        seed=seed,
        noise=noise,
        converged=True,
        iterations=1,
        luminosity=truth * np.exp(noise * correlated),
        error=noise * truth,
        t_eff=0.5 * p.t_inner * (1 + 0.04 * cool) * jitter[0],
        v_ph=v_ph * jitter[1],
        rho_ph=p.density * (p.velocity / v_ph) ** p.density_index * jitter[2],
        age_days=p.age_days,
        xi=dict(zip(BAND_SETS, xis, strict=True)),
        xi_error=dict(zip(BAND_SETS, 0.3 * noise * xis, strict=True)),
        t_color=dict(zip(BAND_SETS, t_color * jitter[7:], strict=True)),
    )


def toy_grid(models, test_models, noise=0.01, seed=0, ranges=HYPERCUBE, quiet_from=None):
    recipe = Recipe(0, completed({}), ranges, noise, noise / 2, seed, quiet_from=quiet_from)
    jobs = plan(recipe, {"train": [models], "test": [test_models] if test_models else []})
    return concatenate(
        [
            model_row(recipe, job, toy_model(job.parameters, noise=job.noise, seed=job.seed))
            for job in jobs
        ]
    )
