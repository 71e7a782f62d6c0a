"""Remake the shipped grid: compute it in FOLDER, or resume it there, and pack it into data/grid.

python -m xiphot_data.builders.grid FOLDER

With a copy of data/grid as FOLDER, only the models that it lacks are computed.
"""

import argparse
from pathlib import Path

from core_mc.grid.runner import run_grid
from core_mc.grid.storage import pack_grid
from core_mc.shipped import shipped

MODELS, TEST_MODELS, NOISE, SEED = 1200, 60, 0.01, 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the models are computed")
    parser.add_argument("--out", type=Path, default=shipped("grid"), help="where the pieces go")
    parser.add_argument("--pack-only", action="store_true", help="pack what is finished so far")
    options = parser.parse_args()
    if not options.pack_only:
        status = run_grid(options.folder, MODELS, test_models=TEST_MODELS, noise=NOISE, seed=SEED)
        print(f"{status.done} models done, {status.failed} failed")
    for piece in pack_grid(options.folder, options.out):
        print(piece)


if __name__ == "__main__":
    main()
