"""Units of wavelength, flux and magnitude as observers spell them, and air against vacuum."""

import re
import warnings
from typing import Any

import numpy as np

from core_mc.constants import ANGSTROM, C_LIGHT
from inference.observations import FLUX_ZERO_POINT

MAG_PER_LN = 2.5 / np.log(10)
F_LAMBDA = "erg/s/cm2/Angstrom"
F_NU = "erg/s/cm2/Hz"

_ANGSTROM = r"a|aa|å|ang|angs|(a|å)ngstr(o|oe|ö)ms?"
_MICRON = r"[uµμ]m|microns?|micromet(er|re)s?"
_NANOMETRE = r"nm|nanomet(er|re)s?"
_IN_ANGSTROM = {_ANGSTROM: 1.0, _NANOMETRE: 10.0, _MICRON: 1e4}
_SPELLINGS = {
    _ANGSTROM: "Angstrom",
    _MICRON: "um",
    _NANOMETRE: "nm",
    r"ergs?": "erg",
    r"s|sec": "s",
    r"cm": "cm",
    r"hz": "Hz",
    r"jy|janskys?": "Jy",
    r"[uµμ]jy|microjy": "uJy",
    r"photons?|phot": "ph",
    r"flam|flambda": "erg s-1 cm-2 Angstrom-1",
    r"fnu": "erg s-1 cm-2 Hz-1",
}
_NO_UNIT = re.compile(
    r"|-+|1|none|unknown|undefined|dimensionless|uncalibrated|cgs|a\.?u\.?|"
    r"(arb|rel|scaled|normali[sz]ed)[a-z]*\.?( ?(units?|flux))?",
    re.IGNORECASE,
)
_SCALE = re.compile(
    r"\s*[x×*]?\s*(?:(?P<float>\d+\.?\d*e[-+]?\d+)|"
    r"10\s*(?:\^|\*\*|(?=[-+]))\s*\(?(?P<power>[-+]?\d{1,2})\)?|(?P<plain>\d+\.?\d*))[\s*.x×]*",
    re.IGNORECASE,
)
_SUPERSCRIPTS = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹−·\u212b", "-+0123456789- Å", "{}$\\")


def is_unitless(text: str) -> bool:
    """Whether a unit only says that there is none."""
    return _NO_UNIT.fullmatch(text.strip()) is not None


def split_scale(text: str) -> tuple[float, str]:
    """Part a unit such as "10^-17 erg/s" into its factor and the rest."""
    text = re.sub(r"\^([-+]?\d+)\^|<sup>([-+]?\d+)</sup>", r"^\1\2", text)  # as the CDS writes
    text = text.translate(_SUPERSCRIPTS).strip()
    if raised := re.fullmatch(r"(erg.*?) +10\^(\d\d)", text):  # FLOYDS: the flux times 10^20
        return 10.0 ** -int(raised[2]), raised[1]
    match = _SCALE.match(text)
    if match is None:
        return 1.0, text
    scale = (
        10.0 ** int(match["power"]) if match["power"] else float(match["float"] or match["plain"])
    )
    return scale, text[match.end() :]


def _astropy_unit(text: str) -> Any:
    from astropy import units

    def respell(word: re.Match[str]) -> str:
        known = (to for form, to in _SPELLINGS.items() if re.fullmatch(form, word[0], re.I))
        return next(known, word[0])

    # Spextool runs the parts together, as in ergss-1cm-2A-1 and Wm-2um-1.
    text = re.sub(r"(?<=-\d)(?=[A-Za-z])|(?<=^W)(?=m-2)|(?<=^erg)s?(?=s-1)", " ", text)
    text = re.sub(r"[^\W\d]+", respell, text.replace("_", ""))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return units.Unit(text)


def is_spectral(unit: str) -> bool:
    """Whether a unit can be that of a spectral axis."""
    try:
        to_angstrom(np.ones(1), unit)
    except (ValueError, TypeError):
        return False
    return True


