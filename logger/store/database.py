"""Open the database, bring it to the current format, and hand out transactions."""

import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from sqlalchemy import Connection, QueuePool, create_engine
from sqlalchemy.exc import DBAPIError

from logger.bundled import bundled
from logger.errors import GvilogError
from logger.store.tables import FORMAT

_APPLICATION_ID = int.from_bytes(b"GVIL")
_WAL_LIMIT = 16 * 2**20  # bytes that the log is cut back to after a long read or a large import


class StorageError(GvilogError):
    """The database could not be opened, read or written."""


class Database:
    def __init__(self, path: Path, patience: float = 30.0) -> None:
        """`patience` is how many seconds to wait for another writer."""
        self.path = path
        self._patience = patience
        self._engine = create_engine("sqlite://", creator=self._connect, poolclass=QueuePool)
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> "Database":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._engine.dispose()

    def reading(self) -> AbstractContextManager[Connection]:
        return self._transaction("BEGIN")

    def writing(self) -> AbstractContextManager[Connection]:
        """Takes the write lock first, so what is read cannot change before the commit."""
        return self._transaction("BEGIN IMMEDIATE")

    @contextmanager
    def _transaction(self, opening: str) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(opening)
                yield connection
        except DBAPIError as error:
            raise StorageError(f"{self.path}: {error.orig}.") from error

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.path, timeout=self._patience, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute(f"PRAGMA journal_size_limit = {_WAL_LIMIT}")
        return connection

    def _prepare(self) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StorageError(f"{self.path.parent}: cannot be made: {error.strerror}.") from error
        with self.reading() as connection:
            current = self._format(connection) == FORMAT
        with self._transaction("PRAGMA journal_mode = WAL"):
            pass
        if not current:
            with self.writing() as connection:
                _migrate(connection)

    def _format(self, connection: Connection) -> str | None:
        """None for an empty file. Refuses what this release must not write to."""
        query = connection.exec_driver_sql
        if not query("SELECT count(*) FROM sqlite_master").scalar():
            return None
        if query("PRAGMA application_id").scalar() != _APPLICATION_ID:
            raise StorageError(f"{self.path}: not a gvilog database. Choose another storage.path.")
        found = str(query("SELECT version_num FROM alembic_version").scalar())
        if found > FORMAT:
            raise StorageError(
                f"{self.path}: written by a newer gvilog (format {found}; this one reads up to "
                f"{FORMAT}). Upgrade gvilog. The file has not been changed."
            )
        return found


def _migrate(connection: Connection) -> None:
    # Imported here: Alembic costs memory and start-up time that a current database does not need.
    from alembic import command
    from alembic.config import Config

    settings = Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(bundled("migrations")).replace("%", "%%"))
    command.upgrade(settings, "head")
