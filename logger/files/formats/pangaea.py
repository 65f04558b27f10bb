"""The .tab files of the PANGAEA archive, which also publishes BSRN's data.

A description between /* and */ comes before the table. BSRN's times are the start of each mean, in
UTC. Other data sets have no common rule.
"""

import re
from dataclasses import replace
from datetime import UTC

from logger.files.header import Head
from logger.files.layout import Layout

_ALIASES = {
    "ghi": r"swd \[.*",
    "dni": r"dir \[.*",
    "dhi": r"dif \[.*",
    "reflected": r"swu \[.*",
    "temp_air": r"t2 \[.*",
}


def find_layout(head: Head) -> Layout | None:
    if not head.lines[0].lstrip('"').startswith("/* DATA DESCRIPTION"):
        return None
    end = [line.strip() for line in head.lines].index("*/")
    description = "".join(head.lines[:end])

    # The description is hidden, because its quotes need not be in pairs.
    table = head.without_lines(end + 1).table_at("\t", end + 1, end + 2)
    if not table:
        return None
    place = re.search(r"LATITUDE: (-?[\d.]+) \* (?:MEDIAN )?LONGITUDE: (-?[\d.]+)", description)
    layout = replace(
        table.layout,
        rewrite_lines=lambda lines: ("\n" if n <= end else line for n, line in enumerate(lines)),
        aliases=_ALIASES,
        place=(float(place[1]), float(place[2])) if place else None,
    )
    if re.search("BSRN|Baseline Surface Radiation", description):
        return replace(layout, zone=UTC, stamps="start")
    has_bsrn_names = any(name.startswith(("SWD [", "DIF [")) for name in layout.header)
    return replace(layout, usual_stamps="start") if has_bsrn_names else layout
