"""The wavelengths of a FITS image: the standard keywords, and IRAF's multispec attributes.

The multispec format is that of Valdes 1993, "The IRAF/NOAO spectral world coordinate systems".
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

Header = Mapping[str, Any]


def attributes(header: Header, axis: int) -> str:
    """Join the WAT cards of an axis. Each holds 68 characters, of which FITS drops end spaces."""
    keys = sorted(key for key in header if re.fullmatch(rf"WAT{axis}_\d+", key))
    return "".join(str(header[key]).ljust(68) for key in keys)


def axis_unit(header: Header) -> str:
    named = re.search(r"units\s*=\s*(\S+)", attributes(header, 1))
    return str(header.get("CUNIT1") or (named[1] if named else "")).strip()


def dispersion(header: Header, size: int, aperture: int) -> np.ndarray:
    """Wavelengths of one aperture, counted from 0; raise ValueError with the cause if none."""
    pixel = np.arange(1.0, size + 1)
    kind = str(header.get("CTYPE1", "")).strip().upper()
    if kind.startswith("MULTISPE") or "multispec" in attributes(header, 0):
        found = re.search(rf'spec{aperture + 1}\s*=\s*"([^"]*)"', attributes(header, 2))
        if found is None:
            raise ValueError(f"its WAT2 cards do not describe aperture {aperture + 1}")
        physical = (pixel - header.get("LTV1", 0.0)) / header.get("LTM1_1", 1.0)
        fields = np.array(found[1].upper().replace("D", "E").split(), dtype=float)
        return _multispec(fields, physical)
    if "COEFF0" in header and "COEFF1" in header:  # SDSS before DR8
        return 10 ** (header["COEFF0"] + header["COEFF1"] * (pixel - 1))
    step = header.get("CD1_1") or header.get("CDELT1", 0) * header.get("PC1_1", 1.0)
    if "CRVAL1" not in header or not step or (kind == "PIXEL" and step == 1):
        raise ValueError("its header has no wavelength scale (CRVAL1 with CDELT1 or CD1_1)")
    if re.fullmatch(r"\w{4}-(?!LOG|WAV)\w{3}", kind) or header.get("DC-FLAG") == -1:
        raise ValueError(f"its axis ({kind or 'DC-FLAG = -1'}) is not linear or log in wavelength")
    start, offset = header["CRVAL1"], step * (pixel - header.get("CRPIX1", 1.0))
    if header.get("DC-FLAG") == 1:
        return 10 ** (start + offset)
    return start * np.exp(offset / start) if kind.endswith("-LOG") else start + offset


def _multispec(fields: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    """The fields are: ap beam dtype w1 dw nw z aplow aphigh, then any functions."""
    kind, start, step, _, doppler = fields[2:7]
    if kind == 0:
        return (start + step * (pixel - 1)) / (1 + doppler)
    if kind == 1:
        return 10 ** (start + step * (pixel - 1)) / (1 + doppler)
    if kind != 2 or fields.size <= 9:
        raise ValueError("its multispec header has no dispersion solution")
    total, rest = np.zeros_like(pixel), fields[9:]
    while rest.size:
        weight, zero_point, function = rest[:3]
        values, used = _function(int(function), rest[3:], pixel)
        total += weight * (zero_point + values)
        rest = rest[3 + used :]
    return total / (1 + doppler)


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
