"""The usual block of a file, at numpy's speed: whole rows, ISO 8601 stamps and bare numbers.

At anything else it gives up, and the block is read cell by cell.
"""

from collections.abc import Collection

import numpy as np

from logger.files.layout import Column, Layout
from logger.files.numbers import without_sentinels
from logger.files.stamps import ISO_BYTES, Stamps, parse_iso
from logger.solar.arrays import Floats


def read_plain(
    lines: list[str], layout: Layout, columns: Collection[int]
) -> tuple[Stamps, dict[int, Floats]] | None:
    """A stamp and a number in each of `columns`, for every line."""
    stamp = layout.stamp
    if not isinstance(stamp, Column) or stamp.position in columns or not layout.delimiter:
        return None
    # numpy differs from `csv` over a quote after a space, or one that is open at the end.
    if lines[-1].count('"') % 2 or ' "' in "".join(lines) or not lines[0].strip():
        return None
    kinds = ["U1"] * len(layout.header)
    for column in columns:
        kinds[column] = "f8"
    kinds[stamp.position] = ISO_BYTES
    try:
        table = np.loadtxt(
            lines,
            ",".join(kinds),
            comments=None,
            delimiter=layout.delimiter,
            quotechar='"',
            ndmin=1,
        )
    except ValueError:
        return None
    # Notes start with these, and are no data even if they look like it.
    noted = stamp.position and any(line.startswith(("#", '"#', "`", " ")) for line in lines)
    stamps = parse_iso(table[f"f{stamp.position}"].copy())
    if len(table) != len(lines) or noted or stamps is None or np.isnan(stamps.local).any():
        return None
    return stamps, {column: without_sentinels(table[f"f{column}"]) for column in columns}
