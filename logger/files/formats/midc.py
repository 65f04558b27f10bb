"""Raw data from NREL's Measurement and Instrumentation Data Center (MIDC).

It is a table whose column of times is named after its time zone, such as MST.
"""

from dataclasses import replace

from logger.files.header import Head
from logger.files.layout import Layout
from logger.files.names import plain_name
from logger.files.zones import fixed_zone

_ZONE_HOURS = {"utc": 0, "est": -5, "cst": -6, "mst": -7, "pst": -8, "akst": -9, "hst": -10}
_ALIASES = {
    # Tilted, tracking and spectral sensors are also called "Global", but they do not measure GHI.
    "ghi": r"global (?!.*(tilt|normal|uv|par|photo|\d\d[- ]?(deg|[nesw]))).*\[w/m\^2\]",
    "dni": r"direct .*\[w/m\^2\]",
    "dhi": r"diffuse .*\[w/m\^2\]",
    "temp_air": r"(air temperature|(tower )?dry bulb temp) .*",
}


def find_layout(head: Head) -> Layout | None:
    if not head.table:
        return None
    names = [plain_name(name) for name in head.table.layout.header[:4]]
    zones = [name for name in names if name in _ZONE_HOURS]
    has_date = "doy" in names or "date (mm/dd/yyyy)" in names[:2]
    if not (zones and has_date):
        return None
    layout = head.table.layout
    # Some stations write more columns than they name.
    unnamed = range(len(layout.header), min(map(len, head.table.rows)))
    header = [*layout.header, *(f"column {n + 1}" for n in unnamed)]
    return replace(layout, header=header, aliases=_ALIASES, zone=fixed_zone(_ZONE_HOURS[zones[0]]))
