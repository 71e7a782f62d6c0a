"""Where the shipped tables are."""

from pathlib import Path

import xiphot_data


def shipped(*parts: str) -> Path:
    """Return the path of a file or folder that ships in the wheel."""
    return Path(xiphot_data.__file__).parent.joinpath(*parts)
