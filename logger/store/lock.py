"""One daemon to a database."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from logger.store.disks import make_folder
from logger.store.errors import UnusableError, explain
from logger.store.pulse import take_pulse


@contextmanager
def sole_daemon(database: Path) -> Iterator[None]:
    """Hold a lock that the kernel releases however the process ends."""
    path = _lock_path(database)
    try:
        make_folder(database)
        # Only to read, which is enough to lock it, and works on one that another user has made.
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
