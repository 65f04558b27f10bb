"""Tables as CSV or JSON Lines, and results as JSON. A writer returns how many rows it wrote."""

import csv
import json
import math
from typing import IO, Any

import msgspec

from logger.export.tables import Table


def write_csv(table: Table, file: IO[str]) -> int:
    writer, count = csv.writer(file, lineterminator="\n"), 0
    writer.writerow(map(_cell, table.header))
    for row in table.rows:
        writer.writerow(map(_cell, row))
        count += 1
    return count


def write_json_lines(table: Table, file: IO[str]) -> int:
    count = 0
    for row in table.rows:
        record = dict(zip(table.header, map(_finite, row), strict=True))
        print(json.dumps(record, ensure_ascii=False, allow_nan=False), file=file)
        count += 1
    return count


def to_json(result: object) -> str:
    """Strict JSON: NaN becomes null."""
    return msgspec.json.encode(result, enc_hook=lambda array: array.tolist()).decode()


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return int(value) if isinstance(value, bool) else _finite(value)


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
