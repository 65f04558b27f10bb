"""The station files of the German weather service (DWD).

They state no units. Radiation is the energy of each row, in J/cm². MESS_DATUM is the end of a row.
It is in UTC from the year 2000 on, but the older files differ.
"""

from dataclasses import replace
from datetime import UTC

from logger.files.header import Head
from logger.files.layout import Layout, units_by_name

_ALIASES = {"ghi": "gs_10|fg_lberg", "dhi": "ds_10|fd_lberg", "temp_air": "tt_10|tt_tu"}
_UNITS = {
    **dict.fromkeys(("GS_10", "DS_10", "LS_10", "FG_LBERG", "FD_LBERG", "ATMO_LBERG"), "J/cm²"),
    **{"TT_10": "°C", "TT_TU": "°C", "PP_10": "hPa", "FF_10": "m/s", "RWS_10": "mm"},
}


def find_layout(head: Head) -> Layout | None:
    table = head.table
    if not table or [name.strip() for name in table.layout.header[:2]] != [
        "STATIONS_ID",
        "MESS_DATUM",
    ]:
        return None
    layout = table.layout
    return replace(
        layout,
        zone=UTC if table.rows[0][1].strip() >= "2000" else None,
        aliases=_ALIASES,
        units=units_by_name(layout.header, _UNITS),
    )
