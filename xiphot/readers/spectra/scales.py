"""The units and medium of a spectrum: as the user says, or the file, or by assumption."""

import re
from contextlib import suppress

import numpy as np

from core_mc.spectrum.passbands import AB_FLUX
from xiphot.readers import units
from xiphot.readers.spectra.columns import Columns
from xiphot.readers.tables.table import Table

WAVELENGTH_RANGE = (800.0, 3e5)  # Å
TRUE = ("t", "true", "yes", "1")
_WAVELENGTH_KEYS = ("wavelengthunit", "wavelengthunits", "waveunit", "waveunits", "xunit", "xunits")
_FLUX_KEYS = ("fluxunit", "fluxunits", "bunit", "yunit", "yunits")


def _declared(table: Table, column: int, keys: tuple[str, ...]) -> str:
    stated = [table.labels[column].unit, *(table.meta.get(key, "") for key in keys)]
    return next((unit for unit in stated if not units.is_unitless(unit)), "")


def remark(table: Table, pattern: str) -> str:
    """The first comment or title in which a pattern occurs."""
    return next((x.strip()[:80] for x in table.remarks if re.search(pattern, x, re.I)), "")


def read_wavelength(table: Table, column: int, unit: str | None) -> tuple[np.ndarray, str, bool]:
    """Return Å in the file's medium, the file's unit, and whether that unit is a length."""
    label, values = table.labels[column], table.numbers(column)
    origin = "as asked" if unit else "as the file says"
    if label.role == "log_wavelength":
        with np.errstate(over="ignore"):
            values, unit = 10**values, unit or "Angstrom"
    values = np.where(np.isfinite(values) & (values > 0), values, np.nan)
    if np.isnan(values).all():
        raise table.error(f"{table.title(column)} holds no wavelengths. Check --columns.")
    low, high = np.nanmin(values), np.nanmax(values)
    remedy = "Give --wavelength-unit (wavelength_unit in a supernova file): Angstrom, nm or um."
    unit = unit or _declared(table, column, _WAVELENGTH_KEYS)
    if not unit:
        pattern = r"(?:wave|lambda)\w*\W+(?:in |units?\W+)?(angstroms?|nm|microns?|um)\b"
        said = re.search(pattern, remark(table, pattern), re.I)
        unit = units.guess_wavelength_unit(low, high) or (said[1] if said else None)
        origin = "judging by their range (--wavelength-unit overrides)"
    if not unit:
        raise table.error(f"the unit of wavelengths from {low:g} to {high:g} is unclear. {remedy}")
    try:
        wavelength, is_length = units.to_angstrom(values, unit)
    except (ValueError, TypeError):
        raise table.error(f"{unit!r} is not a unit of wavelength. {remedy}") from None
    outside = (wavelength < WAVELENGTH_RANGE[0]) | (wavelength > WAVELENGTH_RANGE[1])
    if outside.any():
        row = int(outside.argmax())
        message = f"a wavelength of {values[row]:g} {unit} is outside 800 Å to 30 µm. {remedy}"
        raise table.error(message, row)
    table.notes.append(f"Wavelengths are in {unit}, {origin}.")
    return wavelength, unit, is_length


def _flux_unit(table: Table, column: int, values: np.ndarray) -> tuple[str, str]:
    """The unit of the flux, and how it is known."""
    label = table.labels[column]
    remedy = "Give --flux-unit (flux_unit in a supernova file), such as flam, fnu, mJy or ABmag."
    unit = _declared(table, column, _FLUX_KEYS)
    if label.role == "mag" and "ab" in label.qualifiers:
        return "ABmag", "as the file says"
    if label.role == "mag" and not units.is_ab_magnitude(unit):
        raise table.error(f"{table.title(column)} holds magnitudes of no stated system. {remedy}")
    if re.fullmatch(r"adus?|counts?|ct|dn|electrons?|e-", unit or label.key, re.I):
        table.warnings.append("The flux is in counts: the instrument's response may be left in.")
        return "", "as counts"
    scale, name = units.split_scale(unit)
    if not units.is_unitless(name):
        return unit, "as the file says"
    prefix = f"{scale:g} " if scale != 1 else ""
    if re.search("nu$|ν", label.key):
        return prefix + units.F_NU, "as its heading says"
    hint = remark(table, r"\b[munµμ]?jy\b|jansky|\bf_?(nu|ν)\b|erg.*hz|\bab ?mag")
    if hint and not re.search("lam|λ", label.key):
        raise table.error(f"the flux has no unit, but the file says {hint!r}. {remedy}")
    sizes = np.abs(values[np.isfinite(values) & (values != 0)]) * scale
    if sizes.size and np.median(sizes) < 1e-22:
        table.warnings.append(
            "The flux has no unit and is too small for f_λ, so it is taken as f_ν in "
            "erg/s/cm2/Hz. --flux-unit flam overrides."
        )
        return prefix + units.F_NU, "judging by its size"
    return prefix.strip(), "by assumption (--flux-unit overrides)"


