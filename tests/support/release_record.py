"""Record what a release stores, for tests/releases to hold later ones to.

python tests/support/release_record.py tests/releases/NAME
"""

import contextlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from toy_atmosphere import toy_grid

import xiphot
from core_mc.grid.storage import write_manifest, write_models
from inference.lessons import lessons_for, load_lessons, save_lessons
from xiphot.readers import read_supernova
from xiphot.sample.folder import SampleFolder, claim

FIVE = (17000, 2.5e-14, 10, 7000, 1)
SUPERNOVA = """format_version = 1
name = "Stored"
redshift = 0.0100
photometry = "photometry.csv"

[reddening]
ebv = 0.1
error = 0.03
milky_way = 0.02

[explosion]
earliest_mjd = 59980.0
latest_mjd = 59984.0

[[spectrum]]
file = "spectrum.csv"
mjd = 60000.0
frame = "rest"
"""


def later_contents(folder):
    """Numbers from the kinds of file that are kept from the third release on."""
    from astropy.table import Table

    priors, result = load_lessons(folder / "lessons.json"), xiphot.load_result(folder / "result")
    (record,) = folder.glob("hubble/supernovae/*/fit.json")
    (fit,) = (
        SampleFolder(folder / "hubble", [json.loads(record.read_text())["key"]]).known().values()
    )
    former = priors.provenance.get("former")  # the population as version 2 stored it
    parts = [x for part in former.values() for x in part.values()] if former else priors.population
    arrays = (*parts, priors.residuals.spectrum, priors.residuals.colours)
    return {
        "lessons": [priors.level, priors.xi_scatter, *map(np.sum, arrays)],
        "result": [
            *result.distance_mpc,
            *(result.samples[name].sum() for name in ("ebv", "shell", "level")),
            result.epochs[0].samples["v_ph"].sum(),
            np.nansum(result.epochs[0].spectrum.model),
            len(result.light_curves),
            len(result.cautions),
            result.forecast.mjd.sum(),
        ],
        "hubble": [
            *fit.distance_mpc,
            fit.log_distance.sum(),
            *xiphot.load_result(record.parent).distance_mpc,
            *Table.read(folder / "hubble" / "supernovae.ecsv")["z_cmb"],
        ],
    }


def blind_contents(folder):
    """Numbers from a blind sample, which is kept from the fourth release on, once it is lifted."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(shutil.copytree(folder, Path(scratch, "blind")))
        (record,) = copy.glob("supernovae/*/fit.json")
        with claim(copy, [json.loads(record.read_text())["key"]], False, blind=False) as sample:
            (fit,) = sample.known().values()
        distance = xiphot.load_result(record.parent).distance_mpc
    covariance = np.loadtxt(folder / "covariance.txt")
    return [*distance, fit.log_distance.sum(), fit.dust.ebv.sum(), fit.own_error, *covariance]


def contents(folder):
    """Numbers from every stored file of a release, as today's code reads them."""
    import arviz

    model, grid = xiphot.load_model(folder / "model.nc"), xiphot.load_grid(folder / "grid")
    emulated = xiphot.emulate(*FIVE, emulator=folder / "emulator.safetensors")
    chain = arviz.from_netcdf(folder / "chain.nc")
    supernova = read_supernova(folder / "supernova.toml")
    values = {
        "model": [model.t_eff, model.xi["BVI"], model.luminosity.sum(), model.settings.shells],
        "shells": [column.sum() for column in (*model.shells.values(), *model.history.values())],
        "grid": [len(grid.train), len(grid.test), grid.luminosity.sum(), grid.xi.sum()],
        "emulator": [emulated.v_ph, emulated.luminosity.sum(), emulated.error.sum()],
        "chain": [chain.posterior[name].mean() for name in ("distance_mpc", "v_ph")],
        "supernova": [
            supernova.redshift,
            supernova.reddening.milky_way,
            supernova.explosion.latest_mjd,
            supernova.photometry.mag.sum(),
            supernova.spectra[0].wavelength.sum(),
        ],
    }
    if (folder / "hubble").exists():
        values |= later_contents(folder)
    if (folder / "blind").exists():
        values["blind"] = blind_contents(folder / "blind")
    return {name: [float(number) for number in numbers] for name, numbers in values.items()}


def store(folder):
    from core_mc.spectrum.passbands import passband
    from inference.methods.tailored import tailored_distance
    from inference.sampling.chain_file import ChainFile
    from inference.settings import FitSettings
    from surrogate.emulator import save_emulator
    from surrogate.network import Hyperparameters
    from surrogate.training import train_emulator

    folder.mkdir(parents=True)
    xiphot.simulate(*FIVE, noise=0.3, config={"shells": 16}, out=folder / "model.nc")
    grid = toy_grid(2, 1)
    write_manifest(folder / "grid", grid.recipe, {"train": [2], "test": [1]})
    write_models(grid, folder / "grid" / "piece-001.nc")
    tiny = Hyperparameters(rank=2, members=2, width=4, depth=2, steps=100)
    save_emulator(train_emulator(toy_grid(12, 2), hyper=tiny), folder / "emulator.safetensors")

    model = xiphot.emulate(*FIVE)
    wavelength, flux = model.wavelength, model.luminosity / 2e53
    rows = [f"{x:.1f},{y:.4g}" for x, y in zip(wavelength, flux, strict=True) if 3800 < x < 9000]
    (folder / "spectrum.csv").write_text("\n".join(["wavelength,flux", *rows[::3], ""]))
    rows = [f"60000,{band},{passband(band).magnitude(wavelength, flux):.2f}" for band in "BVI"]
    (folder / "photometry.csv").write_text("\n".join(["mjd,band,mag", *rows, ""]))
    (folder / "supernova.toml").write_text(SUPERNOVA)
    short = FitSettings(walkers=16, max_steps=10)
    supernova = read_supernova(folder / "supernova.toml")
    tailored_distance(supernova, settings=short, chain=ChainFile(folder / "chain.nc"))

    save_lessons(lessons_for(xiphot.load_emulator()), folder / "lessons.json")
    (folder / "sample.csv").write_text("file,z_cmb\nsupernova.toml,0.011\n")
    with contextlib.chdir(folder):  # so that no file names the folder
        xiphot.distance("supernova.toml", walkers=16, max_steps=10, out="result")
        xiphot.hubble("sample.csv", workers=1, out="hubble")
        xiphot.hubble("sample.csv", workers=1, out="blind", blind=True)


if __name__ == "__main__":
    release = Path(sys.argv[1])
    store(release)
    record = json.dumps({"contents": contents(release)}, indent=0)
    (release / "record.json").write_text(record + "\n")
