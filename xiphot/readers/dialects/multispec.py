"""IRAF's multispec images (Valdes 1993, "The IRAF/NOAO spectral world coordinate systems")."""

import re
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from xiphot.readers.dialects import hdus as fits
from xiphot.readers.dialects.dialect import FileDialect, Request
from xiphot.readers.tables.table import Table


def recognises(hdus: Any) -> bool:
    hdu = fits.first_image(hdus)
    cards = {} if hdu is None else fits.header(hdus, hdu)
    is_named = str(cards.get("CTYPE1", "")).strip().upper().startswith("MULTISPE")
    return is_named or "multispec" in fits.attributes(cards, 0)


def read(hdus: Any, request: Request) -> Table:
    hdu = fits.first_image(hdus)
    cube, cards = fits.pixels(hdu, request.source), fits.header(hdus, hdu)
    mapped = fits.axis_map(cards)
    is_cut = len(mapped) > 1 and mapped[1][0] == 0  # one aperture, whose axis is gone
    if is_cut and len(cube) == 1:
        cube = cube.swapaxes(0, 1)  # any rows are its bands
    aperture = request.pick(cube.shape[1], "apertures or rows")
    table = fits.image_table(request.source, "IRAF multispec FITS", hdus, cube, aperture)
    if table.having("wavelength"):
        return table
    # The attributes speak of the lines and pixels of the image before any section was cut from it.
    line = round(_physical(cards, 2, (mapped[1][1] if is_cut else aperture) + 1))
    pixel = _physical(cards, 1, np.arange(1.0, cube.shape[-1] + 1))
    found = re.search(rf'spec{line}\s*=\s*"([^"]*)"', fits.attributes(cards, 2))
    if found is None:
        raise ValueError(f"its WAT2 cards do not describe aperture {line}")
    # ap beam dtype w1 dw nw z aplow aphigh, then any functions
    fields = np.array(found[1].upper().replace("D", "E").split(), dtype=float)
    table.add("wavelength", _dispersion(fields, pixel) / (1 + fields[6]), fits.axis_unit(cards))
    table.drop(pixel > fields[5] + 0.5, f"beyond the aperture's {fields[5]:.0f} valid pixels")
    table.meta["multispecz"] = str(fields[6])
    return table


def _physical(cards: fits.Header, axis: int, logical: Any) -> Any:
    return (logical - cards.get(f"LTV{axis}", 0.0)) / (cards.get(f"LTM{axis}_{axis}") or 1.0)


def _dispersion(fields: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    kind, start, step = fields[2:5]
    if kind in (0, 1):
        linear = start + step * (pixel - 1)
        return 10**linear if kind else linear
    if kind != 2 or fields.size <= 9:
        raise ValueError("its multispec header has no dispersion solution")
    terms, weights, rest = [], [], fields[9:]
    while rest.size:
        values, used = _function(int(rest[2]), rest[3:], pixel)
        terms.append(rest[1] + values)
        weights.append(rest[0])
        rest = rest[3 + used :]
    return np.average(terms, axis=0, weights=weights)  # IRAF divides by the sum of the weights


def _function(kind: int, fields: np.ndarray, pixel: np.ndarray) -> tuple[np.ndarray, int]:
    """One dispersion function at the pixels, and the number of fields that it takes."""
    order = int(fields[0])
    sizes = {1: 3 + order, 2: 3 + order, 3: 6 + order, 4: 4 + order, 5: 1 + order}
    if kind not in sizes or order < 1 or fields.size < sizes[kind]:
        raise ValueError(f"its multispec function of type {kind} is unknown or cut short")
    used = sizes[kind]
    if kind == 5:  # a wavelength for each pixel
        return np.interp(pixel, np.arange(1, order + 1), fields[1:used]), used
    share, c = (pixel - fields[1]) / (fields[2] - fields[1]), fields[3:used]
    if kind in (1, 2):
        return (chebyshev.chebval if kind == 1 else legendre.legval)(2 * share - 1, c), used
    piece = np.clip((share * order).astype(int), 0, order - 1)
    b = share * order - piece
    a = 1 - b
    cubic = (a**3, 1 + 3 * a * (1 + a * b), 1 + 3 * b * (1 + a * b), b**3)
    basis = cubic if kind == 3 else (a, b)
    return np.sum([c[piece + i] * term for i, term in enumerate(basis)], axis=0), used


DIALECT = FileDialect("IRAF multispec", "fits", recognises, read)
