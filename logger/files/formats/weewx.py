"""WeeWX's table `archive`, saved as CSV. The column `usUnits` says which units a row has."""

from dataclasses import replace

from logger.files.header import Head
from logger.files.layout import Layout, Row, units_by_name

_ALIASES = {"ghi": "radiation", "temp_air": "outtemp"}
_GROUPS = (
    ("outTemp", "inTemp", "dewpoint", "extraTemp1", "extraTemp2", "extraTemp3"),
    ("barometer", "pressure", "altimeter"),
    ("windSpeed", "windGust"),
    ("rain",),
    ("radiation",),
)
# The unit of each group, in the systems that WeeWX calls US, METRIC and METRICWX.
_SYSTEMS = {
    "1": ("°F", "inHg", "mph", "in", "W/m²"),
    "16": ("°C", "hPa", "km/h", "cm", "W/m²"),
    "17": ("°C", "hPa", "m/s", "mm", "W/m²"),
}


def find_layout(head: Head) -> Layout | None:
    if not head.table or not {"dateTime", "usUnits"} <= set(head.table.layout.header):
        return None
    layout = head.table.layout
    position = layout.header.index("usUnits")
    system = head.table.rows[0][position].strip()
    units = {
        name: unit for group, unit in zip(_GROUPS, _SYSTEMS[system], strict=True) for name in group
    }

    def fault(row: Row) -> str | None:
        return None if row[position].strip() == system else f"its usUnits is not {system}"

    return replace(layout, aliases=_ALIASES, units=units_by_name(layout.header, units), fault=fault)
