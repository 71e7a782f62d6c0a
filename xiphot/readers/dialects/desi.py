"""DESI's coadds and spectra: an image of each arm, with a row for each fibre."""

from typing import Any

import numpy as np

from xiphot.readers.dialects import hdus as fits
from xiphot.readers.dialects.dialect import FileDialect, Request
from xiphot.readers.tables.table import Table, from_arrays


def _arms(hdus: Any) -> list[str]:
    names = {hdu.name for hdu in hdus}
    return [x for x in ("B", "R", "Z", "BRZ") if {f"{x}_WAVELENGTH", f"{x}_FLUX"} <= names]


def read(hdus: Any, request: Request) -> Table:
    arms = _arms(hdus)
    fibre = request.pick(len(np.atleast_2d(hdus[f"{arms[0]}_FLUX"].data)), "fibres")

    def joined(kind: str) -> np.ndarray:
        return np.concatenate([np.atleast_2d(hdus[f"{x}_{kind}"].data)[fibre] for x in arms])

    # The arms share one grid where they overlap, but for rounding.
    wavelength = np.concatenate([hdus[f"{x}_WAVELENGTH"].data for x in arms]).round(4)
    arrays = {"wavelength (Angstrom)": wavelength, "flux (1e-17 flam)": joined("FLUX")}
    if f"{arms[0]}_IVAR" in hdus:
        arrays["ivar"] = joined("IVAR")
    table = from_arrays(request.source, "FITS image", arrays)
    if f"{arms[0]}_MASK" in hdus:
        table.drop(joined("MASK") != 0, "that DESI masks")
    table.notes.append(f"The arms {', '.join(arms)} were joined.")
    table.meta = {"medium": "vacuum"} | _date(hdus, fibre)
    return fits.with_header(table, hdus, hdus[0])


def _date(hdus: Any, fibre: int) -> dict[str, str]:
    if "FIBERMAP" not in hdus:
        return {}
    fibres = hdus["FIBERMAP"].data
    for name in {"MEAN_MJD", "MJD"} & set(fibres.names):
        return {"mjdobs": str(fibres[name][fibre])}
    if "EXP_FIBERMAP" in hdus and "MJD" in (exposures := hdus["EXP_FIBERMAP"].data).names:
        own = exposures["TARGETID"] == fibres["TARGETID"][fibre]
        return {"mjdobs": str(np.mean(exposures["MJD"][own]))}
    return {}


DIALECT = FileDialect("DESI coadd", "fits", lambda hdus: bool(_arms(hdus)), read)
