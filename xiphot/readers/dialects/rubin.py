"""Rubin's sources on difference images, in nJy: its own tables, and Fink's and ALeRCE's."""

import re

from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.tables.labels import parse_label
from xiphot.readers.tables.table import Table


def read(table: Table) -> Table:
    """In a table that has psfDiffFlux, psfFlux is measured on the image with the host."""
    table.labels = [parse_label(re.sub(r"^\w:", "", label.text)) for label in table.labels]
    flux = "psfFlux" if table.headed("psfDiffFlux") is None else "psfDiffFlux"
    failed = [x.lower() in ("true", "1", "1.0") for x in table.cells(f"{flux}_flag")]
    table.drop(failed, f"whose {flux} is flagged")
    table.assign(
        mjd=("midpointMjdTai", "expMidptMJD", "mjd"),
        band=("band_name", "band"),
        flux=flux,
        flux_error=f"{flux}Err",
    )
    table.set_unit("nJy", *table.having("flux", "flux_error"))
    table.add("instrument", "LSST")
    return table


DIALECT = TableDialect(
    "Rubin alerts",
    read,
    (
        "midpointmjdtai band psfflux",
        "rmidpointmjdtai rband rpsfflux",
        "expmidptmjd band psfdiffflux",
        "mjd bandname psfflux",
    ),
)
