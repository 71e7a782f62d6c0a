"""The units of a spectrum: as the user says, or the file, or by assumption."""

import re
from contextlib import suppress

import numpy as np

from core_mc.spectrum.passbands import AB_FLUX
from xiphot.readers import units
from xiphot.readers.spectra.columns import Columns
from xiphot.readers.tables import remarks
from xiphot.readers.tables.facts import number
from xiphot.readers.tables.table import Table

WAVELENGTH_RANGE = (800.0, 3e5)  # Å
TRUE = ("t", "true", "yes", "1")
_WAVELENGTH_KEYS = ("wavelengthunit", "wavelengthunits", "waveunit", "waveunits", "xunit", "xunits")
CALIBRATED_RANGE = (1e-21, 1e-9)  # erg/s/cm²/Å, from magnitude 31 to 1
# What leads up to a unit in "Data in W / (nm m2)" or "flux units: 1e-17 erg/s/cm2/A".
_BEFORE_UNIT = re.compile(
    r"\b(?:flux(?:es)?|data|f_?lam(?:bda)?|f_?nu|intensity|units?)\b"
    r"(?:[\s:=(\[]+|\b(?:density|values|is|are|given|in|units?|of)\b)+",
    re.IGNORECASE,
)
_NOT_OF_THE_FLUX = re.compile(r"\b(varian|err|sigma|uncert|sky|noise|conver|origin|was|were)", re.I)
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
        if said and said[1].lower() == "nm" and 300 < low < 2000:  # infrared, and not ultraviolet
            unit = "nm"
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
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    size = float(np.median(sizes)) if sizes.size else np.nan
    if scale == 1 and (said := _unit_in_comments(table, size)):
        return said, "as a comment says (--flux-unit overrides)"
    factor = number(table.meta.get("fluxfactor") or table.meta.get("fluxscale")) or 1.0
    if scale == 1 and 0 < factor < 1e-8 and is_plausible(size * factor):
        return f"{factor:g} {units.F_LAMBDA}", "by the factor in its header"
    prefix = f"{scale:g} " if scale != 1 else ""
    if re.search("nu$|ν", label.key):
        return prefix + units.F_NU, "as its heading says"
    hint = remark(table, r"\b[munµμ]?jy\b|jansky|\bf_?(nu|ν)\b|erg.*hz|\bab ?mag")
    if hint and not re.search("lam|λ", label.key):
        raise table.error(f"the flux has no unit, but the file says {hint!r}. {remedy}")
    if size * scale < 1e-22:
        table.warnings.append(
            "The flux has no unit and is too small for f_λ, so it is taken as f_ν in "
            "erg/s/cm2/Hz. --flux-unit flam overrides."
        )
        return prefix + units.F_NU, "judging by its size"
    return prefix.strip(), "by assumption (--flux-unit overrides)"


def is_plausible(f_lambda: float) -> bool:
    """Whether a supernova could have this flux, in erg/s/cm²/Å."""
    return CALIBRATED_RANGE[0] < f_lambda < CALIBRATED_RANGE[1]


def _unit_in_comments(table: Table, size: float) -> str:
    """The unit that the comments give the flux, if they agree and a flux of this size suits it."""
    clauses = (x for line in table.remarks for x in re.split(r"[,;]|\. ", line))
    found: dict[str, float] = {}
    for clause in (x for x in clauses if not _NOT_OF_THE_FLUX.search(x)):
        for start in _BEFORE_UNIT.finditer(clause):
            found |= _leading_unit(clause[start.end() :])
    suited = {f"{x:.3e}": unit for unit, x in found.items() if is_plausible(size * x)}
    return suited.popitem()[1] if len(suited) == 1 else ""


def _leading_unit(text: str) -> dict[str, float]:
    """The longest unit of flux with which a text starts, and its f_λ at 6000 Å; or nothing."""
    if not re.match(r"(erg|m?W\b|Wm|(micro|[munµμ])?j(y|ansky))", units.split_scale(text)[1], re.I):
        return {}
    words = text.split()[:12]
    for count in range(len(words), 0, -1):
        whole = " ".join(words[:count]).rstrip(".]'\"")
        for unit in (whole, whole.removesuffix(")")):
            with suppress(ValueError, TypeError):
                return {unit: float(np.mean(units.flux_factor(unit, np.array([6000.0]))))}
    return {}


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


def warn_if_dereddened(table: Table) -> None:
    flagged = table.meta.get("dereddened", "").lower() in TRUE
    if "deredden" in table.meta:
        table.warnings.append(
            f"IRAF's DEREDDEN ({table.meta['deredden']}) says that the spectrum is dereddened: "
            "do not remove that dust twice."
        )
    elif flagged or (
        "dereddened" not in table.meta and remarks.affirmed(table, remarks.DEREDDENED_SPECTRUM)
    ):
        table.warnings.append("The file says that it is dereddened: do not remove that dust twice.")
