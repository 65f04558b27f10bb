"""From a request to a finished file."""

import sys
from pathlib import Path
from typing import IO

from sqlalchemy import Connection

from logger.config import Config
from logger.config.times import Period
from logger.errors import GvilogError
from logger.export.epw import write_epw
from logger.export.output import check_output, whole_file
from logger.export.tables import TABLES
from logger.export.writers import write_csv, write_json_lines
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
