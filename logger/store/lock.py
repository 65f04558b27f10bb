"""One daemon to a database."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from logger.store.database import StorageError


@contextmanager
def sole_daemon(database: Path) -> Iterator[None]:
    """Hold a lock that the kernel releases however the process ends."""
    path = Path(f"{database.resolve()}.lock")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a")
    except OSError as error:
        raise StorageError(f"{path}: cannot be written: {error.strerror}.") from error
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StorageError(f"{database}: another gvilog run is using it.") from None
        yield
