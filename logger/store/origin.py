"""Whether a database holds simulated readings, which must never pass for measured ones."""

from contextlib import suppress
from pathlib import Path
from typing import Literal

from sqlalchemy import Connection, select

from logger.errors import UsageError
from logger.store.database import Database
from logger.store.errors import StorageError
from logger.store.tables import interval_rows, sample_rows, set_aside_rows, state

Origin = Literal["simulated", "real"]
SIMULATED = "simulated"  # in `state`, from the first simulated reading on


def read_origin(connection: Connection) -> Origin | None:
    """None while it holds nothing."""
    if connection.execute(select(state).filter_by(name=SIMULATED)).first():
        return "simulated"
    tables = (sample_rows, interval_rows, set_aside_rows)
    return "real" if any(connection.execute(select(t).limit(1)).first() for t in tables) else None


def database_is_simulated(path: Path) -> bool:
    """False for a file that cannot be read: whoever goes on to use it will say why."""
    with (
        suppress(StorageError),
        Database(path, read_only=True) as database,
        database.reading() as connection,
    ):
        return read_origin(connection) == "simulated"
    return False


def holds_simulated(database: Path) -> UsageError:
    return UsageError(
        f"{database}: it holds readings from gvilog simulate, so real ones are not added to it. "
        "Choose another storage.path, or delete that file with its -wal and -shm files."
    )
