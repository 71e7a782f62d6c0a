"""SDSS before DR8: rows of flux, continuum-subtracted flux, error and mask, in vacuum."""

from typing import Any

import numpy as np

from xiphot.readers.dialects import hdus as fits
from xiphot.readers.dialects.dialect import FileDialect, Request
from xiphot.readers.tables.table import Table


def recognises(hdus: Any) -> bool:
    hdu = fits.first_image(hdus)
    return hdu is not None and {"COEFF0", "COEFF1"} <= fits.header(hdus, hdu).keys()


def read(hdus: Any, request: Request) -> Table:
    hdu = fits.first_image(hdus)
    cube, cards = fits.pixels(hdu, request.source), fits.header(hdus, hdu)
    is_one = cube.shape[:2] in ((1, 4), (1, 5))
    aperture = request.pick(1 if is_one else cube.shape[1], "apertures or rows")
    table = fits.image_table(request.source, "FITS image", hdus, cube, aperture)
    if is_one:
        table.add("error", cube[0, 2])
    table.add("wavelength", 10 ** (cards["COEFF0"] + cards["COEFF1"] * np.arange(cube.shape[-1])))
    table.meta.setdefault("vacuum", "true")
    return table


DIALECT = FileDialect("SDSS spSpec", "fits", recognises, read)
