"""The physics and numerics of a calculation."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Settings:
    """Options of the Monte Carlo code."""

    relativity: bool = True

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, values: dict[str, Any], where: str = "settings") -> "Settings":
        return cls(**values)

    @classmethod
    def from_toml(cls, path: str | Path) -> "Settings":
        import tomllib

        return cls.from_dict(tomllib.loads(Path(path).read_text()), str(path))
