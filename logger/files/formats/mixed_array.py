"""The mixed-array files of Campbell's older dataloggers, such as the CR10X.

There is no header. A row starts with the number of its array, the year, the day of the year and
the time as HHMM. Each array has its own columns and its own step.
"""

import re
from dataclasses import replace

from logger.files.header import Head
from logger.files.layout import Layout, Row, TimeColumns
from logger.files.text import FileError

_ROW = re.compile(r"(\d{1,3}),(?:19|20)\d\d,\d{1,3},\d{1,4},[-+.\d].*\s*")


def find_layout(head: Head) -> Layout | None:
    matches = [_ROW.fullmatch(line) for line in head.lines if line.strip()]
    arrays = [match[1] for match in matches if match]
    # A table of years, months, days and hours with a row number before them looks the same.
    if (
        not matches[0]
        or len(arrays) < len(matches) / 2
        or len(set(arrays[:20])) == len(arrays[:20])
    ):
        return None
    array = max(arrays, key=arrays.count)
    firsts = sorted({line.partition(",")[0] for line in head.lines if "," in line})
    if len(firsts) > 1:
        raise FileError(
            f"{head.path}: it is a Campbell mixed-array file with the arrays "
            f"{', '.join(firsts[:10])}. Keep the rows of one array, as in: "
            f"grep '^{array},' FILE > one.dat. Then import that file."
        )

    def fault(row: Row) -> str | None:
        return None if row[0] == array else f"it belongs to array {row[0]}, and not to {array}"

    if head.given.time_column or head.given.time_format:
        table = head.table_at(",", None, 0)
        return replace(table.layout, fault=fault) if table else None
    header = [f"column {n}" for n in range(1, head.lines[0].count(",") + 2)]
    times = [int(line.split(",")[3]) for line in head.lines if _ROW.fullmatch(line)]
    if max(times) <= 31:  # This may be the day of a month, so the user must say.
        return None
    time = TimeColumns((1, 2, 3), "{}-{:0>3} {:0>4}".format)
    return Layout(delimiter=",", header=header, preamble=[], time=time, fault=fault)
