"""The history that Home Assistant downloads: a long table with a row for each change of a state."""

from dataclasses import replace

from logger.files.header import Head
from logger.files.layout import Layout


def find_layout(head: Head) -> Layout | None:
    if not head.table or list(head.table.layout.header[:3]) != [
        "entity_id",
        "state",
        "last_changed",
    ]:
        return None
    return replace(head.table.layout, usual_stamps="instant")
