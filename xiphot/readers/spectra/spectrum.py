"""Reading one spectrum."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from core_mc.errors import InputError
from inference.observations import Interval, Spectrum
from xiphot.readers.dates import header_mjd
from xiphot.readers.limits import within_memory
from xiphot.readers.load import load_table
from xiphot.readers.spectra import frames, pixels, scales
from xiphot.readers.spectra.columns import choose_columns
from xiphot.readers.spectra.medium import stated_medium
from xiphot.readers.tables.table import BARE, Table
from xiphot.readers.units import air_to_vacuum

CHOICES = {
    "medium": ("air", "vacuum"),
    "frame": ("observer", "rest"),
    "flux": ("calibrated", "relative", "flattened"),
}


class Reading(NamedTuple):
    """A spectrum with what its file holds: every row's wavelength, in Å in the file's medium."""

    spectrum: Spectrum
    wavelength: np.ndarray
    wavelength_unit: str
    flux_unit: str


def read_spectrum(
    source: Any,
    *,
    wavelength_unit: Any = None,
    flux_unit: Any = None,
    medium: str | None = None,
    frame: str | None = None,
    flux: str | None = None,
    mjd: float | None = None,
    resolution: float | None = None,
    masks: Iterable[Sequence[float]] = (),
    columns: str | Sequence[str | int] | None = None,
    index: int | None = None,
    encoding: str | None = None,
    redshift: float | None = None,
) -> Spectrum:
    """Read a file, a tuple (wavelength, flux[, error]), a table or a specutils spectrum.

    Each option overrides what the source says. Where neither says, the wavelengths are taken to
    be in air and in the observer's frame, and the flux to be f_λ on a relative scale; the
    result's `notes` tell. `columns` and `index`, which picks one of several spectra, count from 1.
    With the supernova's `redshift`, the frame is checked against the telluric bands.
    """
    if isinstance(source, Spectrum):
        if any(x is not None for x in (wavelength_unit, flux_unit, medium, columns, index)):
            raise InputError(f"{source.name} has been read already. Set units when reading it.")
        _check_choices(source.name, frame=frame, flux=flux)
        spectrum = _changed(source, frame=frame, flux_kind=flux)
    else:
        with within_memory(source):
            table = load_table(source, "spectrum", index, encoding)
            options = wavelength_unit, flux_unit, medium, frame, flux, columns, redshift
            spectrum = interpret(table, *options).spectrum
    if resolution is not None and not 10 <= resolution < math.inf:
        raise InputError(
            f"{spectrum.name}: resolution {resolution:g} must be the resolving power λ/FWHM, "
            "which is 10 or more."
        )
    masks = spectrum.masks + checked_masks(masks, spectrum.name)
    return _changed(spectrum, mjd=mjd, resolution=resolution, masks=masks)


def _changed(spectrum: Spectrum, **changes: Any) -> Spectrum:
    return replace(spectrum, **{key: value for key, value in changes.items() if value is not None})


def _check_choices(where: str, **options: str | None) -> None:
    for name, value in options.items():
        if value is not None and value not in CHOICES[name]:
            raise InputError(f"{where}: {name} is {value!r}. Choose {' or '.join(CHOICES[name])}.")


def checked_masks(masks: Any, where: str) -> tuple[Interval, ...]:
    """Pairs of wavelengths in Å, as floats."""
    try:
        pairs = tuple((float(low), float(high)) for low, high in masks)
    except (TypeError, ValueError):
        pairs = ((math.nan, math.nan),)
    if not all(0 <= low < high and high > 800 for low, high in pairs):
        raise InputError(
            f"{where}: masks must be ranges in Å, each from low to high, as [[7550, 7700]]."
        )
    return pairs


def looks_calibrated(flux: np.ndarray) -> bool:
    """Whether a flux is of a size that a supernova could have in erg/s/cm²/Å."""
    return scales.is_plausible(float(np.median(np.abs(flux[flux != 0]))))


def interpret(
    table: Table,
    wavelength_unit: Any = None,
    flux_unit: Any = None,
    medium: Any = None,
    frame: Any = None,
    flux: Any = None,
    columns: str | Sequence[str | int] | None = None,
    redshift: float | None = None,
) -> Reading:
    """Make a spectrum of a table; the options are those of `read_spectrum`."""
    _check_choices(table.source, medium=medium, frame=frame, flux=flux)
    chosen = choose_columns(table, columns)
    if table.dialect != BARE:
        table.notes.insert(0, f"The dialect is {table.dialect}.")
    if table.unfit:
        table.warnings.append(f"The file says that {table.unfit}.")
    if "image" not in table.format and "multispec" not in table.format:
        named = zip(("wavelength", "flux", "error"), chosen[:3], strict=True)
        used = ((name, i) for name, i in named if i is not None)
        table.notes.append("Read " + ", ".join(f"{x} from {table.title(i)}" for x, i in used) + ".")
    asked = [None if unit is None else str(unit) for unit in (wavelength_unit, flux_unit)]
    in_file, wavelength_unit, is_length = scales.read_wavelength(table, chosen.wavelength, asked[0])
    medium = medium or (stated_medium(table, chosen) if is_length else "vacuum")
    if medium is None:
        medium = "air"
        table.notes.append("Wavelengths are assumed to be in air (--medium overrides).")
    scales.warn_if_dereddened(table)
    if flux is None and table.meta.get("flux") == "flattened":
        flux = "flattened"

    wavelength = air_to_vacuum(in_file) if medium == "air" else in_file
    with np.errstate(all="ignore"):
        f_lambda, error, flux_unit = scales.read_flux(table, chosen, wavelength, asked[1])
        tidy = pixels.tidy(table, wavelength, f_lambda, error)
    wavelength, f_lambda, error = pixels.about_one(table, tidy) if flux == "flattened" else tidy
    _check_flux(table, f_lambda, flux)
    frame = frames.settle(table, chosen.wavelength, frame, wavelength, f_lambda, redshift)
    masks = (*pixels.zero_runs(table, wavelength, f_lambda), *table.masks)
    spectrum = Spectrum(
        wavelength,
        f_lambda,
        error,
        frame=frame,
        flux_kind=flux or "relative",
        mjd=header_mjd(table.meta),
        masks=masks,
        name=Path(table.source).name,
        medium=medium,
        notes=tuple(table.notes),
        warnings=tuple(table.warnings),
    )
    return Reading(spectrum, in_file, wavelength_unit, flux_unit)


def _check_flux(table: Table, flux: np.ndarray, kind: str | None) -> None:
    if not flux.any():
        raise table.error("every usable flux is zero. Check the file, and --columns.")
    if kind == "calibrated" and not looks_calibrated(flux):
        raise table.error(
            f"a flux of {np.median(flux):.3g} erg/s/cm2/Å cannot be calibrated. Give its scale "
            "with --flux-unit, such as '1e-15 flam', or call the flux relative."
        )
    if kind is None and all(abs(np.median(part) - 1) < 0.08 for part in np.array_split(flux, 4)):
        table.warnings.append(
            "The flux lies about 1 throughout. If it is flattened, say so with --flux."
        )
    if flux.max() < 0:
        raise table.error("every flux is negative. Give the flux itself, and not its logarithm.")
    if 10 < flux.min() < flux.max() < min(25, flux.min() + 4):
        table.warnings.append("The flux may be in magnitudes. If so, give --flux-unit ABmag.")
    if np.mean(flux < 0) > 0.35:
        table.warnings.append(
            f"{np.mean(flux < 0):.0%} of the fluxes are negative. If the continuum was removed, "
            "give --flux flattened."
        )
