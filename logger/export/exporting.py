"""From a request to a finished file."""

import os
import sys
from pathlib import Path
from typing import IO

from sqlalchemy import Connection

from logger.config import Config
from logger.config.times import Period
from logger.errors import GvilogError, UsageError
from logger.export.epw import write_epw
from logger.export.tables import TABLES
from logger.export.writers import write_csv, write_json_lines
from logger.store import views
from logger.store.database import Database


def export(config: Config, what: str, kind: str, period: Period, output: Path | None) -> int:
    """To standard output if there is no `output`. A file appears only when it is whole."""
    source = config.storage.path
    if (
        output
        and output.resolve().parent == source.resolve().parent
        and output.resolve().name.startswith(source.resolve().name)
    ):
        raise UsageError(f"{output}: that name belongs to the database. Choose another.")
    with Database(source, read_only=True) as database, database.reading() as connection:
        if not views.has_data(connection, *period):
            raise GvilogError(f"{source}: it holds nothing for that period.")
        if output is None:
            return _write(connection, config, what, kind, period, sys.stdout)
        # Excel needs a mark to see UTF-8, but one troubles other readers, so only if it matters.
        marked = kind == "csv" and not "".join(views.stored_names(connection)).isascii()
        direct = output.exists() and not output.is_file()  # a pipe or a device
        partial = output if direct else output.with_name(f".{output.name}.{os.getpid()}.partial")
        try:
            with partial.open("w", encoding="utf-8-sig" if marked else "utf-8", newline="") as file:
                count = _write(connection, config, what, kind, period, file)
            if not direct:
                partial.replace(output)
        except OSError as error:
            raise GvilogError(f"{output}: cannot be written: {error.strerror}.") from error
        finally:
            if not direct:
                partial.unlink(missing_ok=True)
        return count


def _write(
    connection: Connection, config: Config, what: str, kind: str, period: Period, file: IO[str]
) -> int:
    if kind == "epw":
        return write_epw(connection, config, period, file)
    return (write_csv if kind == "csv" else write_json_lines)(
        TABLES[what](connection, config, period), file
    )
