"""The arrays of a folder without draws.npz, as 0.1 and 0.2 wrote it, from its chain and tables."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from xiphot.report.folder import CHAIN
from xiphot.report.tables import SPECTRUM_COLUMNS

_STAND_INS = 1001  # so many put a draw on each of the three percentiles


def recover_draws(folder: Path, summary: dict[str, Any], epochs: list[Any]) -> dict[str, Any]:
    """Return what `read_draws` would, as far as it was stored."""
    chain, spectra = _posterior(folder / CHAIN), _spectra(folder / "spectra.ecsv")
    random = np.random.default_rng(0)

    def draws(parameters: dict[str, Any], epoch: int | None) -> dict[str, np.ndarray]:
        found = {}
        for name, interval in parameters.items():
            stored = chain.get(name, np.empty(0))
            stored = stored[:, epoch] if stored.ndim == 2 and epoch is not None else stored
            # An epoch's own distance_mpc has the name of the shared one, and is not in the chain.
            is_it = stored.size > 0 and np.isclose(np.median(stored), interval["median"], 1e-9, 0)
            found[name] = stored if is_it else _stand_ins(random, **interval)
        return found

    return {
        "samples": draws(summary["parameters"], None),
        "epochs": [
            {"samples": draws(epoch["parameters"], i), "spectrum": spectra.get(i + 1)}
            for i, epoch in enumerate(epochs)
        ],
        "light_curves": [],
    }


def _stand_ins(random: np.random.Generator, median: float, low: float, high: float) -> np.ndarray:
    """Independent draws of two half Gaussians, which have exactly these percentiles."""
    z = ndtri(np.linspace(0, 1, _STAND_INS).clip(5e-4, 1 - 5e-4)) / ndtri(0.84)
    if low > 0:  # in the logarithm, so that what is positive stays so
        return random.permutation(median * np.where(z > 0, high / median, median / low) ** z)
    return random.permutation(median + z * np.where(z > 0, high - median, median - low))


def _posterior(path: Path) -> dict[str, np.ndarray]:
    """The chain's draws as (draw[, epoch]), in the order in which the fit returned them."""
    if not path.exists():
        return {}
    import xarray as xr

    with xr.open_dataset(
        path, group="posterior", engine="h5netcdf", decode_timedelta=False
    ) as chain:
        return {
            str(name): x.values.swapaxes(0, 1).reshape(-1, *x.shape[2:])
            for name, x in chain.items()
        }


def _spectra(path: Path) -> dict[int, dict[str, Any]]:
    if not path.exists():
        return {}
    from astropy.table import Table

    table, spectra = Table.read(path, format="ascii.ecsv"), {}
    for number in np.unique(table["epoch"]):
        rows = table[table["epoch"] == number]
        columns = {name: np.array(rows[name]) for name in SPECTRUM_COLUMNS}
        unknown = {"flux_kind": "relative", "errors_estimated": False}
        spectra[int(number)] = columns | unknown | {"masks": _masks(**columns)}
    return spectra


def _masks(wavelength: np.ndarray, used: np.ndarray, **_: Any) -> list[tuple[float, float, str]]:
    """The range of each run of bins that were not used."""
    edges = np.r_[wavelength[0], (wavelength[1:] + wavelength[:-1]) / 2, wavelength[-1]]
    ends = edges[np.flatnonzero(np.diff(np.r_[True, used, True]))]
    return [(float(low), float(high), "masked") for low, high in ends.reshape(-1, 2)]
