"""Any table with a row of column names, followed by rows that have a time stamp.

Several formats are such tables with something added, so `header.find_table` does the work.
"""

from logger.files.header import Head
from logger.files.layout import Layout


def find_layout(head: Head) -> Layout | None:
    return head.table.layout if head.table else None
