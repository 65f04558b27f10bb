"""The daily files of NOAA's SURFRAD network.

Two lines give the station's name and place. The columns have no names in the file, and spaces
separate them. Each value is followed by a flag. Times are in UTC.
"""

import re
from collections.abc import Sequence
from datetime import UTC

from logger.files.header import Head
from logger.files.layout import Layout, TimeColumns, VerdictColumn, units_by_name
from logger.solar.qc import FAILED, NOT_TESTED, PASSED

_TIME_AND_SUN = ("year", "jday", "month", "day", "hour", "minute", "dt", "zen")
_VALUES = (
    *("dw_solar", "uw_solar", "direct_n", "diffuse", "dw_ir", "dw_casetemp", "dw_dometemp"),
    *("uw_ir", "uw_casetemp", "uw_dometemp", "uvb", "par", "netsolar", "netir", "totalnet"),
    *("temp", "rh", "windspd", "winddir", "pressure"),
)
_ALIASES = {
    "ghi": "dw_solar",
    "dni": "direct_n",
    "dhi": "diffuse",
    "reflected": "uw_solar",
    "temp_air": "temp",
}
_UNITS = {
    **dict.fromkeys(("dw_solar", "uw_solar", "direct_n", "diffuse", "dw_ir", "uw_ir"), "W/m²"),
    **{"par": "W/m²", "uvb": "mW/m²", "temp": "°C", "rh": "%", "windspd": "m/s", "pressure": "hPa"},
}
_PLACE_LINE = re.compile(r"\s*(-?[\d.]+\s+){3}m version \d+\s*")


def find_layout(head: Head) -> Layout | None:
    if len(head.lines) < 2 or not _PLACE_LINE.fullmatch(head.lines[1]):
        return None
    return noaa_layout(head, _VALUES, _ALIASES)


def noaa_layout(head: Head, values: Sequence[str], aliases: dict[str, str]) -> Layout:
    """The layout that SURFRAD shares with SOLRAD. Each of `values` is followed by its flag."""
    preamble = [line.split() for line in head.lines[:2]]
    latitude, longitude = map(float, preamble[1][:2])
    header = list(_TIME_AND_SUN)
    for name in values:
        header += [name, f"{name}_flag"]
    return Layout(
        delimiter=None,
        header=header,
        preamble=preamble,
        time=TimeColumns((0, 2, 3, 4, 5), "{}-{}-{} {}:{:0>2}".format),
        zone=UTC,
        stamps="end",
        aliases=aliases,
        units=units_by_name(header, _UNITS),
        verdicts={name: VerdictColumn(f"{name}_flag", _verdict) for name in values},
        flags_missing_values=True,
        # All the stations are in the west, and a file may leave out the sign.
        place=(latitude, -abs(longitude)),
    )


def _verdict(flag: str) -> int:
    """The flag 2 means "questionable", which is left to our own QC."""
    return {"0": PASSED, "1": FAILED}.get(flag, NOT_TESTED)
