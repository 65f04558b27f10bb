"""The daily files of NOAA's SURFRAD network.

Two lines give the station's name and place. The columns have no names in the file, and spaces
separate them. Each value is followed by a flag. Times are in UTC.
"""

import re

from logger.files.header import Head
from logger.files.layout import Layout, Row, VerdictColumn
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
_PLACE_LINE = re.compile(r"\s*(-?[\d.]+\s+){3}m version \d+\s*")


def find_layout(head: Head) -> Layout | None:
    if len(head.lines) < 2 or not _PLACE_LINE.fullmatch(head.lines[1]):
        return None
    preamble = [line.split() for line in head.lines[:2]]
    latitude, longitude = map(float, preamble[1][:2])
    header = list(_TIME_AND_SUN)
    for name in _VALUES:
        header += [name, f"{name}_flag"]
    return Layout(
        delimiter=None,
        header=header,
        preamble=preamble,
        stamp=_stamp,
        utc_offset=0,
        aliases=_ALIASES,
        verdicts={name: VerdictColumn(f"{name}_flag", _verdict) for name in _VALUES},
        flags_missing_values=True,
        # All its stations are in the west, and a file may leave out the sign.
        place=(latitude, -abs(longitude)),
    )


def _stamp(row: Row) -> str:
    year, _, month, day, hour, minute = row[:6]
    return f"{year}-{month}-{day} {hour}:{minute:0>2}"


def _verdict(flag: str) -> int:
    """The flag 2 means "questionable", which is left to our own QC."""
    return {"0": PASSED, "1": FAILED}.get(flag, NOT_TESTED)
