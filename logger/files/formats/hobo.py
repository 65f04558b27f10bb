"""The exports of Onset's HOBOware and HOBOconnect.

The header gives the zone and the units, which any general table may do. The last columns mark
events, such as a download, and a row may leave them out.
"""

import re
from dataclasses import replace

from logger.files.header import Head
from logger.files.layout import Layout

_EVENT = re.compile(
    r"(Coupler|Host Connect|Button|Stopped|Started|End Of File|(Bad|Good) Batt).*", re.I
)


def find_layout(head: Head) -> Layout | None:
    if not head.table:
        return None
    layout = head.table.layout
    if layout.header[0].strip() != "#" or not layout.header[1].startswith("Date"):
        return None
    return replace(
        layout, header=["" if _EVENT.fullmatch(name) else name for name in layout.header]
    )
