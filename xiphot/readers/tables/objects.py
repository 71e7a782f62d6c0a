"""Tables from Python objects: arrays, mappings, and those of Astropy, pandas and specutils."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from core_mc.errors import InputError
from xiphot.readers.tables.labels import Label
from xiphot.readers.tables.table import Table, flat_meta, from_arrays, pick


def from_astropy(source: Any, name: str, format: str) -> Table:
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


def from_object(source: Any, index: int | None) -> Table:
    if hasattr(source, "spectral_axis"):
        return _from_specutils(source, index)
    if hasattr(source, "colnames"):
        return from_astropy(source, "the table", "Astropy table")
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
