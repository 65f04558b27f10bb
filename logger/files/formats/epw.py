"""EnergyPlus weather files (EPW). The package `export.epw` writes them.

The header runs from the row LOCATION to the row DATA PERIODS. The columns have no names in the
file. Each row is a mean, in local standard time.

PVGIS writes instants in UTC instead, whatever zone it states. A comment gives the time from the end
of a row's hour to its instant.
"""

import re
from dataclasses import replace
from datetime import UTC

from logger.files.header import SPREADSHEET_DELIMITERS, Head
from logger.files.layout import Layout, TimeColumns, units_by_name
from logger.files.numbers import parse_header_number
from logger.files.text import FileError
from logger.files.zones import fixed_zone

# The columns in order, under pvlib's names, each with the value that means "missing".
EPW_FIELDS = {
    "year": "0",
    "month": "0",
    "day": "0",
    "hour": "0",
    "minute": "0",
    "data_source_unct": "0",
    "temp_air": "99.9",
    "temp_dew": "99.9",
    "relative_humidity": "999",
    "atmospheric_pressure": "999999",
    "etr": "9999",
    "etrn": "9999",
    "ghi_infrared": "9999",
    "ghi": "9999",
    "dni": "9999",
    "dhi": "9999",
    "global_hor_illum": "999999",
    "direct_normal_illum": "999999",
    "diffuse_horizontal_illum": "999999",
    "zenith_luminance": "9999",
    "wind_direction": "999",
    "wind_speed": "999",
    "total_sky_cover": "99",
    "opaque_sky_cover": "99",
    "visibility": "9999",
    "ceiling_height": "99999",
    "present_weather_observation": "9",
    "present_weather_codes": "999999999",
    "precipitable_water": "999",
    "aerosol_optical_depth": "0.999",
    "snow_depth": "999",
    "days_since_last_snowfall": "99",
    "albedo": "999",
    "liquid_precipitation_depth": "999",
    "liquid_precipitation_quantity": "99",
}
_UNITS = {
    **dict.fromkeys(("etr", "etrn", "ghi_infrared", "ghi", "dni", "dhi"), "W/m²"),
    **dict.fromkeys(("global_hor_illum", "direct_normal_illum", "diffuse_horizontal_illum"), "lx"),
    **{"temp_air": "°C", "temp_dew": "°C", "relative_humidity": "%", "atmospheric_pressure": "Pa"},
    **{"wind_speed": "m/s", "albedo": "fraction", "liquid_precipitation_depth": "mm"},
}
_PVGIS_OFFSET = re.compile(r"Irradiance Time Offset \(h\): ?([-+]?\d+(?:[.,]\d+)?)")
_FIRST_MEASUREMENT = 6  # The columns before this one give the time and the source.


def find_layout(head: Head) -> Layout | None:
    for delimiter in SPREADSHEET_DELIMITERS:
        rows = head.rows(delimiter)
        if rows and rows[0][:1] == ["LOCATION"] and len(rows[0]) >= 10:
            return _for_pvgis(_layout(rows, delimiter), head)
    return None


def _layout(rows: list[list[str]], delimiter: str) -> Layout:
    latitude, longitude, zone_hours = map(parse_header_number, rows[0][6:9])
    periods = [row[:1] for row in rows].index(["DATA PERIODS"])
    rows_per_hour = int(rows[periods][2])
    if rows_per_hour < 1 or 60 % rows_per_hour:
        raise ValueError(rows_per_hour)

    def stamp(year: str, month: str, day: str, hour: str, minute: str) -> str:
        """Hour 1 ends at 01:00. The minute counts only if an hour has several rows."""
        minutes = int(minute) % 60 if rows_per_hour > 1 else 0
        return f"{year}-{month}-{day} {int(hour) - bool(minutes)}:{minutes:02}"

    names = list(EPW_FIELDS)
    return Layout(
        delimiter=delimiter,
        header=names[: len(rows[periods + 1])],  # A file may leave out the last columns.
        preamble=rows[: periods + 1],
        time=TimeColumns((0, 1, 2, 3, 4), stamp),
        zone=fixed_zone(zone_hours),
        stamps="end",
        units=units_by_name(names, _UNITS),
        step=3600 // rows_per_hour,
        missing={name: float(EPW_FIELDS[name]) for name in names[_FIRST_MEASUREMENT:]},
        place=(latitude, longitude),
    )


def _for_pvgis(layout: Layout, head: Head) -> Layout:
    offset = _PVGIS_OFFSET.search("".join(head.lines[: len(layout.preamble)]))
    if offset:
        shift = round(parse_header_number(offset[1]) * 3600)
        return replace(layout, zone=UTC, stamps="instant", shift=shift)
    if list(layout.preamble[0][1:5]) == ["unknown", "-", "unknown", "ECMWF/ERA"]:
        raise FileError(
            f"{head.path}: it is from PVGIS, but it lacks the Irradiance Time Offset, so its times "
            "are not known. Download it again from PVGIS."
        )
    return layout