def _sigma_unit(stated: str, power: float) -> str:
    """The unit of sigma, from that of a variance or its inverse, which is often the flux's own."""
    if power == 1:
        return stated
    for read in (lambda: units.raised(stated, power), lambda: stated):
        with suppress(ValueError, TypeError):
            units.flux_factor(read(), np.array([5000.0]))
            return read()
    return ""


def read_flux(
    table: Table, columns: Columns, wavelength: np.ndarray, asked: str | None
) -> tuple[np.ndarray, np.ndarray | None, str]:
    """Return f_λ, its error (infinite for a pixel without weight) and the file's unit."""
    flux = table.numbers(columns.flux)
    flux[np.isin(flux, (-99, -999, -9999, -99999, -99.99, -999.9, -999.99))] = np.nan
    unit, origin = (asked, "as asked") if asked else _flux_unit(table, columns.flux, flux)
    table.notes.append(f"The flux is {f'in {unit}' if unit else 'f_λ on some scale'}, {origin}.")
    error, error_unit = None, unit
    if columns.error is not None:
        label, error = table.labels[columns.error], table.numbers(columns.error)
        error = error**columns.power
        if not asked and not units.is_unitless(label.unit):
            error_unit = _sigma_unit(label.unit, columns.power) or unit
    # Rows without a wavelength are dropped later; until then any wavelength will do for them.
    wavelength = np.nan_to_num(wavelength, nan=5000.0)
    if units.is_ab_magnitude(unit):
        flux[np.abs(flux) >= 90] = np.nan
        flux = AB_FLUX * 10 ** (-0.4 * flux) * units.per_frequency_factor(wavelength)
        return flux, None if error is None else 0.4 * np.log(10) * error * flux, unit

    def factor(name: str) -> np.ndarray | float:
        try:
            return units.flux_factor(name, wavelength)
        except (ValueError, TypeError):
            raise table.error(
                f"{name!r} is not a unit of flux density. Give --flux-unit (flux_unit in a "
                "supernova file), such as 'erg/s/cm2/Angstrom', '1e-17 flam', fnu, mJy or ABmag."
            ) from None

    return flux * factor(unit), None if error is None else error * factor(error_unit), unit


def stated_medium(table: Table, columns: Columns) -> str | None:
    """Air or vacuum, if the file says or its format implies it."""
    label, meta = table.labels[columns.wavelength], table.meta
    if "air" in label.qualifiers or label.key == "awav":
        return "air"
    if label.qualifiers & {"vac", "vacuum"}:
        return "vacuum"
    for key in ("medium", "wavelengthmedium", "airorvac", "airvac", "wavetype"):
        if meta.get(key, "").lower()[:3] in ("air", "vac"):
            return "air" if meta[key].lower().startswith("air") else "vacuum"
    if "vacuum" in meta:
        return "vacuum" if meta["vacuum"].lower() in TRUE else "air"
    axis = re.fullmatch(r"(AWAV|WAVE)(-\w+)?", meta.get("ctype1", ""))
    if axis:
        return "air" if axis[1] == "AWAV" else "vacuum"
    said = remark(table, r"(wave|lambda|λ).*\bvacuum|\bvacuum.*(wave|lambda|λ)")
    if said and not re.search(r"\b(air|not?)\b", said, re.I):
        return "vacuum"
    if said:
        table.warnings.append(f"The file says {said!r}. Set --medium to match.")
    is_model = table.labels[columns.flux].key.startswith("lum")
    return "vacuum" if is_model or label.role == "log_wavelength" else None


def warn_if_dereddened(table: Table) -> None:
    flagged = table.meta.get("dereddened", "").lower() in TRUE
    if "deredden" in table.meta:
        table.warnings.append(
            f"IRAF's DEREDDEN ({table.meta['deredden']}) says that the spectrum is dereddened: "
            "do not remove that dust twice."
        )
    elif flagged or ("dereddened" not in table.meta and remark(table, r"(?<!not )de-?reddened")):
        table.warnings.append("The file says that it is dereddened: do not remove that dust twice.")
