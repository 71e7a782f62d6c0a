"""Tables from FITS: one-dimensional and multispec images, and binary tables."""

import io
import re
import warnings
from typing import Any

import numpy as np
from astropy.io import fits

from core_mc.errors import InputError
from inference.readers import iraf, limits
from inference.readers.labels import parse_label
from inference.readers.table import Table, flat_meta, from_arrays, pick

_UNCERTAINTIES = ("error", "flux_error", "variance", "inverse_variance")


def parse_fits(content: bytes, source: str, index: int | None) -> Table:
    """Read the first extension that holds a spectrum, or else the first table."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            with fits.open(io.BytesIO(content)) as hdus:
                return _first_table(hdus, source, index)
    except InputError:
        raise
    except Exception as error:  # Astropy meets a damaged file with errors of many kinds
        raise InputError(
            f"{source} cannot be read as FITS: {str(error).rstrip('.')}. "
            "Check that it is whole and wavelength-calibrated, or export it as text."
        ) from None


def _header(hdu: Any) -> dict[str, Any]:
    values = {}
    for card in hdu.header.cards:
        try:
            values[card.keyword] = card.value
        except fits.VerifyError:
            continue
    return values


def _first_table(hdus: fits.HDUList, source: str, index: int | None) -> Table:
    tables = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
    spectral = [
        hdu
        for hdu in tables
        if any(parse_label(n).role.endswith("wavelength") for n in hdu.columns.names)
    ]
    images = [hdu for hdu in hdus if hdu.is_image and hdu.header.get("NAXIS", 0) > 0]
    images = [hdu for hdu in images if parse_label(hdu.name).role in ("flux", "")] or images
    if not tables + images:
        raise InputError(f"{source} holds no data. Check that it is the reduced spectrum.")
    hdu = (spectral or images or tables)[0]
    twins = [other for other in spectral if other.columns.names == spectral[0].columns.names]
    if len(twins) > 1:
        hdu, index = twins[pick(source, len(twins), index, "tables")], None
    header = _header(hdus[0]) | _header(hdu)
    if hdu.is_image:
        table = _image(hdus, hdu, header, source, index)
    else:
        table = _binary_table(hdu, header, source, index)
    table.meta = flat_meta(header) | table.meta
    return table


def _binary_table(hdu: Any, header: dict[str, Any], source: str, index: int | None) -> Table:
    limits.check_size(source, header["NAXIS2"], limits.MAX_ROWS, "rows", "Bin it first.")
    arrays = {name: np.asarray(hdu.data[name]) for name in hdu.columns.names}
    spectral = [v for k, v in arrays.items() if parse_label(k).role.endswith("wavelength")]
    if spectral and spectral[0].ndim == 2:  # ESO keeps a whole spectrum in one row
        row = pick(source, len(spectral[0]), index, "spectra")
        arrays = {k: v[row] for k, v in arrays.items() if v.shape == spectral[0].shape}
    else:
        pick(source, 1, index, "spectrum")
        arrays = {name: values for name, values in arrays.items() if values.ndim == 1}
    table = from_arrays(source, "FITS table", arrays)
    table.labels = [parse_label(name, hdu.columns[name].unit or "") for name in arrays]
    for number, name in enumerate(hdu.columns.names, 1):
        content = str(header.get(f"TUCD{number}", ""))
        if parse_label(name).role == "wavelength" and content.startswith("em.wl"):
            table.meta["medium"] = "air" if "obs.atmos" in content else "vacuum"
    return table


def _image(
    hdus: fits.HDUList, hdu: Any, header: dict[str, Any], source: str, index: int | None
) -> Table:
    limits.check_size(source, int(np.prod(hdu.shape)), limits.MAX_CELLS, "pixels", "Extract it.")
    data = np.asarray(hdu.data, dtype=float)
    if data.ndim > 3 or data.shape[-1] < 2 or header.get("DISPAXIS") == 2 and _is_frame(data):
        raise InputError(f"{source} is an image of shape {data.shape}. Extract a 1-D spectrum.")
    cube = data.reshape((1,) * (3 - data.ndim) + data.shape)  # band, aperture, pixel
    bands = [str(header.get(f"BANDID{i + 1}", "")).lower() for i in range(len(cube))]
    if "COEFF0" in header and cube.shape[:2] in ((1, 4), (1, 5)):  # SDSS before DR8
        cube, bands = cube.swapaxes(0, 1), ["spectrum", "", "sigma"]
    aperture = pick(source, cube.shape[1], index, "apertures or rows")
    arrays = {"flux": cube[0, aperture]}
    for number, band in enumerate(bands[1:], 1):
        if re.match(r"sigma|err", band):
            arrays["error"] = cube[number, aperture]
    unit = iraf.axis_unit(header)
    for other in hdus:
        if other is not hdu and other.is_image and other.shape == hdu.shape:
            role = parse_label(other.name).role
            if role in (*_UNCERTAINTIES, "wavelength"):
                arrays[role] = np.reshape(other.data, (-1, data.shape[-1]))[aperture]
            if role == "wavelength":
                unit = other.header.get("BUNIT", "")
    if "wavelength" not in arrays:
        arrays["wavelength"] = iraf.dispersion(header, data.shape[-1], aperture)
    multispec = "multispec" in iraf.attributes(header, 0)
    table = from_arrays(source, "IRAF multispec FITS" if multispec else "FITS image", arrays)
    table.labels = [parse_label(name, unit if name == "wavelength" else "") for name in arrays]
    if len(cube) > 1:
        table.notes.append(f"The flux is the first of {len(cube)} bands.")
    return table


def _is_frame(data: np.ndarray) -> bool:
    """IRAF leaves DISPAXIS in extracted spectra too, but those have few rows."""
    return data.ndim == 2 and len(data) > 50
