"""Campbell Scientific's TOA5: one table of a datalogger, as text.

Four rows come before the data: a title that starts with "TOA5", the names of the fields, their
units, and their processing (Avg, Smp, Max and so on). The file does not state its time zone.
"""

from dataclasses import replace

from logger.files.header import Head
from logger.files.layout import Layout


def find_layout(head: Head) -> Layout | None:
    table = head.table
    if not table or not any(row[:1] == ["TOA5"] for row in table.above_header):
        return None
    cells = table.below_header[1] if len(table.below_header) > 1 else []
    processing = dict(zip(table.layout.header, map(str.strip, cells), strict=False))
    units = table.below_header[0] if table.below_header else []
    return replace(
        table.layout,
        units={
            **table.layout.units,
            **{n: unit.strip() for n, unit in enumerate(units) if unit.strip()},
        },
        instants={name for name, kind in processing.items() if kind == "Smp"},
        statistics={
            name: f'"{kind}", which is not a mean (Avg) or an instant (Smp)'
            for name, kind in processing.items()
            if kind in ("Max", "Min", "Std")
        },
    )
