"""A FITS table: ESO's single row of arrays, SDSS's rows of pixels, or photometry."""

from dataclasses import replace
from typing import Any

import numpy as np

from xiphot.readers import limits
from xiphot.readers.dialects import hdus as fits
from xiphot.readers.dialects.dialect import FileDialect, Request
from xiphot.readers.tables.labels import parse_label
from xiphot.readers.tables.table import Table, from_arrays


def _is_wavelength(name: str) -> bool:
    return parse_label(name).role.endswith("wavelength")


def _spectral(hdus: Any) -> list[Any]:
    return [hdu for hdu in fits.tables(hdus) if any(map(_is_wavelength, hdu.columns.names))]


def read(hdus: Any, request: Request) -> Table:
    """Read the first table that holds a spectrum, or one of its like; or else the first."""
    spectral = _spectral(hdus)
    twins = [hdu for hdu in spectral if hdu.columns.names == spectral[0].columns.names]
    if len(twins) > 1:
        return read_hdu(hdus, twins[request.pick(len(twins), "tables")], Request(request.source))
    return read_hdu(hdus, (spectral or fits.tables(hdus))[0], request)


def read_hdu(hdus: Any, hdu: Any, request: Request) -> Table:
    source = request.source
    limits.check_size(source, hdu.header["NAXIS2"], limits.MAX_ROWS, "rows", "Bin it first.")
    arrays = {name: np.asarray(hdu.data[name]) for name in hdu.columns.names}
    spectral = [values for name, values in arrays.items() if _is_wavelength(name)]
    if spectral and spectral[0].ndim == 2:
        row = request.pick(len(spectral[0]))
        arrays = {k: v[row] for k, v in arrays.items() if v.shape == spectral[0].shape}
    else:
        request.pick(1, "spectrum")
        arrays = {name: values for name, values in arrays.items() if values.ndim == 1}
    table = from_arrays(source, "FITS table", arrays)
    table.labels = [parse_label(name, hdu.columns[name].unit or "") for name in arrays]
    for number, name in enumerate(hdu.columns.names, 1):
        content = str(hdu.header.get(f"TUCD{number}", ""))
        if parse_label(name).role == "wavelength" and content.startswith("em.wl"):
            table.meta["medium"] = "air" if "obs.atmos" in content else "vacuum"
    return fits.with_header(table, hdus, hdu)


SPECTRUM = FileDialect(
    "FITS table", "fits", lambda hdus: bool(_spectral(hdus)), read, knows_columns=False
)
OTHER = replace(SPECTRUM, recognises=lambda hdus: bool(fits.tables(hdus)))
