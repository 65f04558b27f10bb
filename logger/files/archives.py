"""The formats with a fixed layout: SURFRAD, TMY3, EPW and PVGIS."""

import calendar
import re
from collections.abc import Sequence
from operator import itemgetter

from logger.files.layout import Layout, Row
from logger.files.numbers import decimal_mark_of, parse_numbers
from logger.files.tables import split
from logger.solar.qc import FAILED, NOT_TESTED, PASSED

_SURFRAD_VALUES = (
    *("dw_solar", "uw_solar", "direct_n", "diffuse", "dw_ir", "dw_casetemp", "dw_dometemp"),
    *("uw_ir", "uw_casetemp", "uw_dometemp", "uvb", "par", "netsolar", "netir", "totalnet"),
    *("temp", "rh", "windspd", "winddir", "pressure"),
)
# pvlib's names, each with the format's value for "missing".
EPW_FIELDS = {
    **dict.fromkeys(("year", "month", "day", "hour", "minute", "data_source_unct"), "0"),
    **{"temp_air": "99.9", "temp_dew": "99.9", "relative_humidity": "999"},
    "atmospheric_pressure": "999999",
    **dict.fromkeys(("etr", "etrn", "ghi_infrared", "ghi", "dni", "dhi"), "9999"),
    **dict.fromkeys(
        ("global_hor_illum", "direct_normal_illum", "diffuse_horizontal_illum"), "999999"
    ),
    **{"zenith_luminance": "9999", "wind_direction": "999", "wind_speed": "999"},
    **{"total_sky_cover": "99", "opaque_sky_cover": "99", "visibility": "9999"},
    **{"ceiling_height": "99999", "present_weather_observation": "9"},
    **{"present_weather_codes": "999999999", "precipitable_water": "999"},
    **{"aerosol_optical_depth": "0.999", "snow_depth": "999", "days_since_last_snowfall": "99"},
    **{"albedo": "999", "liquid_precipitation_depth": "999", "liquid_precipitation_quantity": "99"},
}


def find_archive(lines: Sequence[str]) -> Layout | None:
    """Raises ValueError or LookupError if the file starts as one of them and does not go on so."""
    if len(lines) > 1 and re.fullmatch(r"\s*(-?[\d.]+\s+){3}m version \d+\s*", lines[1]):
        return _surfrad(lines)
    start = lines[0].lstrip('"').lower()
    for delimiter in ",;\t":
        rows = split(lines, delimiter)
        if rows and rows[0][:1] == ["LOCATION"] and len(rows[0]) >= 10:
            return _epw(rows, delimiter)
        if len(rows) > 1 and rows[1][:3] == ["Date (MM/DD/YYYY)", "Time (HH:MM)", "ETR (W/m^2)"]:
            return _tmy3(rows, delimiter)
        headers = [
            n for n, row in enumerate(rows) if len(row) > 1 and row[0] in ("time", "time(UTC)")
        ]
        if start.startswith("latitude (decimal degrees)") and headers:
            return _pvgis(rows[: headers[0] + 1], delimiter)
    return None


def _number(cell: str) -> float:
    (value,), bad = parse_numbers([cell], "," if "," in cell and decimal_mark_of(cell) else ".")
    if bad or value != value:
        raise ValueError(cell)
    return float(value)


def _surfrad(lines: Sequence[str]) -> Layout:
    header = ["year", "jday", "month", "day", "hour", "minute", "dt", "zen"]
    header += [name + suffix for name in _SURFRAD_VALUES for suffix in ("", "_flag")]
    latitude, longitude = map(float, lines[1].split()[:2])

    def verdict(flag: str) -> int:
        return {"0": PASSED, "1": FAILED}.get(flag, NOT_TESTED)  # 2 is "questionable"

    return Layout(
        *("SURFRAD", None, header, [line.split() for line in lines[:2]]),
        lambda row: f"{row[0]}-{row[2]}-{row[3]} {row[4]}:{row[5]:0>2}",
        aliases={
            "ghi": "dw_solar",
            "dni": "direct_n",
            "dhi": "diffuse",
            "reflected": "uw_solar",
            "temp_air": "temp",
        },
        verdicts={name: (f"{name}_flag", verdict) for name in _SURFRAD_VALUES},
        offset=0,
        place=(
            latitude,
            -abs(longitude),
        ),  # all its stations are in the west, and it omits the sign
    )


def _tmy3(rows: list[list[str]], delimiter: str) -> Layout:
    def stamp(row: Row) -> str:
        # A typical year has no leap day, so this hour ends on 1 March, as pvlib has it.
        leap = re.fullmatch(r"0?2/28/(\d{4}) 24:00", text := f"{row[0]} {row[1]}")
        return f"03/01/{leap[1]} 00:00" if leap and calendar.isleap(int(leap[1])) else text

    zone, latitude, longitude = map(_number, rows[0][3:6])
    return Layout(
        *("TMY3", delimiter, rows[1], rows[:2], stamp),
        aliases={"temp_air": r"dry-bulb \(c\)"},
        offset=round(zone * 3600),
        step=3600,
        day_first=False,
        place=(latitude, longitude),
    )


def _epw(rows: list[list[str]], delimiter: str) -> Layout:
    periods = next(
        n for n, row in enumerate([*rows, ["DATA PERIODS"]]) if row[:1] == ["DATA PERIODS"]
    )
    in_an_hour, (latitude, longitude, zone) = int(rows[periods][2]), map(_number, rows[0][6:9])
    if in_an_hour < 1 or 60 % in_an_hour:
        raise ValueError(in_an_hour)

    def stamp(row: Row) -> str:
        """Hour 1 ends at 01:00. The minute counts only where an hour has several rows."""
        minute = int(row[4]) % 60 if in_an_hour > 1 else 0
        return f"{row[0]}-{row[1]}-{row[2]} {int(row[3]) - bool(minute)}:{minute:02}"

    names = list(EPW_FIELDS)[: len(rows[periods + 1])]
    return Layout(
        *("EPW", delimiter, names, rows[: periods + 1], stamp),
        missing={name: float(code) for name, code in list(EPW_FIELDS.items())[6:]},
        offset=round(zone * 3600),
        step=3600 // in_an_hour,
        place=(latitude, longitude),
    )


def _pvgis(rows: list[list[str]], delimiter: str) -> Layout:
    """Both its typical years and its hourly series, which are for a plane."""
    lines = (" ".join(row).partition(":") for row in rows[:-1])
    about = {
        key.split(" (")[0].strip().lower(): value.split()[0]
        for key, _, value in lines
        if value.split()
    }
    aliases = {"ghi": r"g\(h\)", "dni": r"gb\(n\)", "dhi": r"gd\(h\)", "temp_air": "t2m"}
    sums = {}
    if about.get("slope") == "0":
        aliases |= {"ghi": r"g\(i\)", "dhi": r"gd\(i\)"}
        sums["ghi"] = ("Gb(i)", "Gd(i)")
    return Layout(
        *("PVGIS", delimiter, rows[-1], rows, itemgetter(0)),
        aliases=aliases,
        sums=dict(sums),
        processing=dict.fromkeys(rows[-1], "Smp"),
        offset=0,
        shift=round(_number(about.get("irradiance time offset", "0")) * 3600),
        step=3600,
        place=(_number(about["latitude"]), _number(about["longitude"])),
        has_footer=True,
    )
