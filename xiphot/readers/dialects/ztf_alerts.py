"""ZTF's alerts as the brokers ALeRCE and Fink pass them on: magpsf, fid, and 5σ limits."""

import numpy as np

from xiphot.readers.dialects import ztf_forced
from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.labels import parse_label
from xiphot.readers.tables.table import Table
from xiphot.readers.tables.times import time_column
from xiphot.readers.units import MAG_PER_LN, flux_of

_NEGATIVE = ("f", "false", "0", "0.0", "-1", "-1.0", "negative")


def is_negative(table: Table, *headings: str) -> np.ndarray:
    """Where the reference image is the brighter one."""
    return np.array([cell.lower() in _NEGATIVE for cell in table.cells(*headings)])


def as_alerts(table: Table, band: str | None, sign: str) -> Table:
    """Name ZTF's bands from a column, and keep only the positive subtractions."""
    measured = [table.numbers(i) < 90 for i in table.having("mag")]
    why = "of a negative subtraction, which is no detection of the supernova,"
    table.drop(is_negative(table, sign) & np.any(measured, axis=0), why, warn=True)
    if band is not None:
        table.add("band", ztf_forced.bands(table, band))
    table.meta["limitsigma"] = "5"
    return table


def read(table: Table) -> Table:
    """The `_corr` magnitudes add the reference's light, which is the host's: they are not used."""
    if table.headed("fid") is None:  # a marshal's table, in which other instruments join ZTF
        table.meta.setdefault("instrument", "ZTF")
        return as_alerts(table, None, "isdiffpos")
    if table.headed("procstatus") is not None and table.headed("e_mag") is not None:
        return _alerce_forced(table)
    time = time_column(table)
    times = {} if time is None else {table.labels[time].role: table.labels[time].text}
    table.assign(
        **times, mag=("magpsf", "mag"), mag_error=("sigmapsf", "e_mag"), limit="diffmaglim"
    )
    return as_alerts(table, "fid", "isdiffpos")


def _alerce_forced(table: Table) -> Table:
    """ALeRCE writes a forced flux as the magnitude of its size, and a sign."""
    mag = table.values("mag")
    size = flux_of(np.where((mag > 0) & (mag < 90), mag, np.nan))
    table.add("flux", np.where(is_negative(table, "isdiffpos"), -size, size))
    table.add("flux_error", size * table.values("e_mag") / MAG_PER_LN)
    return ztf_forced.reduce(table)


def read_fink(table: Table) -> Table:
    table.labels = [parse_label(label.text.rpartition(":")[2]) for label in table.labels]
    table.drop([tag == "badquality" for tag in table.cells("tag")], "that Fink tags badquality")
    return read(table)


FINK = TableDialect("Fink", read_fink, ("ijd ifid imagpsf",))
DIALECT = TableDialect(
    "ZTF alerts (ALeRCE, Lasair)",
    read,
    ("fid magpsf", "fid diffmaglim", "fid mag emag", "filter magpsf isdiffpos"),
)
