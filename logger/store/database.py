"""Open the database, bring it to the current format, and hand out transactions."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from sqlalchemy import Connection, QueuePool, create_engine
from sqlalchemy.exc import DBAPIError

from logger.store import wal_files
from logger.store.backup import copy_verified
from logger.store.disks import make_folder
from logger.store.errors import StorageError, UnusableError, explain
from logger.store.migrating import create, migrate
from logger.store.overwriting import Serial
from logger.store.tables import FORMAT, metadata

_APPLICATION_ID = int.from_bytes(b"GVIL")
_WAL_LIMIT = 16 * 2**20  # bytes that the log is cut back to after a long read or a large import


class Database:
    """The file is opened, and made or migrated, by the first transaction that can."""

    def __init__(self, path: Path, patience: float = 30.0, read_only: bool = False) -> None:
        """`patience` is how many seconds to wait for another writer."""
        self.path = path
        self._patience = patience
        self._read_only = read_only
        self._engine = create_engine("sqlite://", creator=self._connect, poolclass=QueuePool)
        self._inode: int | None = None  # of the file that is open and ready
        self._idle = threading.Condition()
        self._users = 0
        self._serial: Serial | None = None

    def __enter__(self) -> "Database":
        try:
            self.prepare()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        in_use = self._inode is not None and not (self._read_only or self.was_swapped)
        with self.closed():
            if in_use:
                wal_files.leave_in_place(self.path)

    @contextmanager
    def closed(self) -> Iterator[None]:
        """No thread has the file open meanwhile."""
        with self._idle:
            self._idle.wait_for(lambda: not self._users)
            self._engine.dispose()
            if self._serial:
                self._serial.close()
            self._inode = self._serial = None
            yield

    @property
    def was_swapped(self) -> bool:
        """The file has been deleted or replaced, and writes would go to one that nobody sees."""
        try:
            return self._inode not in (None, self.path.stat().st_ino)
        except FileNotFoundError:
            return self._inode is not None
        except OSError:
            return False

    @property
    def was_overwritten(self) -> bool:
        """Since the first call of `advance_serial`."""
        with suppress(OSError):
            return self._serial is not None and not self._serial.is_intact()
        return False

    def advance_serial(self) -> None:
        """For the daemon, now and then, so that an older copy of the file can be told from it."""
        with self.writing() as connection:
            first = self._serial is None
            self._serial = self._serial or Serial(self.path)
            connection.exec_driver_sql(f"PRAGMA user_version = {self._serial.advance()}")
        if first:
            with self._use("PRAGMA wal_checkpoint(PASSIVE)"):
                pass

    def reading(self) -> AbstractContextManager[Connection]:
        return self._use("BEGIN")

    def writing(self) -> AbstractContextManager[Connection]:
        """Takes the write lock first, so what is read cannot change before the commit."""
        return self._use("BEGIN IMMEDIATE")

    def prepare(self) -> None:
        with self._idle:
            if self._inode is None:
                try:
                    self._prepare()
                    self._inode = self.path.stat().st_ino
                except OSError as error:
                    raise explain(self.path, error) from error
                finally:
                    if self._inode is None:
                        self._engine.dispose()

    @contextmanager
    def _use(self, opening: str) -> Iterator[Connection]:
        with self._idle:
            self.prepare()
            self._users += 1
        try:
            with self._transaction(opening) as connection:
                yield connection
        finally:
            with self._idle:
                self._users -= 1
                self._idle.notify_all()

    @contextmanager
    def _transaction(self, opening: str) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(opening)
                yield connection
        except DBAPIError as error:
            raise explain(self.path, error.orig) from error
        except sqlite3.Error as error:  # from `bulk`
            raise explain(self.path, error) from error

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            f"{self.path.absolute().as_uri()}?mode={'ro' if self._read_only else 'rwc'}",
            uri=True,
            timeout=self._patience,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            connection.execute("PRAGMA synchronous = FULL")
            # The default, 2 MB a connection, fills as the file grows; the system caches it anyway.
            connection.execute("PRAGMA cache_size = -128")
            connection.execute(f"PRAGMA journal_size_limit = {_WAL_LIMIT}")
            if self._read_only:
                _pad_older_tables(connection)
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def _prepare(self) -> None:
        if not self._read_only:
            make_folder(self.path)
        else:
            require_file(self.path)
        wal_files.reclaim(self.path, to_read=self._read_only)
        with self._transaction("BEGIN") as connection:
            found = self._format(connection)
        if self._read_only:
            if found is None:
                raise StorageError(f"{self.path}: it is empty. gvilog run or import fills it.")
            return
        with self._transaction("PRAGMA journal_mode = WAL"):
            pass
        if found != FORMAT:
            with self._transaction("BEGIN IMMEDIATE") as connection:
                # Under the write lock, so that the copy has all that the migration will see.
                if (found := self._format(connection)) is None:
                    create(connection)
                elif found != FORMAT:
                    copy = self.path.with_name(f"{self.path.name}.format-{found}")
                    copy_verified(self.path, copy)
                    migrate(connection)

    def _format(self, connection: Connection) -> str | None:
        """None for an empty file. Refuses what this release must not write to."""
        query = connection.exec_driver_sql
        if not query("SELECT count(*) FROM sqlite_master").scalar():
            return None
        if query("PRAGMA application_id").scalar() != _APPLICATION_ID:
            raise UnusableError(f"{self.path}: not a gvilog database. Choose another storage.path.")
        found = str(query("SELECT version_num FROM alembic_version").scalar())
        if found > FORMAT:
            raise UnusableError(
                f"{self.path}: written by a newer gvilog (format {found}; this one reads up to "
                f"{FORMAT}). Upgrade gvilog. The file has not been changed."
            )
        return found


def existing(path: Path) -> Database:
    """To write in, but not to make."""
    require_file(path)
    return Database(path)


def require_file(path: Path) -> None:
    if not path.exists():
        raise StorageError(f"{path}: there is no database yet. gvilog run or import makes it.")


def _pad_older_tables(connection: sqlite3.Connection) -> None:
    """Let a reader use an older format as it is. So far, migrations have only added columns."""
    connection.execute("PRAGMA temp_store = MEMORY")
    for name, table in metadata.tables.items():
        held = {column[1] for column in connection.execute(f"PRAGMA main.table_info({name})")}
        if held and (added := [f"NULL AS {c.name}" for c in table.c if c.name not in held]):
            padded = f"SELECT {', '.join(f'[{key}]' for key in held)}, {', '.join(added)}"
            connection.execute(f"CREATE TEMP VIEW {name} AS {padded} FROM main.{name}")
