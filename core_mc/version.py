"""Versions that every stored result carries."""

from collections.abc import Mapping
from typing import Any

CODE_VERSION = "0.4.0"

# Raise one whenever a change moves its spectra: grids never mix physics versions.
PHYSICS_VERSIONS = {"vogl19": 1, "xiphot": 4}


def physics_version(settings: Mapping[str, Any]) -> int:
    """Return the version of the physics that stored settings ask for.

    An ion other than hydrogen in NLTE goes with xiphot's, whichever set is named.
    """
    others = set(settings.get("nlte", ())) - {"H I"}
    return PHYSICS_VERSIONS["xiphot" if others else settings.get("physics", "vogl19")]
