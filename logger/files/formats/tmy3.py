"""NREL's typical meteorological years, version 3 (TMY3).

The first row gives the station's time zone and place, and the second names the columns.
Each row of data is the mean of the hour that ends at its stamp.
"""

import calendar
import re

from logger.files.header import SPREADSHEET_DELIMITERS, Head
from logger.files.layout import Layout, TimeColumns
from logger.files.names import unit_in
from logger.files.numbers import parse_header_number
from logger.files.stamps import MONTH_FIRST
from logger.files.zones import fixed_zone

_FIRST_COLUMNS = ["Date (MM/DD/YYYY)", "Time (HH:MM)", "ETR (W/m^2)"]


def find_layout(head: Head) -> Layout | None:
    for delimiter in SPREADSHEET_DELIMITERS:
        rows = head.rows(delimiter)
        if len(rows) > 1 and rows[1][:3] == _FIRST_COLUMNS:
            zone_hours, latitude, longitude = map(parse_header_number, rows[0][3:6])
            return Layout(
                delimiter=delimiter,
                header=rows[1],
                preamble=rows[:2],
                time=TimeColumns((0, 1), _stamp),
                zone=fixed_zone(zone_hours),
                stamps="end",
                units=dict(enumerate(map(unit_in, rows[1]))),
                date_order=MONTH_FIRST,
                step=3600,
                aliases={"temp_air": r"dry-bulb \(c\)"},
                place=(latitude, longitude),
            )
    return None


def _stamp(date: str, time: str) -> str:
    text = f"{date} {time}"
    # A typical year has no leap day, so the last hour of 28 February ends on 1 March, as in pvlib.
    match = re.fullmatch(r"0?2/28/(\d{4}) 24:00", text)
    if match and calendar.isleap(int(match[1])):
        return f"03/01/{match[1]} 00:00"
    return text
