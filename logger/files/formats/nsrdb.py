"""The CSV files of NREL's National Solar Radiation Database (NSRDB), and others in SAM's format.

The first row names facts about the site, and the second gives them. The third is the header.
A row with a minute is an instant. A row without one is the mean of the hour that starts there.
"""

from dataclasses import replace

from logger.files.header import SPREADSHEET_DELIMITERS, Head
from logger.files.layout import Layout, TimeColumns, units_by_name
from logger.files.numbers import parse_header_number
from logger.files.zones import fixed_zone

_TIME = ("Year", "Month", "Day", "Hour", "Minute")
_ALIASES = {"temp_air": "temperature|tdry", "albedo": "surface albedo"}
_UNITS = {
    **dict.fromkeys(("GHI", "DNI", "DHI"), "W/m²"),
    **{"Temperature": "°C", "Tdry": "°C", "Pressure": "hPa", "Wind Speed": "m/s"},
}


def find_layout(head: Head) -> Layout | None:
    for delimiter in SPREADSHEET_DELIMITERS:
        rows = head.rows(delimiter)
        if len(rows) > 2 and {"Source", "Latitude", "Time Zone"} <= set(rows[0]):
            return _layout(rows[:3], delimiter)
    return None


def _layout(preamble: list[list[str]], delimiter: str) -> Layout:
    names, facts, header = preamble
    site = dict(zip(names, facts, strict=False))
    stated = {name.removesuffix(" Units"): site[name] for name in site if name.endswith(" Units")}
    layout = Layout(
        delimiter=delimiter,
        header=header,
        preamble=preamble,
        time=TimeColumns(tuple(map(header.index, _TIME[:4])), "{}-{}-{} {}:00".format),
        # "Local Time Zone" is that of the site, and not that of the rows.
        zone=fixed_zone(parse_header_number(site["Time Zone"])),
        stamps="start",
        aliases=_ALIASES,
        units=units_by_name(header, _UNITS | stated),
        place=(parse_header_number(site["Latitude"]), parse_header_number(site["Longitude"])),
    )
    if "Minute" not in header:
        return layout
    time = TimeColumns(tuple(map(header.index, _TIME)), "{}-{}-{} {}:{:0>2}".format)
    return replace(layout, time=time, stamps="instant")
