"""The names by which observers call the passbands. Letter case matters: r is not R."""

import re
from collections.abc import Iterable, Mapping

from core_mc.errors import InputError
from core_mc.spectrum.passbands import Passband, builtin_passbands

_BESSELL = r"(?:bessell?|johnson|cousins|landolt|standard)"
_SDSS = r"(?:sdss|sloan)"
# Names that say their system, in which the case of the letter is free.
_SPELLED_OUT = {
    rf"{_BESSELL}([ubvrijhk])|([ubvrijhk]){_BESSELL}": str.upper,
    rf"{_SDSS}([ugriz])|([ugriz]){_SDSS}": str.lower,
    r"ztf([gri])|([gri])ztf|z([gri])": lambda letter: f"ztf_{letter.lower()}",
}


def is_uvot(instrument: str) -> bool:
    """Swift's U, B and V are not Bessell's."""
    return re.search(r"uvot|swift", instrument, re.IGNORECASE) is not None


class BandNames:
    """The passbands on offer, and the user's own names for them."""

    def __init__(
        self, own: Mapping[str, Passband] | None = None, aliases: Mapping[str, str] | None = None
    ) -> None:
        self.passbands = {**builtin_passbands(), **(own or {})}
        self.aliases = {name: name for name in own or {}} | dict(aliases or {})
        for name, target in self.aliases.items():
            if target not in self.passbands:
                raise InputError(
                    f"[bands]: {name} = {target!r} is no band. "
                    f"Choose from {', '.join(self.passbands)}."
                )

    def resolve(self, name: str, instrument: str = "") -> str | None:
        """The passband that a name stands for, if any."""
        if name in self.aliases:
            return self.aliases[name]
        if is_uvot(instrument):
            return None
        if name in ("g", "r", "i") and re.search(r"ztf", instrument, re.IGNORECASE):
            return f"ztf_{name}"
        if name in self.passbands:
            return name
        if re.fullmatch(r"[RI]_?[cC]|[UBV]_?[jJ]|[ugriz]['′p]", name):
            return name[0]
        squashed = re.sub(r"[\W_]", "", name)
        for pattern, canonical in _SPELLED_OUT.items():
            if match := re.fullmatch(pattern, squashed, re.IGNORECASE):
                return canonical(next(filter(None, match.groups())))
        return None

    def recase(self, names: Iterable[str]) -> list[str]:
        """Take b, v, j, h and k for capitals, unless the table has those too or is Swift's."""
        names = set(names)
        if any(re.fullmatch(r"(uv)?[wm][12]", name, re.IGNORECASE) for name in names):
            return []
        small = sorted(
            x for x in names & set("bvjhk") - set(self.aliases) if x.upper() not in names
        )
        self.aliases |= {name: name.upper() for name in small}
        return small

    def in_doubt(self, names: Iterable[str]) -> list[str]:
        """The names that cannot be trusted because the whole table has lost its letter case."""
        letters = {name for name in names if len(name) == 1} - set(self.aliases)
        if letters & set("bv") and not letters & set("UBVRI"):
            return sorted(letters & set("uri"))
        if "G" in letters and not letters & set("BVugriz"):
            return sorted(letters & set("URI"))
        return []
