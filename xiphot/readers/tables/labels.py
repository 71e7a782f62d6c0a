"""What the heading of a column says: its role, its unit and words such as "vacuum"."""

import re
from dataclasses import dataclass

_ERROR = r"(?:e|d|err|errs|error|errors|sig|sigma|unc|uncert|uncertainty|std|stddev|stdev|noise)"
_FLUX = (
    r"(?:f|fl|flux|fluxes|fluxdensity|flam|flambda|fλ|fluxlambda|fluxlam|fnu|fν|fluxnu|spec|"
    r"spectrum|intensity|luminosity|lum|llambda|luminositydensity|counts)"
)
_MAG = r"(?:m|mag|mags|magnitude|magnitudes|magpsf|psfmag|appmag|apparentmag(?:nitude)?)"
_VELOCITY = r"(?:v|vel|velocity|velocities|vph|vphot|vexp|photosphericvelocity|v?feii(?:5169)?|vfe)"
_ROLES = {
    "wavelength": r"w|wl|wv|wvl|wav|waves?|wavelen|wavel|wavelengths?|lam|lambda|λ|awav|"
    r"spectralaxis|dispersion|freq|frequency",
    "log_wavelength": r"log(10)?(lam|lambda|wave|wavelength)",
    "flux": _FLUX,
    "flux_error": rf"{_FLUX}{_ERROR}|{_ERROR}{_FLUX}|staterr(or)?",
    "error": rf"(?!d$){_ERROR}|1sigma",
    "variance": rf"{_FLUX}?(var|variance)",
    "inverse_variance": rf"{_FLUX}?(ivar|invvar|inversevariance)",
    "quality": r"qual(ity)?(flags?)?|dq|dataquality|flags?|(is)?bad(pix(els?)?)?|bpm",
    "good": r"(is)?good|gpm",
    "mask": r"mask",
    "zero_point": r"(mag)?(zp|zpt|zeropoint)",
    "mjd": r"mjd|modifiedjulianda(te|y)|(time|date|t)mjd",
    "jd": r"[hb]?jd|julianda(te|y)|(time|date|t)jd",
    "date": r"date|utdate|dateut|utcdate|dateutc|datetime|timestamp|isot?|calendardate",
    "time": r"t|time|ut|utc|epoch|day",
    "band": r"bands?|filters?|filt|flt|passband|bandpass|filtername|filtercode|bandname",
    "mag": _MAG,
    "mag_error": rf"{_MAG}{_ERROR}|{_ERROR}{_MAG}|sigmapsf",
    "limit": r"(is)?(upper)?lim(it)?s?(flag)?|ul|uplim|upper|(is)?nondet(ection)?|lmag|"
    r"lim(it|iting)?mag(nitude)?|(diff)?maglim(it)?",
    "detected": r"(is)?det(ected|ection)",
    "system": r"(mag|zp|phot|magnitude)?sys(tem)?|mag(nitude)?units?",
    "instrument": r"(instrument|instr?|telescope|tel|survey|facility|observatory|camera)(name)?|"
    r"tel(escope)?inst(rument)?|source|origin|bandset",
    "object": r"object|objname|target|sn|supernova|event|name",
    "velocity": _VELOCITY,
    "velocity_error": rf"{_VELOCITY}{_ERROR}|{_ERROR}{_VELOCITY}",
    "response": r"response|throughput|transmission|trans",
}
_QUALIFIERS = {"air", "vac", "vacuum", "rest", "frame", "restframe", "obs", "observed", "observer"}
_QUALIFIERS |= {"ab", "vega", "scaled", "relative", "normalized", "normalised", "calibrated"}
_IN_JANSKY = re.compile(rf"({_ERROR})?{_FLUX}?((?:micro|[munµμ])?jy)({_ERROR})?")
_BRACKETED = re.compile(r"(?!.*\sin\s.*/\s*\()(.*?)\s*[(\[{](.*)[)\]}]\s*")
_TRAILING_UNIT = re.compile(
    r"(.+?)(?:\s+in\s+|\s*[/,]\s*|[\s_]+(?=(?:erg|w[ /]|1e|10[-^*]|k?m/s)|"
    r"(?:a|aa|å|ang|angstroms?|nm|[uµμ]m|microns?|[munµμ]?jy|hz|km_?s|cgs)$))(.+)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Label:
    """One heading. `name` is `text` without its unit; `key` is also without case and qualifiers."""

    text: str = ""
    name: str = ""
    key: str = ""
    role: str = ""
    unit: str = ""
    qualifiers: frozenset[str] = frozenset()


def parse_label(text: str, unit: str = "") -> Label:
    """Read a heading such as "Wavelength (nm)", "wave_vac" or "FLUX_ERR"."""
    text = text.strip()
    match = _BRACKETED.fullmatch(text) or _TRAILING_UNIT.fullmatch(text)
    name, own_unit = match.groups() if match else (text, "")
    words = re.findall(r"[^\W_]+", name.lower())
    unit_words = re.split(r"([\s,;]+)", (unit or own_unit).strip())
    qualifiers = _QUALIFIERS & {*words, *(word.lower() for word in unit_words)}
    unit = "".join(word for word in unit_words if word.lower() not in qualifiers).strip(" ,;")
    key = "".join(word for word in words if word not in qualifiers)
    for glued in ("rest", "obs", "vacuum", "vac", "air", "ab", "vega"):
        bare = key.removeprefix(glued).removesuffix(glued)
        if not _role(key) and _role(bare):
            key, qualifiers = bare, qualifiers | {glued}
    role = _role(key)
    if re.fullmatch(r"[hb]?jd\d+|mjd\d+", key):
        role = "mjd" if key.startswith("m") else "jd"
    if not role and (jansky := _IN_JANSKY.fullmatch(key)):
        role, unit = "flux_error" if jansky[1] or jansky[3] else "flux", jansky[2]
    if not role and re.fullmatch(r"angstroms?|nm|microns?", key):
        role, unit = "wavelength", key
    return Label(text, name, key, role, unit, frozenset(qualifiers))


def _role(key: str) -> str:
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, key)), "")
