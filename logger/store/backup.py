"""Copy a database that may be in use, and verify the copy."""

import errno
import fcntl
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from logger.store.errors import DamagedError, StorageError, explain

IS_BACKUP = -1  # the `user_version` of a backup, until it is opened for writing
_SPARE = 50 * 2**20  # bytes that a copy must leave free, so that it never stops the logging
_PAGES_AT_ONCE = 2000

Progress = Callable[[float], None]


def open_read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, check_same_thread=False)


def copy_verified(
    source: Path, target: Path, is_backup: bool = False, on_progress: Progress = lambda _: None
) -> None:
    """`target` appears only when it is whole, checked and on the disk.

    `on_progress` gets the share that is copied, and then gets 1 again and again during the check.
    """
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(target.parent, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(target))
        with scratch_folder(target) as folder:
            partial = folder / target.name
            copy(source, partial, is_backup, on_progress)
            verify(partial, f"{source}: it is damaged, so no copy was kept", on_progress)
            partial.replace(target)
        sync_folder(target.parent)
    except (OSError, sqlite3.Error) as error:
        raise explain(source, error) from error


@contextmanager
def scratch_folder(beside: Path) -> Iterator[Path]:
    """A folder that goes when the block ends. Those that killed processes have left go first.

    It is never in /tmp, which may be in memory.
    """
    parent = beside.parent if os.access(beside.parent, os.W_OK) else Path("/var/tmp")
    for old in parent.glob(".gvilog-*.partial"):
        with suppress(OSError), _locked(old):
            if any(old.iterdir()):  # An empty one may be so new that it is not locked yet.
                shutil.rmtree(old)
    with (
        tempfile.TemporaryDirectory(".partial", ".gvilog-", parent) as name,
        _locked(Path(name), wait=True),
    ):
        yield Path(name)


@contextmanager
def _locked(folder: Path, wait: bool = False) -> Iterator[None]:
    """The kernel releases the lock however the process ends."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        yield
    finally:
        os.close(descriptor)


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def copy(
    source: Path, target: Path, is_backup: bool = False, on_progress: Progress = lambda _: None
) -> None:
    if shutil.disk_usage(target.parent).free < source.stat().st_size + _SPARE:
        raise StorageError(f"{target.parent.parent}: there is no room for a copy of {source}.")
    target.touch()
    with closing(open_read_only(source)) as original, closing(sqlite3.connect(target)) as new:
        # Within one read, it is one snapshot, and no writer waits.
        original.execute("BEGIN").execute("SELECT count(*) FROM sqlite_master")
        original.backup(
            new,
            pages=_PAGES_AT_ONCE,
            progress=lambda _, left, total: on_progress(1 - left / max(total, 1)),
        )
        new.execute("PRAGMA journal_mode = DELETE")  # a single file, readable anywhere
        if is_backup:
            new.execute(f"PRAGMA user_version = {IS_BACKUP}")


def verify(path: Path, fault: str, on_progress: Progress = lambda _: None) -> None:
    """Read every page, and raise a DamagedError that begins with `fault` if one is wrong."""
    with closing(open_read_only(path)) as connection:
        connection.set_progress_handler(lambda: on_progress(1), 100_000)
        (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise DamagedError(f"{fault}: {' '.join(verdict.split())}")
