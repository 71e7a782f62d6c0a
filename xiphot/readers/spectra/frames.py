"""The frame of a spectrum: as the user says, or the file, or the telluric bands."""

import re
from typing import Any

import numpy as np

from core_mc.constants import C_KM_S
from xiphot.readers.spectra.scales import TRUE, remark
from xiphot.readers.spectra.telluric import LEAST_REDSHIFT, frame_shown, has_a_band
from xiphot.readers.tables.facts import number
from xiphot.readers.tables.table import Table

_HELIOCENTRIC = 50 / C_KM_S  # a smaller shift only takes out the Earth's motion
_DIVIDED = r"(?<!not )(divided|corrected) +(by|for) +\(? *1\.? *\+ *z"
_HINT = (
    r"rest[- _]?(frame|wave)|de-?redshift|(redshift|doppler)[- ]?(corr|remov)|/ *\(1 *\+ *z\)"
    r"|(corrected|shifted) +(for|by|to) +(the |a )?(host\W+(\w+ )?)?(redshift|recession|rest)"
)


def settle(
    table: Table,
    column: int,
    asked: str | None,
    wavelength: np.ndarray,
    flux: np.ndarray,
    redshift: float | None,
) -> Any:
    """The telluric bands overrule the file, and draw a warning if they contradict the user."""
    frame = asked or stated_frame(table, column)
    redshift = own_redshift(table) if redshift is None else redshift
    shown = None if redshift is None else frame_shown(wavelength, flux, redshift)
    if shown not in (None, frame or "observer"):
        where = "at rest" if shown == "rest" else "in the observer's frame"
        seen = f"The telluric A band shows that the spectrum is {where}"
        if asked:
            table.warnings.append(f"{seen}, but its frame is given as {asked!r}. Check it.")
            return asked
        against = ", against what the file says" if frame else ""
        table.warnings.append(f"{seen}{against}. It is read so (--frame overrides).")
        return shown
    if shown:
        table.notes.append(f"The telluric A band confirms the frame ({shown}).")
    elif frame is None:
        table.notes.append("The frame is assumed to be the observer's (--frame overrides).")
    elif frame == "rest" and redshift is None and has_a_band(wavelength, flux):
        table.warnings.append(
            "The spectrum is said to be at rest, but its telluric A band is unshifted. Unless the "
            f"redshift is below {LEAST_REDSHIFT:g}, give --frame observer."
        )
    return frame or "observer"


def own_redshift(table: Table) -> float | None:
    """The supernova's redshift, if the file gives one."""
    if len(table.facts) > 1:
        return None
    stated = [*(facts.redshift for facts in table.facts), number(table.meta.get("redshift"))]
    return next((z for z in stated if z is not None and 0 < z <= 1), None)


def stated_frame(table: Table, column: int) -> str | None:
    """Rest or observer, if the file says."""
    qualifiers, frame = table.labels[column].qualifiers, table.meta.get("frame", "").lower()
    if qualifiers & {"obs", "observed", "observer"} or frame.startswith("obs"):
        return "observer"
    if qualifiers & {"rest", "restframe"} or frame.startswith("rest"):
        return "rest"
    flags = [table.meta.get(key, "").lower() for key in ("deredshifted", "restframe")]
    if any(flag in TRUE for flag in flags):
        return "rest"
    cards, shift = _iraf_shift(table.meta)
    if abs(shift) > _HELIOCENTRIC:
        taken = "is read as at rest" if shift > 0 else "is read as in the observer's frame"
        table.warnings.append(
            f"IRAF took a redshift of {shift:.5g} out of the wavelengths ({cards}), and the "
            f"spectrum {taken}. Check that this is the supernova's, and confirm with --frame."
        )
        return "rest" if shift > 0 else None
    if cards:
        table.notes.append(f"The shift in {cards} is too small to be the supernova's redshift.")
    if said := remark(table, _DIVIDED):
        if number(said.partition("=")[2]) == 0:
            return None
        table.notes.append(f"The spectrum is at rest: the file says {' '.join(said.split())!r}.")
        return "rest"
    if not any(flags) and (said := remark(table, _HINT)):
        table.warnings.append(f"The file says {said!r}. If it is at rest, give --frame rest.")
    return None


def _iraf_shift(meta: dict[str, str]) -> tuple[str, float]:
    """The redshift that dopcor removed, and the cards that say so. They hold z or km/s."""
    if own := number(meta.get("multispecz")):
        logged = "".join(f", {key.upper()}" for key in meta if key.startswith("dopcor"))
        return f"the multispec's z{logged}", own
    shifts = {k: number(v) for k, v in meta.items() if re.fullmatch(r"dopcor\d*", k)}
    in_z = [x if abs(x) < 1 else x / C_KM_S for x in shifts.values() if x]
    return ", ".join(shifts).upper(), float(np.prod([1 + z for z in in_z])) - 1
