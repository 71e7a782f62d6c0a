"""PypeIt's extracted objects (spec1d) and coadds (OneSpec): vacuum, and 1e-17 erg/s/cm²/Å."""

from typing import Any

from xiphot.readers.dialects import fits_table
from xiphot.readers.dialects import hdus as fits
from xiphot.readers.dialects.dialect import FileDialect, Request, TableDialect
from xiphot.readers.tables.table import Table

FLUX_UNIT = "1e-17 erg/s/cm2/Angstrom"


def _objects(hdus: Any) -> list[Any]:
    return [hdu for hdu in fits.tables(hdus) if {"OPT_WAVE", "BOX_WAVE"} & set(hdu.columns.names)]


def read_spec1d(hdus: Any, request: Request) -> Table:
    """Prefer a calibrated flux to counts, and then the optimal extraction to the boxcar."""
    found = _objects(hdus)
    names = ", ".join(hdu.name for hdu in found[:6]) + ", ..." * (len(found) > 6)
    hdu = found[request.pick(len(found), f"objects or orders ({names})")]
    table = fits_table.read_hdu(hdus, hdu, Request(request.source))
    offered = [f"{way}_{kind}" for kind in ("FLAM", "COUNTS") for way in ("OPT", "BOX")]
    flux = next((name for name in offered if (table.values(name) > 0).any()), None)
    if flux is None:
        raise table.error(f"{hdu.name} has no extracted flux. Choose another object.")
    way = flux[:3]
    table.assign(
        wavelength=f"{way}_WAVE",
        flux=flux,
        flux_error=f"{flux}_SIG",
        inverse_variance=f"{flux}_IVAR",
        good=f"{way}_MASK",
    )
    for name in offered:
        table.set_unit(FLUX_UNIT if "FLAM" in name else "counts", table.headed(name))
    table.set_unit("Angstrom", *table.having("wavelength"))
    table.meta["medium"] = "vacuum"
    return table


def _is_coadd(table: Table) -> bool:
    is_pypeits = table.meta.keys() & {"pypspec", "pypeline", "verspyp"}
    return bool(is_pypeits) and None not in (table.headed("wave"), table.headed("flux"))


def read_coadd(table: Table) -> Table:
    table.assign(wavelength="wave", flux="flux", inverse_variance="ivar", good="mask")
    if not table.having("inverse_variance"):
        table.assign(wavelength="wave", flux="flux", error=("sigma", "error", "err"), good="mask")
    [flux] = table.having("flux")
    if table.meta.get("fluxed", "").lower() in ("false", "f"):
        table.set_unit("counts", flux)
    elif not table.labels[flux].unit and (table.numbers(flux) > 1e-6).any():  # not yet in cgs
        table.set_unit(FLUX_UNIT, flux)
    table.set_unit("Angstrom", *table.having("wavelength"))
    table.meta.setdefault("pypeline", "")  # which implies vacuum, unless the header says air
    return table


SPEC1D = FileDialect("PypeIt spec1d", "fits", lambda hdus: bool(_objects(hdus)), read_spec1d)
COADD = TableDialect("PypeIt coadd", read_coadd, ("wave wavegridmid flux",), _is_coadd)
