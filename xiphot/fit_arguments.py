"""The arguments of a fit, to the records of `inference`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from core_mc.errors import InputError
from core_mc.parameters import PARAMETERS
from inference.observations import MAX_REDSHIFT_ERROR, Prior, Reddening, Spectrum, Supernova
from inference.settings import FitSettings
from xiphot import readers
from xiphot.arguments import (
    File,
    by_parameter,
    flag,
    given,
    is_span,
    to_count,
    to_number,
    to_redshift,
    to_span,
)
from xiphot.digits import rounding_error
from xiphot.readers.toml import load_toml

# A settings file of 0.2 or 0.3 may hold these. Nothing that they tuned exists now.
_STORED_ONLY = (
    "drift",
    "early_days",
    "growth_distrust",
    "outlier_sigma",
    "atypical_widening",
    "hollow",
    "emulator_shift",
)


def to_fit_settings(
    settings: File | Mapping[str, Any] | None = None,
    calibration: Any = None,
    default_masks: bool = True,
    population: bool = True,
    shell: bool = True,
    **counts: int | None,
) -> FitSettings:
    """Return the settings of a file or a mapping, under those that have an option of their own."""
    chosen: dict[str, Any] = {name: to_count(x, name) for name, x in given(**counts).items()}
    if calibration is not None:
        chosen["calibration"] = to_number(calibration, "calibration")
    switches = {"default_masks": default_masks, "population": population, "shell": shell}
    chosen |= {name: False for name, on in switches.items() if not on}
    for name, value in chosen.items():
        FitSettings.from_dict({name: value}, flag(name))  # so that an error names the option
    return replace(_written_settings(settings), **chosen)


def _written_settings(settings: File | Mapping[str, Any] | None) -> FitSettings:
    if settings is None or isinstance(settings, Mapping):
        values = {k: str(x) if isinstance(x, Path) else x for k, x in (settings or {}).items()}
        return FitSettings.from_dict(values, "settings")
    values = load_toml(Path(settings), may_be_empty=True)[0]
    values = {name: x for name, x in values.items() if name not in _STORED_ONLY}
    if isinstance(values.get("lessons"), str):
        values["lessons"] = str(Path(settings).parent / values["lessons"])
    return FitSettings.from_dict(values, str(settings))


def to_spectrum(
    spectrum: Any, mask: Iterable[Any] | None = None, resolution: Any = None, **options: Any
) -> Spectrum:
    if resolution is not None:
        options["resolution"] = to_number(resolution, "resolution")
    masks = tuple(to_span(span, "mask", "Angstrom") for span in (() if mask is None else mask))
    return readers.read_spectrum(spectrum, masks=masks, **given(**options))


def to_priors(prior: Mapping[str, Any] | Iterable[str] | None) -> dict[str, Prior]:
    values = by_parameter(prior, "prior")
    return {name: _prior(value, PARAMETERS[name].unit) for name, value in values.items()}


def _with_details(name: str, value: Any, unit: str, **details: Any) -> list[float] | None:
    """Return a value and its details, which default to 0; None if there is no value."""
    if value is None:
        if orphans := given(**details):
            raise InputError(f"{flag(next(iter(orphans)))} needs {flag(name)}. Give both.")
        return None
    options = {name: value, **details}
    numbers = {key: 0.0 if x is None else to_number(x, key, unit) for key, x in options.items()}
    for key, number in numbers.items():
        if number < 0:
            raise InputError(f"{flag(key)} {number:g} is negative. Give zero or more.")
    return list(numbers.values())


def to_reddening(ebv: Any, error: Any, milky_way: Any) -> Reddening | None:
    values = _with_details("ebv", ebv, "mag", ebv_error=error, milky_way=milky_way)
    if values and values[2] > values[0]:
        raise InputError(
            "--milky-way exceeds --ebv, of which it is a part. Give the total in --ebv."
        )
    return Reddening(*values) if values else None


def to_redshift_error(value: Any, redshift: Any) -> float:
    if value is None:
        return rounding_error(to_redshift(redshift), MAX_REDSHIFT_ERROR)
    error = to_number(value, "redshift_error")
    if not 0 <= error <= MAX_REDSHIFT_ERROR:
        raise InputError(
            f"--redshift-error {error:g} is out of range. "
            f"Give a value from 0 to {MAX_REDSHIFT_ERROR:g}."
        )
    return error


def to_age(age: Any, error: Any) -> Prior | None:
    values = _with_details("age", age, "day", age_error=error)
    return Prior(mean=values[0], sigma=values[1]) if values else None


def _prior(value: Any, unit: str) -> Prior:
    if isinstance(value, Prior):
        return Prior(
            **{key: to_number(x, "prior", unit) for key, x in given(**vars(value)).items()}
        )
    if is_span(value):
        return Prior(*to_span(value, "prior", unit))
    mean, *sigma = re.split(r"\+/?-|±", value, maxsplit=1) if isinstance(value, str) else [value]
    width = to_number(sigma[0], "prior", unit) if sigma else 0.0
    return Prior(mean=to_number(mean, "prior", unit), sigma=width)


def to_bands(bands: str | Sequence[str] | None, supernova: Supernova) -> list[str] | None:
    if bands is None:
        return None
    if not isinstance(bands, str):
        return list(bands)
    observed = supernova.photometry.bands if supernova.photometry else ()
    if "," in bands or bands in observed:
        return [band.strip() for band in bands.split(",") if band.strip()]
    return list(bands)
