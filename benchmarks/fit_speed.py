"""The time and memory of a fit, each as a whole fresh process with its report.

python benchmarks/fit_speed.py [--yardstick FILE]

Each runs twice: with an empty cache of compiled code, and with what the first run left there.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
from mock_observations import distorted, mock_atmospheres, mock_supernova
from studies import print_table
from timing import add_yardstick, cost_of, load_yardstick

from core_mc.shipped import shipped
from inference.observations import MAX_NIGHTS
from surrogate.emulator import load_emulator

SPECTRUM = shipped("sn1999em", "1999-11-09.csv")


def most_spectra(folder: Path) -> Path:
    """Write a mock supernova with as many nights as a fit takes, and return its file."""
    random, emulator = np.random.default_rng(0), load_emulator()
    models = mock_atmospheres(random, np.linspace(8, 38, MAX_NIGHTS).tolist())
    spectra = [distorted(np.exp(emulator.predict(x).log_luminosity), seed=0) for x in models]
    ages = [float(emulator.predict(x).age_days) for x in models]
    mock = mock_supernova(ages, spectra, random, redshift=0.01, distance_mpc=45.0)
    assert mock.photometry and mock.reddening
    rows = zip(mock.photometry.mjd, mock.photometry.band, mock.photometry.mag, strict=True)
    table = "".join(f"{mjd},{band},{mag},0.02\n" for mjd, band, mag in rows)
    (folder / "photometry.csv").write_text("mjd,band,mag,mag_err\n" + table)
    text = (
        'name = "mock"\nredshift = 0.01\nphotometry = "photometry.csv"\n'
        f"[reddening]\nebv = {mock.reddening.ebv}\nerror = 0.03\nmilky_way = 0.05\n[explosion]\n"
        f"earliest_mjd = {mock.explosion.earliest_mjd}\nlatest_mjd = {mock.explosion.latest_mjd}\n"
    )
    for i, x in enumerate(mock.spectra):
        np.savetxt(folder / f"{i}.dat", np.column_stack([x.wavelength, x.flux, x.error]))
        text += f'[[spectrum]]\nfile = "{i}.dat"\nmjd = {x.mjd}\nflux = "relative"\n'
    (folder / "mock.toml").write_text(text)
    return folder / "mock.toml"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_yardstick(parser)
    load_yardstick(parser.parse_args().yardstick)
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cases = {
            "one spectrum": [
                "fit",
                SPECTRUM,
                "--redshift=0.0024",
                "--frame=rest",
                "--flux=flattened",
            ],
            "the five epochs of SN 1999em": ["demo"],
            f"{MAX_NIGHTS} spectra": ["distance", most_spectra(folder)],
        }
        os.environ["XDG_CACHE_HOME"] = str(folder / "cache")
        for case, command in cases.items():
            for cache in ("empty", "filled"):
                cost = cost_of(["-m", "xiphot", *command, "--out", folder / f"{case} {cache}"])
                rows.append([case, cache, *(f"{x:.0f}" for x in cost)])
    print_table("Whole processes", ["fit", "cache", "wall (s)", "CPU (s)", "MB"], rows)


if __name__ == "__main__":
    main()
