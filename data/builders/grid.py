"""Compute a shipped grid in FOLDER, or resume it there, and pack it into data/grid/PHYSICS.

python -m xiphot_data.builders.grid FOLDER --physics NAME

With a copy of data/grid/PHYSICS as FOLDER, only the models that it lacks are computed.
"""

import argparse
from pathlib import Path
from typing import Any

from core_mc.grid.runner import run_grid
from core_mc.grid.storage import pack_grid
from core_mc.named_physics import DEFAULT_PHYSICS
from core_mc.settings import Settings
from core_mc.shipped import shipped

PLANS: dict[str, dict[str, Any]] = {
    "vogl19": {"models": 1200, "test_models": 60, "noise": 0.01, "design": "latin"},
    "xiphot": {
        "models": 4300,
        "quiet_from": 4100,
        "test_models": 155,
        "noise": 0.018,
        "test_noise": 0.005,
        "design": "supernovae",
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the models are computed")
    parser.add_argument("--physics", choices=PLANS, default=DEFAULT_PHYSICS)
    parser.add_argument("--out", type=Path, help="where the pieces go")
    parser.add_argument("--workers", type=int, help="local processes; one a core by default")
    parser.add_argument("--pack-only", action="store_true", help="pack what is finished so far")
    options = parser.parse_args()
    if not options.pack_only:
        settings, plan = Settings.of(options.physics), PLANS[options.physics]
        status = run_grid(
            options.folder, settings=settings, workers=options.workers, seed=0, **plan
        )
        print(f"{status.done} models done, {status.failed} failed")
    for piece in pack_grid(options.folder, options.out or shipped("grid", options.physics)):
        print(piece)


if __name__ == "__main__":
    main()
