"""Reading a user's own passband."""

from typing import Any

import numpy as np

from core_mc.errors import InputError
from core_mc.spectrum.passbands import Passband
from xiphot.readers.load import load_table
from xiphot.readers.spectra.scales import read_wavelength

_NOISE = 0.01  # of the peak: measured curves dip this far below zero


def read_passband(
    source: Any, name: str, system: Any, response: Any = "photon", wavelength_unit: Any = None
) -> Passband:
    """Read two columns, wavelength and response; `system` is "vega" or "ab".

    `response` says whether the curve is per "photon", as for a CCD, or per unit "energy".
    """
    table = load_table(source, "passband")
    if table.doubt:
        raise InputError(table.doubt)
    column, curve = table.find("wavelength") or 0, table.find("response")
    if curve is None and len(table.columns) != 2:
        raise table.error("a passband needs two columns. Head them wavelength and response.")
    curve = 1 - column if curve is None else curve
    unit = None if wavelength_unit is None else str(wavelength_unit)
    wavelength, values = read_wavelength(table, column, unit)[0], table.numbers(curve)
    if not (finite := np.isfinite(wavelength) & np.isfinite(values)).all():
        raise table.error("a value is missing. Remove the row.", int(finite.argmin()))
    values[(values < 0) & (values > -_NOISE * values.max())] = 0.0
    return Passband.from_curve(name, wavelength, values, system, response)