def fits_name(unit: str) -> str:
    """A unit as the FITS standard spells it; ValueError if it is unknown."""
    return str(_astropy_unit(unit).to_string("fits"))


def raised(unit: str, power: float) -> str:
    """A unit to a power, such as a variance's to 1/2; ValueError if it is unknown."""
    scale, name = split_scale(unit)
    return f"{scale**power:.12e} {_astropy_unit(name) ** power}"


def to_angstrom(values: np.ndarray, unit: str) -> tuple[np.ndarray, bool]:
    """Return wavelengths in Å, and whether the unit is a length; ValueError if it is unknown."""
    scale, name = split_scale(unit)
    for spelling, factor in _IN_ANGSTROM.items():
        if re.fullmatch(spelling, name, re.IGNORECASE):
            return values * (scale * factor), True
    from astropy import units

    parsed = _astropy_unit(name)
    with np.errstate(divide="ignore"):
        converted = (values * scale * parsed).to_value(units.AA, units.spectral())
    return converted, parsed.is_equivalent(units.AA)


def is_ab_magnitude(unit: str) -> bool:
    return re.fullmatch(r"ab ?(mag)?|mag ?\(?ab\)?", unit.strip(), re.IGNORECASE) is not None


def flux_of(mag: np.ndarray) -> np.ndarray:
    """On the scale of FLUX_ZERO_POINT."""
    with np.errstate(over="ignore"):
        return 10 ** (0.4 * (FLUX_ZERO_POINT - mag))


def system_in(text: str) -> str:
    """Which of ab and vega a cell or a unit names; empty if neither or both."""
    found = set(re.findall(r"(?<![a-z])(?:mag)?(ab|vega)(?:mags?)?(?![a-z])", text.lower()))
    return found.pop() if len(found) == 1 else ""


def per_frequency_factor(wavelength: np.ndarray) -> np.ndarray:
    """f_λ / f_ν = c / λ², in Hz/Å."""
    return C_LIGHT / ANGSTROM / wavelength**2


def flux_factor(unit: str, wavelength: np.ndarray) -> np.ndarray | float:
    """What turns `unit` into erg/s/cm²/Å, or a luminosity into erg/s/Å; ValueError if nothing."""
    scale, name = split_scale(unit)
    if not 0 < scale < np.inf:
        raise ValueError(unit)
    if name == F_LAMBDA or is_unitless(name):
        return scale
    if name == F_NU:
        return scale * per_frequency_factor(wavelength)
    from astropy import units

    parsed = _astropy_unit(name)
    if parsed.is_equivalent(("erg s-1 cm-2", "erg s-1")):  # λ f_λ, or a unit cut short?
        raise ValueError(unit)
    density = units.spectral_density(wavelength * units.AA)
    for target in ("erg s-1 cm-2 Angstrom-1", "erg s-1 Angstrom-1"):
        if parsed.is_equivalent(target, density):
            return scale * parsed.to(target, np.ones_like(wavelength), density)
    raise ValueError(unit)


def guess_wavelength_unit(low: float, high: float) -> str | None:
    """The only unit in which this range could be a supernova's spectrum, if there is just one.

    1000-2500 may be ultraviolet in Å or infrared in nm, and 3.5-4 may be µm or log10(λ/Å).
    """
    if low >= 900 and 3300 < high < 3e5:
        return "Angstrom"
    if 90 <= low < 1000 and high <= 3300:
        return "nm"
    return "um" if 0.09 <= low < 3 and high < 30 else None


def air_to_vacuum(wavelength: np.ndarray) -> np.ndarray:
    """Å in standard air to vacuum (Morton 2000, ApJS 130, 403); unchanged below 2000 Å."""
    vacuum = wavelength
    for _ in range(3):
        s2 = (1e4 / np.maximum(vacuum, 2000.0)) ** 2
        vacuum = wavelength * (1 + 8.34254e-5 + 2.406147e-2 / (130 - s2) + 1.5998e-4 / (38.9 - s2))
    return np.where(wavelength >= 2000, vacuum, wavelength)
