"""What the fits of a survey cost, and whether importance sampling gives what chains give.

python benchmarks/survey_speed.py thousand --out DIR [--count 1000] [--workers N]
python benchmarks/survey_speed.py closure --out DIR
python benchmarks/survey_speed.py agreement TABLE --out DIR [--workers N]

`thousand` fits mocks of one spectrum on Dask, presses Ctrl-C halfway, and resumes. Its status is 1
unless every stored fit was kept. `closure` then measures H₀ from them, and from new surveys that
are drawn from them. `agreement` fits a sample both ways, and prints only ratios.
"""

import argparse
import json
import signal
import sys
from pathlib import Path

import numpy as np
from astropy.table import Table
from mock_surveys import Survey, surveyed_again
from studies import print_table
from timing import Cost, add_yardstick, cost_of, load_yardstick, seconds_per_unit

import xiphot
from inference.hubble.combine import combine

INTERRUPTED, H0, LIMIT = 130, 70.0, 18.5
SURVEYS = (30, 200), (100, 200), (1000, 30)  # their size, and how many


def hubble(table: Path, out: Path, options: argparse.Namespace, *more: object, **how) -> Cost:
    more += ("--workers", options.workers) if options.workers else ()
    return cost_of(["-m", "xiphot", "hubble", table, "--out", out, *more], **how)


def fits_in(out: Path) -> dict[str, dict]:
    files = out.glob("supernovae/*/results.json")
    return {file.parent.name: json.loads(file.read_bytes()) for file in files}


def is_weighed(fit: dict) -> bool:
    return fit["diagnostics"]["stopped_by"] == "importance"


def thousand(options: argparse.Namespace) -> None:
    mocks, out, count = options.out / "mocks", options.out / "h0", options.count
    if out.exists():
        sys.exit(f"{out} exists. Delete it, or give another --out.")
    if not (table := mocks / "sample.csv").exists():
        xiphot.mock(mocks, count=count, h0=H0, limit=LIMIT, seed=options.seed)
        xiphot.init(mocks, catalogue=mocks / "catalogue.csv")
    yardstick = load_yardstick(options.yardstick)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it

    def stored() -> dict[Path, int]:
        return {x: x.stat().st_mtime_ns for x in out.glob("supernovae/*/draws.npz")}

    def halfway() -> int | None:
        return signal.SIGINT if len(stored()) >= count / 2 else None

    costs = {"until Ctrl-C": hubble(table, out, options, statuses=[INTERRUPTED], send=halfway)}
    before, units = stored(), [seconds_per_unit(yardstick)]
    costs["resumed"] = hubble(table, out, options, statuses=[0, 3])
    summary = json.loads((out / "results.json").read_bytes())
    costs["with every fit stored"] = hubble(table, out, options, statuses=[0, 3])
    unit = np.mean([*units, seconds_per_unit(yardstick)])
    rows = [[name, *(f"{x:.0f}" for x in cost)] for name, cost in costs.items()]
    print_table("Runs", ["run", "wall (s)", "CPU (s)", "MB", "MB, largest process"], rows)
    fits, each = fits_in(out).values(), (costs["until Ctrl-C"].cpu + costs["resumed"].cpu) / count
    print(
        f"{len(before)} fits were stored at the interruption, and {summary['computed']} made after."
        f"\n{sum(map(is_weighed, fits))} of {len(fits)} had no chain; {summary['failed']} failed."
        f"\nEach supernova took {each / unit:.2f} units of CPU time, with all else."
    )
    sys.exit(not before.items() <= stored().items())


def closure(options: argparse.Namespace) -> None:
    """The mocks have no error in the ξ zero point, so only the statistical interval counts."""
    table, out = options.out / "mocks/sample.csv", options.out / "h0"
    whole = xiphot.hubble(
        table, out=out, limiting_magnitude=LIMIT, limiting_band="ztf_r", workers=options.workers
    )
    truth = Table.read(options.out / "mocks/truth.ecsv")
    truth.add_index("name")
    entries, rows = [x for x in whole.supernovae if x.fit], []
    truth = truth.loc[[x.name for x in entries]]
    for size, count in options.surveys or SURVEYS:
        random, survey = np.random.default_rng(size), Survey(size, LIMIT, h0=H0)
        each = (surveyed_again(random, entries, truth, survey) for _ in range(count))
        found = [combine("mock", x, whole.settings).h0_statistical for x in each]
        median, low, high = np.log(found).T - np.log(H0)
        cells = median.mean(), median.std() / count**0.5, median.std(), np.mean(high - low) / 2
        inside = np.mean((low < 0) & (high > 0))
        rows.append([size, count, *(f"{x:.2%}" for x in cells), f"{inside:.0%}"])
    header = ["supernovae", "surveys", "bias", "its error", "scatter", "stated", "truth inside"]
    print_table("H0", header, rows)
    print(f"The mocks as they are give {whole.h0_statistical}.")
    print(f"The selection changed H0 by {whole.selection_shift:+.1%}. {whole.population}")


def agreement(options: argparse.Namespace) -> None:
    options.out.mkdir(parents=True, exist_ok=True)
    (settings := options.out / "chains.toml").write_text("quick = false\n")
    for name, more in (("quick", ()), ("chains", ("--settings", settings, "--seed", 1))):
        print(name, hubble(options.table, options.out / name, options, *more, statuses=[0, 3]))
    quick, chains = fits_in(options.out / "quick"), fits_in(options.out / "chains")
    rows = []
    for title, weighed in (("importance", True), ("another chain", False)):
        names = [x for x in quick.keys() & chains.keys() if is_weighed(quick[x]) == weighed]
        for key in ("distance_mpc", "explosion_mjd", "ebv") if names else ():
            ours, theirs = (
                np.array([list(fits[x]["parameters"][key].values()) for x in names]).T
                for fits in (quick, chains)
            )
            free = theirs[2] > theirs[1]
            ours, theirs = ours[:, free], theirs[:, free]
            sigma = (theirs[2] - theirs[1]) / 2
            shift, width = (ours[0] - theirs[0]) / sigma, (ours[2] - ours[1]) / 2 / sigma
            values = shift.mean(), shift.std(), np.abs(shift).max(), width.mean(), width.std()
            rows.append([title, key, free.sum(), *(f"{x:.3f}" for x in values)])
    header = ["by", "of", "fits", "mean shift (σ)", "scatter", "largest", "error ratio", "scatter"]
    print_table("Medians and errors beside a chain's", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    studies = parser.add_subparsers(required=True)
    parts = {study: studies.add_parser(study.__name__) for study in (thousand, closure, agreement)}
    for study, part in parts.items():
        part.set_defaults(study=study)
        part.add_argument("--out", type=Path, required=True)
        part.add_argument("--workers", type=int)
    parts[thousand].add_argument("--count", type=int, default=1000)
    parts[thousand].add_argument("--seed", type=int, default=0)
    add_yardstick(parts[thousand])
    how = {"type": int, "nargs": 2, "action": "append", "metavar": ("SIZE", "COUNT")}
    parts[closure].add_argument("--surveys", **how)
    parts[agreement].add_argument("table", type=Path)
    options = parser.parse_args()
    options.study(options)


if __name__ == "__main__":
    main()
