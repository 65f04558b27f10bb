"""The CSV files of Open-Meteo. Two rows about the site come first, with the offset of the stamps.

That offset holds for the whole file, although the site's named zone may have daylight saving.
"""

from dataclasses import replace

from logger.files.header import Head
from logger.files.layout import Layout
from logger.files.zones import fixed_zone


def find_layout(head: Head) -> Layout | None:
    above = head.table.above_header if head.table else []
    if not head.table or len(above) < 2 or "utc_offset_seconds" not in above[0]:
        return None
    site, layout = dict(zip(above[0], above[1], strict=False)), head.table.layout
    return replace(
        layout,
        zone=fixed_zone(int(site["utc_offset_seconds"]) / 3600),
        instants={name for name in layout.header if "_instant" in name},
        place=(float(site["latitude"]), float(site["longitude"])),
    )
