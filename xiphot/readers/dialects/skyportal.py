"""Fritz and other SkyPortals: the table of photometry, and the JSON of the API."""

from typing import Any

from core_mc.errors import InputError
from xiphot.readers.dialects.dialect import FileDialect, Request, TableDialect, objects
from xiphot.readers.tables.facts import Facts, number
from xiphot.readers.tables.table import Table, from_records


def read_photometry(table: Table) -> Table:
    """Magnitudes are in AB unless `magsys` says otherwise, and limits are of 5σ.

    The headings are the usual ones. Those that end in `_corr` are dereddened, and have no role.
    """
    table.meta = {"magsys": "AB", "limitsigma": "5", "exacttimes": "true"} | table.meta
    return table


def _data(content: Any) -> dict[str, Any]:
    """The source in an answer, which may be a mere list of its photometry."""
    is_answer = isinstance(content, dict) and "status" in content
    data = content.get("data") if is_answer else None
    return {"photometry": data} if objects(data) else data if isinstance(data, dict) else {}


def _spectra(content: Any) -> list[dict[str, Any]]:
    data = _data(content)
    return [entry for entry in [data, *objects(data.get("spectra"))] if "wavelengths" in entry]


def read_answer(content: Any, request: Request) -> Table:
    data, spectra = _data(content), _spectra(content)
    if spectra and request.want != "photometry":
        table = _spectrum(spectra[request.pick(len(spectra))], request.source)
    else:
        photometry = objects(data.get("photometry"))
        table = from_records(request.source, "JSON", photometry or [data])
        table.is_metadata = not photometry
    name = data.get("tns_name") or data.get("obj_id") or data.get("id")
    name = name if isinstance(name, str) else None
    table.facts = [Facts(name, number(data.get("redshift")), data.get("ra"), data.get("dec"))]
    return table


def _spectrum(entry: dict[str, Any], source: str) -> Table:
    keys = {"wavelengths": "wavelength", "fluxes": "flux", "errors": "error"}
    lists = {name: entry[key] for key, name in keys.items() if entry.get(key)}
    sizes = {len(x) if isinstance(x, list) else 0 for x in lists.values()}
    if len(lists) < 2 or len(sizes) > 1 or 0 in sizes:
        raise InputError(f"{source}: the spectrum needs as many fluxes as wavelengths.")
    rows = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    table = from_records(source, "JSON", rows)
    table.meta = {
        "observedat": str(entry.get("observed_at")),
        "fluxunit": str(entry.get("units") or ""),
    }
    if entry.get("type") not in (None, "source"):
        table.unfit = f"the spectrum is of type {entry['type']}"
    return table


API = FileDialect(
    "SkyPortal JSON", "json", lambda x: bool(_data(x)), read_answer, lambda x: len(_spectra(x))
)
PHOTOMETRY = TableDialect(
    "SkyPortal (Fritz) photometry",
    read_photometry,
    (
        *(
            f"mjd filter mag magerr limitingmag {x}"
            for x in ("magsys", "instrumentname", "instrumentid")
        ),
        "mjd filter flux fluxerr zp magsys",
    ),
)
