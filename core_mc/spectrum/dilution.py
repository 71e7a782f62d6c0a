"""Colour temperatures and dilution factors, from the fit of a blackbody to magnitudes.

Over the bands of a set, minimise (Vogl et al. 2019, Sect. 4)

    Σ (m + 5 log10(θ ξ) - b(T))²,   θ = R / D,

where b(T) is the magnitude of the flux π B_λ(T). The scale θ ξ is linear, which leaves a
search in one variable. That variable is 1/T, in which colours are nearly linear and stay finite
up to the Rayleigh-Jeans limit. Colours bluer than that limit have no temperature, so T is
bounded by T_COLOR_RANGE, and a fit that ends on a bound says so.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from core_mc.constants import ANGSTROM, C_LIGHT, H_OVER_K, H_PLANCK
from core_mc.errors import InputError
from core_mc.spectrum.passbands import Passband, passband, weight_matrix

BAND_SETS = {"BV": ("B", "V"), "BVI": ("B", "V", "I"), "VI": ("V", "I"), "JHK": ("J", "H", "K")}
T_COLOR_RANGE = (1500.0, 100_000.0)  # K

_LOG_T = np.linspace(np.log(T_COLOR_RANGE[0]), np.log(T_COLOR_RANGE[1]), 1025)
_NEWTON_STEPS = 8


class BlackbodyFit(NamedTuple):
    """The best dilute blackbody, with one value for each set of magnitudes.

    scale: θ ξ, with θ = R / D_L in radians.
    residual: the magnitudes less the blackbody's, by band on the last axis.
    at_bound: True where `t_color` is an end of T_COLOR_RANGE and not a minimum.
    """

    t_color: np.ndarray
    scale: np.ndarray
    residual: np.ndarray
    at_bound: np.ndarray


def named_set(bands: Sequence[str]) -> str | None:
    """The key of BAND_SETS that holds just these bands, in any order."""
    return next((name for name, own in BAND_SETS.items() if sorted(own) == sorted(bands)), None)


def blackbody_flux(wavelength: np.ndarray, temperature: Any) -> np.ndarray:
    """π B_λ(T) in erg/s/cm²/Å, at wavelengths in Å."""
    cm = wavelength * ANGSTROM
    x = H_OVER_K * C_LIGHT / (cm * temperature)
    return 2 * np.pi * H_PLANCK * C_LIGHT**2 / cm**5 * ANGSTROM * np.exp(-x) / -np.expm1(-x)


@lru_cache(maxsize=128)
def _blackbody_table(band: Passband, redshift: float) -> tuple[np.ndarray, np.ndarray]:
    """b and db/d ln T at the temperatures _LOG_T."""
    wavelength = np.geomspace(band.wavelength[0], band.wavelength[-1], 200) / (1 + redshift)
    weights = band.weights(wavelength, redshift)
    temperature = np.exp(_LOG_T)[:, None]
    flux = blackbody_flux(wavelength, temperature)
    x = H_OVER_K * C_LIGHT / (wavelength * ANGSTROM * temperature)
    slope = (flux * x / -np.expm1(-x)) @ weights / (flux @ weights)
    return -2.5 * np.log10(flux @ weights), -2.5 / np.log(10) * slope


def _tabulated(
    bands: Sequence[Passband | str], log_t: np.ndarray, redshift: float
) -> tuple[np.ndarray, np.ndarray]:
    curves = (passband(band) if isinstance(band, str) else band for band in bands)
    tables = [_blackbody_table(curve, float(redshift)) for curve in curves]
    value, slope = (
        np.stack([np.interp(log_t, _LOG_T, table[i]) for table in tables], axis=-1) for i in (0, 1)
    )
    return value, slope


def blackbody_magnitudes(
    bands: Sequence[Passband | str], temperature: Any, redshift: float = 0.0
) -> np.ndarray:
    """b(T) of a rest-frame temperature in observer-frame bands, by band on a new last axis."""
    temperature = np.asarray(temperature, dtype=float)
    low, high = T_COLOR_RANGE
    if not ((temperature >= low * (1 - 1e-9)) & (temperature <= high * (1 + 1e-9))).all():
        raise InputError(f"A colour temperature must lie between {low:g} and {high:g} K.")
    return _tabulated(bands, np.log(temperature), redshift)[0]


def fit_blackbody(
    bands: Sequence[Passband | str],
    magnitudes: np.ndarray,
    redshift: float = 0.0,
    errors: np.ndarray | None = None,
) -> BlackbodyFit:
    """Fit magnitudes (..., band) that are free of dust; without `errors` all weigh the same."""
    magnitudes = np.asarray(magnitudes, dtype=float)
    if len(set(bands)) < 2 or magnitudes.shape[-1:] != (len(bands),):
        raise InputError("A colour temperature needs one magnitude in each of two or more bands.")
    if not np.isfinite(magnitudes).all():
        raise InputError("A colour temperature needs finite magnitudes: each band must have flux.")
    if errors is not None and not (np.isfinite(errors) & (np.asarray(errors) > 0)).all():
        raise InputError("The errors of magnitudes must be positive. Leave them out if unknown.")
    weight = np.ones(len(bands)) if errors is None else np.asarray(errors, dtype=float) ** -2
    weight = weight / weight.sum(axis=-1, keepdims=True)

    def mean(values: np.ndarray) -> np.ndarray:
        return (weight * values).sum(axis=-1)

    bounds = 1 / T_COLOR_RANGE[1], 1 / T_COLOR_RANGE[0]
    inverse_t = np.full(magnitudes.shape[:-1], 1e-4)
    for _ in range(_NEWTON_STEPS):
        b, slope = _tabulated(bands, -np.log(inverse_t), redshift)
        colour_slope = slope - mean(slope)[..., None]
        log_t_step = mean(colour_slope * (magnitudes - b)) / mean(colour_slope**2)
        inverse_t = np.clip(inverse_t * (1 - log_t_step), *bounds)
    difference = magnitudes - _tabulated(bands, -np.log(inverse_t), redshift)[0]
    offset = mean(difference)
    return BlackbodyFit(
        t_color=1 / inverse_t,
        scale=10 ** (-0.2 * offset),
        residual=difference - offset[..., None],
        at_bound=np.isin(inverse_t, bounds),
    )


def dilution_factors(
    wavelength: np.ndarray, luminosity: np.ndarray, radius_cm: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return ξ and the colour temperature in K, by band set, of L_λ (erg/s/Å, vacuum Å).

    One spectrum gives floats. Many, as (..., pixel) with radii (...), give arrays.
    """
    # At the photosphere θ = 1, so that the scale of the fit is ξ itself.
    area = 4 * np.pi * np.asarray(radius_cm, dtype=float)[..., None] ** 2
    xi, t_color = {}, {}
    for name, bands in BAND_SETS.items():
        flux = np.asarray(luminosity, dtype=float) @ weight_matrix(bands, wavelength).T / area
        with np.errstate(divide="ignore", invalid="ignore"):
            fit = fit_blackbody(bands, -2.5 * np.log10(flux))
        single = flux.ndim == 1
        xi[name] = float(fit.scale) if single else fit.scale
        t_color[name] = float(fit.t_color) if single else fit.t_color
    return xi, t_color
