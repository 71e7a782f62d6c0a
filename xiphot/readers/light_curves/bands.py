"""The names by which observers call the passbands. Letter case matters: r is not R."""

import re
from collections.abc import Iterable, Mapping

from core_mc.errors import InputError
from core_mc.spectrum.passbands import Passband, builtin_passbands

# How each survey is spelt, by the prefix of its passbands' names.
SURVEYS = {
    "uvot": r"(swift\W?)?uvot|swift",
    "ztf": r"ztf",
    "ps1": r"pan-?starrs\d?|ps[12]|gpc[12]|p1",
    "2mass": r"2mass|twomass|pairitel",
    "atlas": r"atlas",
    "lsst": r"lsst(cam)?|rubin",
    "des": r"des|decam",
    "gaia": r"gaia(e?dr3|alerts)?",
    "csp": r"csp",
}
_STANDARD = {r"bessell?|johnson|cousins|landolt|standard": str.upper, r"sdss|sloan": str.lower}
_OTHER_LETTERS = {
    "atlas": {"cyan": "c", "orange": "o"},
    "gaia": {"gbp": "bp", "grp": "rp"},
    "2mass": {"k": "ks"},
    "uvot": {"uu": "u", "bb": "b", "vv": "v", "us": "u", "bs": "b", "vs": "v"},
    "csp": dict.fromkeys(("v9844", "v3009", "v3014", "v0", "v1", "m", "n", "o"), "v")
    | {f"{x}{end}": x for x in "yjh" for end in ("s", "d", "dw", "rc1", "rc2")},
}
# Names that only one survey uses.
_OWN_NAMES = {"c": "atlas_c", "cyan": "atlas_c", "o": "atlas_o", "orange": "atlas_o"}
_OWN_NAMES |= {"Ks": "2mass_Ks", "K_s": "2mass_Ks", "zg": "ztf_g", "zr": "ztf_r", "zi": "ztf_i"}
_OWN_NAMES |= {f"{x}_S": f"uvot_{x.lower()}" for x in "UBV"}
_OWN_NAMES |= {"zs": "ps1_z", "z_s": "ps1_z"}  # Las Cumbres's is Pan-STARRS's filter
# Instruments that borrow the name of a standard band for a quite different one, and those names.
_BORROWED = {
    r"tess|kepler|k2|unfiltered|clear|white|gaia\w*": r"[UBVRIugriz]\W?[cjp]?",
    r"goto\w*": r"[BRgr]",
    r"skymapper|mephisto": r"[uvV]",
}


def surveys_in(text: str) -> list[str]:
    """The surveys that a text such as an instrument's name speaks of."""
    return [
        survey
        for survey, spelling in SURVEYS.items()
        if re.search(rf"(?<![a-z0-9])({spelling})(?![a-z0-9])", text, re.IGNORECASE)
    ]


def borrower(name: str, instrument: str) -> str:
    """The instrument in a text for which a name is not the standard band's, as R is for TESS."""
    for spelling, borrowed in _BORROWED.items():
        found = re.search(rf"(?<![a-z0-9])({spelling})(?![a-z0-9])", instrument, re.IGNORECASE)
        if found and re.fullmatch(borrowed, name):
            return found[0]
    return ""


def is_ultraviolet(name: str) -> bool:
    """Whether a band is one of UVOT's three that reach below the models' 2500 Å."""
    return re.fullmatch(r"(.*uv(ot)?\W*)?[wm][12](\W*uvot)?", name, re.IGNORECASE) is not None


class BandNames:
    """The passbands on offer, and the user's own names for them."""

    def __init__(
        self, own: Mapping[str, Passband] | None = None, aliases: Mapping[str, str] | None = None
    ) -> None:
        self.passbands = {**builtin_passbands(), **(own or {})}
        self.aliases = {name: name for name in own or {}} | dict(aliases or {})
        self._caseless = {name.lower(): name for name in builtin_passbands()}
        for name, target in self.aliases.items():
            if target not in self.passbands:
                raise InputError(
                    f"[bands]: {name} = {target!r} is no band. "
                    f"Choose from {', '.join(self.passbands)}."
                )

    def resolve(self, name: str, instrument: str = "") -> str | None:
        """The passband that a name stands for, if any, in the hands of an instrument."""
        if name in self.aliases:
            return self.aliases[name]
        if name in self.passbands and "_" in name:
            return name
        squashed = re.sub(r"[\W_]", "", name).lower()
        for survey, spelling in SURVEYS.items():
            letter = _beside(spelling, squashed)
            if letter and (band := self._of_survey(survey, letter)):
                return band
        standard = self._standard(name, squashed)
        for survey in surveys_in(instrument):
            if survey == "uvot":
                return self._of_survey(survey, (standard or squashed).lower())
            # A capital is Bessell's or Cousins', but ZTF's r goes by R too.
            is_other = name in ("U", "R", "I") and survey != "ztf"
            if not is_other and (band := self._of_survey(survey, squashed)):
                return band
        return standard or _OWN_NAMES.get(name)

    def _of_survey(self, survey: str, letter: str) -> str | None:
        return self._caseless.get(f"{survey}_{_OTHER_LETTERS.get(survey, {}).get(letter, letter)}")

    def _standard(self, name: str, squashed: str) -> str | None:
        if name in self.passbands:
            return name
        if re.fullmatch(r"[RI]_?[cC]|[UBV]_?[jJ]|[ugriz]['′p]", name):
            return name[0]
        spelt = (recase(_beside(spelling, squashed)) for spelling, recase in _STANDARD.items())
        return next((letter for letter in spelt if letter in self.passbands), None)

    def recase(self, names: Iterable[str]) -> list[str]:
        """Those of b, v, j, h and k that stand for capitals, as the table does not have both."""
        names = set(names)
        return sorted(x for x in names & set("bvjhk") - set(self.aliases) if x.upper() not in names)

    def in_doubt(self, names: Iterable[str]) -> list[str]:
        """The names that cannot be trusted because the whole table has lost its letter case."""
        letters = {name for name in names if len(name) == 1} - set(self.aliases)
        if letters & set("bv") and not letters & set("UBVRI"):
            return sorted(letters & set("uri"))
        if "G" in letters and not letters & set("BVugriz"):
            return sorted(letters & set("URI"))
        return []


def _beside(spelling: str, name: str) -> str:
    """What a name holds before or after that of a system."""
    found = re.fullmatch(rf"(?:{spelling})(?P<rest>.+)", name)
    found = found or re.fullmatch(rf"(?P<rest>.+?)(?:{spelling})", name)
    return found["rest"] if found else ""
