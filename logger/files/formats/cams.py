"""The CSV files of the CAMS Radiation Service, and of its clear-sky model McClear.

Every line of the header starts with #, and the last names the columns. Each row has the energy of
a period, in Wh/m².
"""

import re
from dataclasses import replace
from datetime import UTC

from logger.files.header import SPREADSHEET_DELIMITERS, Head
from logger.files.layout import Layout
from logger.files.text import FileError

_ENERGY = re.compile(r"TOA|(Clear sky )?(GHI|BHI|DHI|BNI)( no corr)?")


def find_layout(head: Head) -> Layout | None:
    starts = [line.lstrip('"').startswith("# Observation period") for line in head.lines]
    if not any(starts):
        return None
    position = starts.index(True)
    notes = "".join(head.lines[:position])
    if re.search(r"Time reference: True solar", notes, re.IGNORECASE):
        raise FileError(f"{head.path}: it is in true solar time. Download it in universal time.")
    delimiter = max(SPREADSHEET_DELIMITERS, key=head.lines[position].count)
    # A quote in a note may join lines, so the row's number need not be the line's.
    row = [cells[:1] for cells in head.rows(delimiter)].index(["# Observation period"])
    if not (table := head.table_at(delimiter, row, row + 1)):
        return None
    place = [re.search(rf"# {name} .*: *(-?[\d.]+)", notes) for name in ("Latitude", "Longitude")]
    return replace(
        table.layout,
        zone=UTC,
        aliases={"dni": "bni"},
        units={n: "Wh/m²" for n, name in enumerate(table.layout.header) if _ENERGY.fullmatch(name)},
        place=(float(place[0][1]), float(place[1][1])) if place[0] and place[1] else None,
    )
