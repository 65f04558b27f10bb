"""Write an export or a result to a file, or to standard output."""

import csv
import json
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import msgspec
from sqlalchemy import Connection

from logger.config import Config
from logger.config.times import Period
from logger.errors import GvilogError, UsageError, cause_of
from logger.export.epw import write_epw
from logger.export.tables import TABLES, Table
from logger.store.database import Database
from logger.store.intervals import facade_ids, has_data
from logger.store.samples import stored_channels


def export(config: Config, what: str, kind: str, period: Period, output: Path | None) -> int:
    """To standard output if there is no `output`."""
    source = config.storage.path
    if output:
        check_output(output, source)
    with Database(source, read_only=True) as database, database.reading() as connection:
        if not has_data(connection, *period):
            raise GvilogError(f"{source}: it holds nothing for that period.")
        if output is None:
            return _write(connection, config, what, kind, period, sys.stdout)
        # Excel needs a mark to see UTF-8, but one troubles other readers, so only if it matters.
        names = [*stored_channels(connection), *facade_ids(connection)]
        marked = kind == "csv" and not "".join(names).isascii()
        with whole_file(output, "utf-8-sig" if marked else "utf-8") as file:
            return _write(connection, config, what, kind, period, file)


def _write(
    connection: Connection, config: Config, what: str, kind: str, period: Period, file: IO[str]
) -> int:
    if kind == "epw":
        return write_epw(connection, config, period, file)
    return (write_csv if kind == "csv" else write_json_lines)(
        TABLES[what](connection, config, period), file
    )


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


def check_output(output: Path, database: Path) -> None:
    target, kept = output.resolve(), database.resolve()
    if target.parent == kept.parent and target.name.startswith(kept.name):
        raise UsageError(f"{output}: that name belongs to the database. Choose another.")


@contextmanager
def whole_file(output: Path, encoding: str = "utf-8") -> Iterator[IO[str]]:
    """The file appears only when it is whole."""
    direct = output.exists() and not output.is_file()  # a pipe or a device
    partial = output if direct else output.with_name(f".{output.name}.{os.getpid()}.partial")
    try:
        with partial.open("w", encoding=encoding, newline="") as file:
            yield file
        if not direct:
            partial.replace(output)
    except OSError as error:
        raise GvilogError(f"{output}: cannot be written: {cause_of(error)}.") from error
    finally:
        if not direct:
            partial.unlink(missing_ok=True)
