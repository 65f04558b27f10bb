"""Share a database: only one daemon may use it, and other writers must not hold the daemon up."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from sqlalchemy import Connection

from logger.store.database import Database
from logger.store.disks import make_folder
from logger.store.errors import UnusableError, explain
from logger.store.pulse import take_pulse

ROWS_PER_TRANSACTION = 20_000  # a tenth of this while the daemon runs


@contextmanager
def sole_daemon(database: Path) -> Iterator[None]:
    """Hold a lock that the kernel releases however the process ends."""
    path = _lock_path(database)
    try:
        make_folder(database)
        # Reading is enough to lock it, and also works on a file that another user has made.
        file = os.fdopen(os.open(path, os.O_RDONLY | os.O_CREAT, 0o644))
    except OSError as error:
        raise explain(path, error) from error
    with file:
        for _ in range(10):  # `daemon_is_running` holds it for an instant
            if _take(file, fcntl.LOCK_EX):
                break
            time.sleep(0.02)
        else:
            raise UnusableError(f"{database}: another gvilog run is using it.")
        yield


def daemon_is_running(database: Path) -> bool:
    with suppress(FileNotFoundError), _lock_path(database).open() as file:
        if not _take(file, fcntl.LOCK_SH):
            return True
    try:  # the lock file may have been deleted
        return take_pulse(database) is not None
    except TimeoutError:
        return True


def _lock_path(database: Path) -> Path:
    return Path(f"{database.resolve()}.lock")


def _take(file: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


class ShortTransactions:
    """Write transactions for long work on the past, which leave the daemon its turn to write."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._beside_daemon = daemon_is_running(database.path)
        self.rows = ROWS_PER_TRANSACTION // (10 if self._beside_daemon else 1)

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with self._database.writing() as connection:
            yield connection
        if self._beside_daemon:
            time.sleep(0.12)  # longer than SQLite sleeps between its tries for a lock
