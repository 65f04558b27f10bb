"""Write an export or a result to a file, or to standard output."""

import csv
import json
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

import msgspec
from sqlalchemy import Connection

from logger.config import Config
from logger.config.times import Period
from logger.errors import GvilogError, UsageError, cause_of
from logger.export.epw.build import Export, over_base, without_base
from logger.export.epw.file import ENCODING
from logger.export.tables import TABLES, Table
from logger.store.channel_statistics import count_outdated
from logger.store.database import Database
from logger.store.intervals import facade_ids, has_data
from logger.store.samples import stored_channels


def export(config: Config, what: str, kind: str, period: Period, output: Path | None) -> int:
    """Write the table `what` in the format `kind`, and return the number of rows.

    Without `output`, it goes to standard output.
    """
    with _reading(config, period, output) as connection:
        encoding = _csv_encoding(connection, config, what) if kind == "csv" else "utf-8"
        with whole_file(output, encoding) if output else nullcontext(sys.stdout) as file:
            write = write_csv if kind == "csv" else write_json_lines
            return write(TABLES[what](connection, config, period), file)


def export_epw(config: Config, period: Period, output: Path | None, base: Path | None) -> Export:
    """Write an EPW file, to standard output if there is no `output`."""
    if base and output and base.exists() and output.exists() and output.samefile(base):
        raise UsageError(f"{output}: that is the base, which would be lost. Choose another name.")
    with _reading(config, period, output) as connection:
        if base:
            result = over_base(connection, config, period, base)
        else:
            result = without_base(connection, config, period)
    if output:
        with whole_file(output, ENCODING) as file:
            file.write(result.file.text())
    else:
        sys.stdout.buffer.write(result.file.text().encode(ENCODING))
        sys.stdout.buffer.flush()
    if result.channels and (warning := statistics_warning(config, period)):
        result.warnings.insert(0, warning)
    return result


@contextmanager
def _reading(config: Config, period: Period, output: Path | None) -> Iterator[Connection]:
    """Open the database for an export, if it has something to export."""
    path = config.storage.path
    if output:
        check_output(output, path)
    with Database(path, read_only=True) as database, database.reading() as connection:
        if not has_data(connection, *period):
            raise GvilogError(f"{path}: it holds nothing for that period.")
        yield connection


def statistics_warning(config: Config, period: Period) -> str | None:
    """For an export of the channels' statistics, if they are not whole and up to date."""
    with (
        Database(config.storage.path, read_only=True) as database,
        database.reading() as connection,
    ):
        if count := count_outdated(connection, config, period):
            return (
                f"{count} intervals have no statistics, or have them from before a channel's kind "
                "or unit was changed. Run gvilog reprocess to calculate them."
            )
    return None


def _csv_encoding(connection: Connection, config: Config, what: str) -> str:
    """UTF-8, with a byte-order mark only if some name or unit is not ASCII.

    Excel needs the mark to read such names, but it troubles other programs.
    """
    names = [*stored_channels(connection), *facade_ids(connection)]
    if what == "channels":
        names += [config.measurand_of(name).unit for name in config.channels]
    return "utf-8" if "".join(names).isascii() else "utf-8-sig"


def write_csv(table: Table, file: IO[str]) -> int:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_csv_cell, table.header))
    count = 0
    for row in table.rows:
        writer.writerow(map(_csv_cell, row))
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
    """A command's result as strict JSON, in which NaN becomes null."""
    return msgspec.json.encode(result, enc_hook=lambda array: array.tolist()).decode()


def _csv_cell(value: Any) -> Any:
    """Text that starts like a formula gets an apostrophe, or a spreadsheet would run it."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return int(value) if isinstance(value, bool) else _finite(value)


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def check_output(output: Path, database: Path) -> None:
    """Refuse a name that would overwrite the database, or one of the files beside it."""
    target, database = output.resolve(), database.resolve()
    if target.parent == database.parent and target.name.startswith(database.name):
        raise UsageError(f"{output}: that name belongs to the database. Choose another.")


@contextmanager
def whole_file(output: Path, encoding: str = "utf-8") -> Iterator[IO[str]]:
    """Open a file for writing. It gets its name only when it is complete."""
    direct = output.exists() and not output.is_file()  # A pipe or a device cannot be replaced.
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
