"""Small facts that the daemon keeps: its state, the dataloggers' cursors, and the data's origin."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Literal

from sqlalchemy import Connection, delete, select

from logger.errors import UsageError
from logger.store.bulk import replace_rows
from logger.store.database import Database
from logger.store.errors import StorageError
from logger.store.tables import cursors, interval_rows, sample_rows, set_aside_rows, state

Origin = Literal["simulated", "real"]
SIMULATED = "simulated"  # this name is in `state` from the first simulated reading on
UNFINISHED = "unfinished "  # and a command, until that command has finished


def read_state(connection: Connection) -> dict[str, str]:
    """What the daemon has left for its next run, and for `gvilog status`."""
    return {row.name: row.value for row in connection.execute(select(state))}


def write_state(connection: Connection, values: Mapping[str, str]) -> None:
    replace_rows(connection, state, values.items())


def delete_state(connection: Connection, name: str) -> None:
    connection.execute(delete(state).filter_by(name=name))


def unfinished_commands(connection: Connection) -> dict[str, str]:
    """The commands that are changing history or were interrupted, each with what it is about."""
    rows = read_state(connection).items()
    return {key.removeprefix(UNFINISHED): text for key, text in rows if key.startswith(UNFINISHED)}


def read_cursors(connection: Connection) -> dict[str, str]:
    """How far each datalogger has been collected. Only its driver knows what the text means."""
    return {row.instrument: row.state for row in connection.execute(select(cursors))}


def write_cursors(connection: Connection, states: Mapping[str, str]) -> None:
    replace_rows(connection, cursors, states.items())


def read_origin(connection: Connection) -> Origin | None:
    """Whether the readings are simulated or real, or None while there are none."""
    if connection.execute(select(state).filter_by(name=SIMULATED)).first():
        return "simulated"
    tables = (sample_rows, interval_rows, set_aside_rows)
    return "real" if any(connection.execute(select(t).limit(1)).first() for t in tables) else None


def database_is_simulated(path: Path) -> bool:
    """It is False for a file that cannot be read. Whoever goes on to use that will say why."""
    with (
        suppress(StorageError),
        Database(path, read_only=True) as database,
        database.reading() as connection,
    ):
        return read_origin(connection) == "simulated"
    return False


def holds_simulated(database: Path) -> UsageError:
    """The error that keeps real readings out of a database of simulated ones."""
    return UsageError(
        f"{database}: it holds readings from gvilog simulate, so real ones are not added to it. "
        "Choose another storage.path, or delete that file with its -wal and -shm files."
    )
