"""A FITS image with a standard spectral axis (Greisen et al. 2006), or IRAF's linear or log one."""

import re
from typing import Any

import numpy as np

from xiphot.readers import units
from xiphot.readers.dialects import hdus as fits
from xiphot.readers.dialects.dialect import FileDialect, Request
from xiphot.readers.tables.table import Table


def read(hdus: Any, request: Request) -> Table:
    hdu = fits.first_image(hdus)
    # DRAGONS gives each aperture its own SCI, VAR and DQ, the brightest first.
    twins = [x for x in hdus if x.name == hdu.name == "SCI" and len(x.shape) == len(hdu.shape) == 1]
    if len(twins) > 1 and request.index is not None:
        hdu, request = twins[request.pick(len(twins), "apertures")], Request(request.source)
        twins = []
    cube, cards = fits.pixels(hdu, request.source), fits.header(hdus, hdu)
    aperture = request.pick(cube.shape[1], "apertures or rows")
    table = fits.image_table(request.source, "FITS image", hdus, cube, aperture, hdu)
    if len(twins) > 1:
        table.warnings.append(
            f"The first of {len(twins)} apertures is read, which may be the host's. Choose with "
            "--index (index in a supernova file)."
        )
    if cards.get("FITS-WCS") == "APPROXIMATE":
        table.warnings.append(
            "The header's wavelength scale is marked as approximate. Linearise the spectrum, or "
            "export it as text."
        )
    if not table.having("wavelength"):
        table.add("wavelength", *_axis(hdus, cards, cube.shape[-1]))
        if not any(key.startswith("CRPIX") for key in cards):
            table.notes.append("CRPIX1 is missing, and is 0 as the FITS standard has it.")
    return table


def _axis(hdus: Any, cards: fits.Header, size: int) -> tuple[np.ndarray, str]:
    """The coordinate of each pixel and its unit; ValueError with the cause if there is none.

    Astropy gets the spectral axis alone, since stale cards of the others often make it refuse.
    """
    from astropy.io.fits import Header
    from astropy.wcs import WCS

    # A column that IRAF cut from a frame keeps the cards of the frame's second axis.
    n = next((i for i, (now, _) in enumerate(fits.axis_map(cards), 1) if now == 1), 1)
    kind, unit = str(cards.get(f"CTYPE{n}", "")).strip().upper(), fits.axis_unit(cards, n)
    step = cards.get(f"CD{n}_{n}") or cards.get(f"CDELT{n}", 0) * cards.get(f"PC{n}_{n}", 1.0)
    if f"CRVAL{n}" not in cards or not step or (kind == "PIXEL" and step == 1):
        raise ValueError("its header has no wavelength scale (CRVAL1 with CDELT1 or CD1_1)")
    is_sky = kind.startswith(("RA--", "DEC-")) and abs(step) < 0.01 and cards.get("DC-FLAG") != 1
    if cards.get("DC-FLAG") == -1 or is_sky or kind[:4] in ("VELO", "VRAD", "VOPT", "ZOPT"):
        raise ValueError(f"its axis ({kind or 'DC-FLAG = -1'}) is not calibrated in wavelength")
    axis = {"CRVAL1": cards[f"CRVAL{n}"], "CDELT1": step, "CRPIX1": cards.get(f"CRPIX{n}", 0.0)}
    if re.fullmatch(r"\w{4}-(?!WAV)\w{3}", kind) and cards.get("DC-FLAG") != 1:
        if kind.endswith("-LOG"):  # which holds in any unit
            axis["CTYPE1"] = "XXXX-LOG"
        else:
            axis |= {"CTYPE1": kind, "CUNIT1": units.fits_name(unit or "m")}
            own = (re.fullmatch(rf"(P[VS]){n}(_\d+)", key) for key in cards)
            axis |= {f"{m[1]}1{m[2]}": cards[m[0]] for m in own if m}
    wcs = WCS(Header(axis), hdus)
    values = wcs.wcs_pix2world(np.arange(size), 0)[0]
    if "CUNIT1" in axis:
        return values, str(wcs.wcs.cunit[0])
    return (10**values if cards.get("DC-FLAG") == 1 else values), unit


DIALECT = FileDialect("FITS image", "fits", lambda hdus: fits.first_image(hdus) is not None, read)
