"""Learn from real supernovae how one physics misses them, and how they evolve.

python -m xiphot_data.builders.lessons SAMPLE --name PHYSICS [--emulator F] [--other NAME=F]

SAMPLE is a folder whose index.csv has a `name` and a supernova `file` for each, and may credit
them in `spectra_source` and `photometry_source`. No other column is read, and so no distance.
"""

import argparse
import csv
import sys
from dataclasses import replace
from pathlib import Path

from core_mc.errors import InputError
from core_mc.files import check_writable
from core_mc.shipped import shipped
from inference.learning.sample import learn
from inference.lessons import save_lessons
from inference.observations import Supernova
from surrogate.emulator import load_emulator
from xiphot.readers import read_supernova

CREDITS = ("spectra_source", "photometry_source")


def read_sample(folder: Path) -> tuple[dict[str, Supernova], dict[str, dict[str, str]]]:
    """Return the supernovae and their credits, by name."""
    with (folder / "index.csv").open(encoding="utf-8-sig") as file:
        rows = {row["name"]: row for row in csv.DictReader(file)}
    return (
        {name: read_supernova(folder / row["file"]) for name, row in rows.items()},
        {name: {key: row[key] for key in CREDITS if key in row} for name, row in rows.items()},
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sample", type=Path)
    parser.add_argument("--name", required=True, help="of the emulator's physics")
    parser.add_argument("--emulator", help="the shipped one by default")
    parser.add_argument(
        "--other", action="append", default=[], metavar="NAME=F", help="another physics' emulator"
    )
    parser.add_argument("--out", type=Path, help="lessons/NAME.json in the shipped data by default")
    parser.add_argument("--left-out", type=Path, help="a folder for the lessons without each")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--overwrite", action="store_true")
    options = parser.parse_args()
    try:
        out = options.out or shipped("lessons", f"{options.name}.json")
        check_writable(out, options.overwrite)
        supernovae, credit = read_sample(options.sample)
        apart = {key: options.left_out / f"{key}.json" for key in supernovae if options.left_out}
        for path in apart.values():
            check_writable(path, options.overwrite)
        others = {
            name: load_emulator(f) for name, _, f in (x.partition("=") for x in options.other)
        }
        emulator = load_emulator(options.emulator)
        lessons, without = learn(options.name, supernovae, emulator, others, options.rounds, print)
    except (InputError, OSError) as error:
        sys.exit(str(error))
    lessons = replace(lessons, provenance=lessons.provenance | {"credit": credit})
    save_lessons(lessons, out, options.overwrite)
    for key, path in apart.items():
        save_lessons(without[key], path, options.overwrite)
    print(f"Wrote {out}")


if __name__ == "__main__":
    main()
