"""Fit each supernova of a sample with lessons that were learnt without it.

python -m xiphot_data.builders.lessons SAMPLE --name PHYSICS --out F.json --left-out LESSONS
python benchmarks/left_out.py SAMPLE LESSONS --out DIR

It writes DIR/NAME/results.json. A supernova whose explosion is known to 4 days is also fitted as
if it had been found the night before its first spectrum, into DIR/NAME-late. No known distance is
read. Run it again to resume.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from studies import print_table

import xiphot
from core_mc.files import atomic_path
from inference.observations import Explosion, Supernova
from xiphot.serialise import to_json
from xiphot_data.builders.lessons import read_sample

WELL_DATED = 4.0  # d


def found_late(supernova: Supernova) -> Supernova:
    found, photometry = supernova.spectra[0].mjd - 1, supernova.photometry
    rows = photometry.mjd >= found
    columns = {k: x[rows] for k, x in vars(photometry).items() if isinstance(x, np.ndarray)}
    late = Explosion(latest_mjd=found)
    return replace(supernova, explosion=late, photometry=replace(photometry, **columns))


def fitted(supernova: Supernova, folder: Path, lessons: Path, emulator: Any) -> dict[str, Any]:
    path = folder / "results.json"
    if not path.exists():
        result = xiphot.distance(supernova, emulator=emulator, settings={"lessons": lessons})
        with atomic_path(path) as draft:
            draft.write_text(to_json(result.to_dict()))
    return json.loads(path.read_text())


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def scores(results: list[dict[str, Any]]) -> list[tuple[str, str]]:
    epochs = [(result, epoch) for result in results for epoch in result["epochs"]]
    bands = [[b for b in epoch["photometry"] if b["band"] != "U"] for _, epoch in epochs]
    raw, unusual = (
        rms(
            [
                np.std([b["mag"] - b["model"] - on * b["usual_offset"] for b in each], ddof=1)
                for each in bands
                if len(each) > 1
            ]
        )
        for on in (0, 1)
    )
    own = [
        np.log(epoch["parameters"]["distance_mpc"]["median"] / result["distance_mpc"]["median"])
        for result, epoch in epochs
        if "distance_mpc" in epoch["parameters"]
    ]
    errors = [np.log(r["distance_mpc"]["high"] / r["distance_mpc"]["low"]) / 2 for r in results]
    misfits = (np.median([e["misfit"][key] for _, e in epochs]) for key in ("rms", "unusual_rms"))
    codes = [code for result in results for code in set(result["warning_codes"])]
    return [
        ("median rms of a spectrum; beyond the usual misfit", "{:.1%}; {:.1%}".format(*misfits)),
        ("rms of the colours; beyond the usual offsets", f"{raw:.3f}; {unusual:.3f} mag"),
        ("scatter of the epochs' own distances", f"{rms(own):.1%}"),
        ("median stated error", f"{np.median(errors):.1%}"),
        *((f"`{code}`", str(codes.count(code))) for code in sorted(set(codes))),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sample", type=Path)
    parser.add_argument("lessons", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--emulator", help="the shipped one by default")
    options = parser.parse_args()
    results, dates = [], {}
    for name, supernova in read_sample(options.sample).supernovae.items():
        how = options.lessons / f"{name}.json", options.emulator
        results.append(fitted(supernova, options.out / name, *how))
        first, last = supernova.explosion.earliest_mjd, supernova.explosion.latest_mjd
        if first and last and last - first <= WELL_DATED:
            date = fitted(found_late(supernova), options.out / f"{name}-late", *how)[
                "explosion_mjd"
            ]
            sigma = np.hypot((date["high"] - date["low"]) / 2, (last - first) / 12**0.5)
            dates[name] = date["median"] - (first + last) / 2, sigma
    print_table(f"{len(results)} supernovae", ["score", "value"], scores(results))
    if dates:
        error, sigma = np.array(list(dates.values())).T
        rows = [(name, f"{x:+.1f} ± {s:.1f}") for name, (x, s) in dates.items()]
        rows += [
            (
                "mean; rms; rms in sigma",
                f"{error.mean():+.1f}; {rms(error):.1f}; {rms(error / sigma):.2f}",
            )
        ]
        print_table("Hidden dates", ["supernova", "error (d)"], rows)


if __name__ == "__main__":
    main()
