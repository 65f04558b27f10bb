"""The files of the University of Oregon's Solar Radiation Monitoring Laboratory (SRML).

The first row has the station's number, the year, and then a code for each column of values. Each
value is followed by a flag. A row starts with the day of the year, and the time at which its mean
ends. That is local standard time, but the file does not state the zone.
"""

import re
from collections.abc import Iterator

from logger.files.header import Head
from logger.files.layout import Layout, TimeColumns

_FIRST_LINE = re.compile(r"\d{5}\t((?:19|20)\d\d)(\t\d{4}\t0)+\s*")
# The last digit of a code tells sensors of one kind apart.
_ALIASES = {"ghi": r"100\d", "dni": r"201\d", "dhi": r"300\d", "temp_air": r"930\d"}
_UNITS = {"1": "W/m²", "2": "W/m²", "3": "W/m²", "930": "°C"}
_BAD = "99"


def find_layout(head: Head) -> Layout | None:
    if not _FIRST_LINE.fullmatch(head.lines[0]):
        return None
    codes = head.lines[0].split()[2::2]
    header = ["year", "day", "time", *(name for code in codes for name in (code, f"{code}_flag"))]
    return Layout(
        delimiter="\t",
        header=header,
        preamble=[],
        time=TimeColumns((0, 1, 2), "{}-{:0>3} {:0>4}".format),
        rewrite_lines=_with_years,
        stamps="end",
        aliases=_ALIASES,
        units={
            position: unit
            for position, name in enumerate(header)
            for start, unit in _UNITS.items()
            if name.startswith(start)
        },
    )


def _with_years(lines: Iterator[str]) -> Iterator[str]:
    """Each row with its year, and without its bad values. Files may be joined end to end."""
    year, codes = "", None
    for line in lines:
        cells = line.split()
        if first := _FIRST_LINE.fullmatch(line):
            codes = codes or cells[2:]
            # Without a year, the rows under other codes are rejected.
            year, cells = first[1] if cells[2:] == codes else "?", []
        for flag in range(3, len(cells), 2):
            if cells[flag] == _BAD:
                cells[flag - 1] = ""
        yield "\t".join([year, *cells]) + "\n" if cells else "\n"
