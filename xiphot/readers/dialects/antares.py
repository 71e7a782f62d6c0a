"""ANTARES's light curves of ZTF's alerts, in which r is called R."""

from xiphot.readers.dialects.dialect import TableDialect
from xiphot.readers.dialects.ztf_alerts import as_alerts
from xiphot.readers.tables.table import Table


def read(table: Table) -> Table:
    table.assign(mjd="ant_mjd", mag="ant_mag", mag_error="ant_magerr", limit="ant_maglim")
    return as_alerts(table, "ant_passband", "ztf_isdiffpos")


DIALECT = TableDialect("ANTARES", read, ("antmjd antpassband antmag",))
