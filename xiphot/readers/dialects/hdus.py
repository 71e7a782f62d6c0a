"""What the dialects of FITS share: headers, and telling an extension's kind."""

import re
from typing import Any

import numpy as np

from core_mc.errors import InputError
from xiphot.readers import limits
from xiphot.readers.tables.labels import parse_label
from xiphot.readers.tables.table import Table, flat_meta, from_arrays
from xiphot.readers.units import is_spectral

Header = dict[str, Any]
_AXIS_CARD = re.compile(r"C(RVAL|RPIX|DELT|TYPE|UNIT)\d|(CD|PC|LTM)\d_\d|LTV\d|DC-FLAG|WA[TX].*")
_OF_NOTE = re.compile(
    r"1\.? ?\+ ?z|rest[- _]?(frame|wave)|redshift|doppler|redden|to air|to vac", re.IGNORECASE
)
_UNCERTAINTIES = ("error", "flux_error", "variance", "inverse_variance")


def _cards(hdu: Any) -> list[tuple[str, Any, str]]:
    from astropy.io.fits import VerifyError

    cards = []
    for card in hdu.header.cards:
        try:
            cards.append((card.keyword, card.value, card.comment))
        except VerifyError:
            continue
    return cards


def header(hdus: Any, hdu: Any) -> Header:
    """An extension's cards over the primary ones. It inherits a whole axis, or none of it."""
    primary, own = ({key: value for key, value, _ in _cards(x)} for x in (hdus[0], hdu))
    if own.keys() & {"CDELT1", "CD1_1", "WAT2_001"}:
        stale = _AXIS_CARD if "CRVAL1" in own else re.compile("CDELT1|CD1_1")
        primary = {key: value for key, value in primary.items() if not stale.fullmatch(key)}
    return primary | own


def with_header(table: Table, hdus: Any, hdu: Any) -> Table:
    """Add the header's values, and those of its comments that speak of frame, medium or dust."""
    table.meta = flat_meta(header(hdus, hdu)) | table.meta
    lines = (
        str(value) if key in ("COMMENT", "HISTORY") else f"{key} = {value} / {comment}"
        for key, value, comment in _cards(hdus[0]) + _cards(hdu)
    )
    table.remarks += [line for line in lines if _OF_NOTE.search(line)]
    return table


def tables(hdus: Any) -> list[Any]:
    return [hdu for hdu in hdus if not hdu.is_image and hasattr(hdu, "columns")]


def first_image(hdus: Any) -> Any:
    """The first image that is named as a flux, or not named as anything else; None if none."""
    images = [hdu for hdu in hdus if hdu.is_image and hdu.header.get("NAXIS", 0) > 0]
    likely = [hdu for hdu in images if parse_label(hdu.name).role in ("flux", "")]
    return next(iter(likely or images), None)


def pixels(hdu: Any, source: str) -> np.ndarray:
    """An image of spectra as (band, aperture, pixel)."""
    limits.check_size(source, int(np.prod(hdu.shape)), limits.MAX_CELLS, "pixels", "Extract it.")
    data = np.asarray(hdu.data, dtype=float)
    # IRAF leaves DISPAXIS in extracted spectra too, but those have few rows.
    is_frame = hdu.header.get("DISPAXIS") == 2 and data.ndim == 2 and len(data) > 50
    if data.ndim > 3 or data.shape[-1] < 2 or is_frame:
        raise InputError(f"{source} is an image of shape {data.shape}. Extract a 1-D spectrum.")
    return data.reshape((1,) * (3 - data.ndim) + data.shape)


def image_table(
    source: str, format: str, hdus: Any, cube: np.ndarray, aperture: int, hdu: Any = None
) -> Table:
    """One aperture's flux, with what other bands and extensions hold of errors and wavelengths."""
    hdu = first_image(hdus) if hdu is None else hdu
    versions = {other.ver for other in hdus if other.name == hdu.name}
    cards, arrays, units = header(hdus, hdu), {"flux": cube[0, aperture]}, {}
    for band in range(1, len(cube)):
        if re.match(r"sigma|err", str(cards.get(f"BANDID{band + 1}", "")), re.IGNORECASE):
            arrays["error"] = cube[band, aperture]
    for other in hdus:
        is_its_own = other.ver == hdu.ver or len(versions) == 1
        if other is not hdu and other.is_image and other.shape == hdu.shape and is_its_own:
            role = "variance" if other.name == "STAT" else parse_label(other.name).role
            if role in (*_UNCERTAINTIES, "wavelength", "quality", "mask", "good"):
                name = other.name if role == "quality" else role
                arrays[name] = np.reshape(other.data, (-1, cube.shape[-1]))[aperture]
                units[name] = str(other.header.get("BUNIT", ""))
    table = from_arrays(source, format, arrays)
    table.labels = [parse_label(name, units.get(name, "")) for name in arrays]
    if len(cube) > 1:
        table.notes.append(f"The flux is the first of {len(cube)} bands.")
    return with_header(table, hdus, hdu)


def attributes(cards: Header, axis: int) -> str:
    """Join IRAF's WAT cards of an axis. Each has 68 characters, of which FITS drops end spaces."""
    keys = sorted(key for key in cards if re.fullmatch(rf"WAT{axis}_\d+", key))
    return "".join(str(cards[key]).ljust(68) for key in keys)


def axis_map(cards: Header) -> list[tuple[int, int]]:
    """IRAF's WAXMAP: for each original axis, its number now, or 0 and its pixel - 1."""
    values = [int(x) for x in str(cards.get("WAXMAP01", "")).split()]
    return list(zip(values[::2], values[1::2], strict=False))


def axis_unit(cards: Header, axis: int = 1) -> str:
    """CUNIT, unless it is left over from a picture of the sky; else IRAF's own."""
    named = re.search(r"units\s*=\s*(\S+)", attributes(cards, axis))
    stated = [str(cards.get(f"CUNIT{axis}", "")).strip(), named[1] if named else ""]
    stated = [x for x in stated if x and x.lower() not in ("deg", "degree", "degrees")]
    return next(filter(is_spectral, stated), stated[0] if stated else "")
