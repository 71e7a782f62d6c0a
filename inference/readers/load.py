"""A table from any source: a file, told by its content and not its name, or a Python object."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from core_mc.errors import InputError
from inference.readers import catalog, limits
from inference.readers.encoding import decode, read_bytes
from inference.readers.labels import Label
from inference.readers.table import Table, flat_meta, from_arrays, pick
from inference.readers.text import parse_text


def load_table(
    source: Any, want: str = "spectrum", index: int | None = None, encoding: str | None = None
) -> Table:
    """`want` and `index` choose within a source that holds several things."""
    if isinstance(source, str | os.PathLike):
        table = _from_file(Path(os.path.expanduser(source)), want, index, encoding)
    else:
        table = _from_object(source, index)
    limit = limits.MAX_ROWS if want in ("spectrum", "any") else limits.MAX_DATED_ROWS
    limits.check_size(table.source, len(table), limit, "rows", "Bin it first.")
    if not len(table):
        raise table.error("there are no rows. Check that it is the right file.")
    return table


def _from_file(path: Path, want: str, index: int | None, encoding: str | None) -> Table:
    content, name = read_bytes(path), str(path)
    if content.startswith(b"SIMPLE  =") and b"\n" not in content[:160]:
        from inference.readers.fits import parse_fits

        return parse_fits(content, name, index)
    text, notes = decode(content, name, encoding)
    start = text[:1000].lstrip()
    if start.startswith("{"):
        event = catalog.parse_event(text, name)
        if want == "photometry" or (want == "any" and not catalog.entries(event, "spectra")):
            return catalog.photometry_table(event, name)
        return catalog.spectrum_table(event, name, index)
    if start.lower().startswith(("<?xml", "<!doctype", "<html")):
        raise InputError(f"{name} is a web page or XML. Save the data as CSV, ECSV or FITS.")
    pick(name, 1, index, "table")
    table = _from_ecsv(text, name) if start.startswith("# %ECSV") else parse_text(text, name)
    table.notes[:0] = notes
    return table


def _from_ecsv(text: str, name: str) -> Table:
    from astropy.table import Table as AstropyTable

    limits.check_size(name, text.count("\n"), limits.MAX_ROWS + 2000, "lines", "Bin it first.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parsed = AstropyTable.read(text.strip().split("\n"), format="ascii.ecsv")
    except Exception as error:  # of Astropy or of its YAML parser, which share no base class
        cause = str(error).split("\n")[0].rstrip(".")
        raise InputError(
            f"{name} is not valid ECSV: {cause}. Write it again, or remove its # header."
        ) from None
    return _from_astropy(parsed, name, "ECSV")


def _from_astropy(source: Any, name: str, format: str) -> Table:
    table = from_arrays(name, format, {key: source[key] for key in source.colnames})
    table.meta = flat_meta(source.meta)
    if isinstance(source.meta.get("comments"), list):
        table.remarks = [str(comment) for comment in source.meta["comments"]]
    return table


def _from_specutils(source: Any, index: int | None) -> Table:
    axis = source.spectral_axis
    flux = source.flux.reshape(-1, source.flux.shape[-1])
    row = pick("the spectrum", len(flux), index, "spectra")
    arrays = {"wavelength": axis.value * axis.unit, "flux": flux[row].copy()}
    if source.mask is not None:
        hidden = np.broadcast_to(source.mask, source.flux.shape).reshape(flux.shape)[row]
        arrays["flux"] = np.where(hidden, np.nan, 1.0) * arrays["flux"]
    if source.uncertainty is not None:
        from astropy.nddata import StdDevUncertainty

        try:
            with np.errstate(divide="ignore"):
                error = source.uncertainty.represent_as(StdDevUncertainty).quantity
        except TypeError:
            raise InputError(
                "The spectrum's uncertainty is of unknown type. Make it a StdDevUncertainty."
            ) from None
        arrays["error"] = error.reshape(flux.shape)[row]
    table = from_arrays("the spectrum", "specutils", arrays)
    table.meta = flat_meta(source.meta.get("header", {})) | flat_meta(source.meta)
    return table


def _from_object(source: Any, index: int | None) -> Table:
    if hasattr(source, "spectral_axis"):
        return _from_specutils(source, index)
    if hasattr(source, "colnames"):
        return _from_astropy(source, "the table", "Astropy table")
    if isinstance(source, Mapping) or hasattr(source, "columns"):
        return from_arrays("the table", "arrays", {key: source[key] for key in source})
    if isinstance(source, np.ndarray) and source.dtype.names:
        return from_arrays("the table", "arrays", {key: source[key] for key in source.dtype.names})
    if isinstance(source, np.ndarray) and source.ndim == 2:
        source = list(source.T if source.shape[1] < source.shape[0] else source)
    if not isinstance(source, tuple | list) or not 2 <= len(source) <= 4:
        raise InputError(
            f"A {type(source).__name__} like this cannot be read. Give a path, a table, a "
            "specutils spectrum, or a tuple of columns such as (wavelength, flux, error)."
        )
    table = from_arrays("the arrays", "arrays", {f"array {i}": v for i, v in enumerate(source, 1)})
    table.labels = [Label(unit=label.unit) for label in table.labels]
    return table
