"""The Transient Name Server: lists of objects, tables of photometry, and an object's JSON."""

from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote

from xiphot.readers.dates import any_mjd, header_mjd
from xiphot.readers.dialects.dialect import FileDialect, Request, TableDialect, objects
from xiphot.readers.tables.facts import Facts, number
from xiphot.readers.tables.table import Table, from_records
from xiphot.readers.units import system_in


def read_list(table: Table) -> Table:
    """The search page's CSV, the daily list, transientNamer's, or an object's own JSON."""
    columns = (
        ("name_prefix",),
        ("objname", "TNSName", "Name"),
        ("Host Redshift",),
        ("Redshift", "transRedshift"),
        ("radeg", "RA"),
        ("decdeg", "DEC", "declination"),
        ("Discovery Date (UT)", "discoverydate", "discDate"),
    )
    rows = zip(*(table.cells(*names) for names in columns), strict=True)
    table.facts = [
        Facts(
            f"{prefix} {name}".strip(),
            number(host) or number(own),
            ra,
            dec,
            header_mjd({"dateobs": found}),
        )
        for prefix, name, host, own, ra, dec, found in rows
        if name and (ra or len(table) == 1)
    ]
    table.is_metadata = True
    return table


def read_photometry(table: Table) -> Table:
    """transientNamer's limitingMag is a flag, where the server's own limits are magnitudes."""
    units = table.cells("Units", "magUnit", "flux_unit")
    table.drop([not system_in(x) and x != "" for x in units], "not in AB or Vega", warn=True)
    time = {"jd": "jd"} if all(table.cells("jd")) else {"date": "Obs-date"}
    table.assign(
        **time,
        band=("Filter", "filters"),
        mag=("Mag. / Flux", "mag", "flux"),
        mag_error=("Err", "magErr", "fluxerr"),
        limit=("Lim. Mag./Flux", "limitingMag", "limflux"),
        system=("Units", "magUnit", "flux_unit"),
        instrument=("Tel / Inst", "instrument", "instruments", "telescope"),
        object="TNSId",
    )
    return table


def _reply(content: Any) -> dict[str, Any]:
    for key in ("data", "reply"):
        content = content.get(key, content) if isinstance(content, dict) else {}
    return content if isinstance(content, dict) and "objname" in content else {}


def read_object(content: Any, request: Request) -> Table:
    reply = _reply(content)
    listed = read_list(from_records(request.source, "JSON", [reply]))
    listed.facts = listed.facts or [Facts()]
    for entry in objects(reply.get("spectra")):
        for link in filter(None, (entry.get("asciifile"), entry.get("fitsfile"))):
            name = unquote(PurePosixPath(str(link)).name)
            listed.facts[0].spectra[name] = {"mjd": any_mjd(entry.get("jd"), entry.get("obsdate"))}
    if not objects(reply.get("photometry")):
        return listed
    table = from_records(request.source, "JSON", objects(reply["photometry"]))
    table.facts = listed.facts
    return table


OBJECT = FileDialect("TNS object", "json", lambda content: bool(_reply(content)), read_object)
LIST = TableDialect(
    "a TNS list of objects",
    read_list,
    ("name ra discoverydateut", "nameprefix name discoverydate", "tnsname discdate"),
)
PHOTOMETRY = TableDialect(
    "TNS photometry",
    read_photometry,
    ("obsdate magflux filter", "obsdate filter mag magunit", "obsdate flux fluxunit filters"),
)
