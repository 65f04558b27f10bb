"""Keep SQLite's -wal and -shm files in the hands of whoever writes the database.

Whoever opens the database first makes them, even to read, and owns them. A reader's files would
lock the daemon out.
"""

import fcntl
import os
import shutil
import sqlite3
import stat
from contextlib import closing, suppress
from pathlib import Path

from logger.errors import ownership
from logger.store.backup import open_read_only, sync_folder
from logger.store.errors import StorageError

_SHARED_LOCK = (510, 2**30 + 2)  # its length and start: every open connection holds it


def leave_in_place(database: Path) -> None:
    """The last writer deletes the files as it closes. Make them again, as a reader that cannot."""
    with suppress(sqlite3.Error), closing(open_read_only(database)) as connection:
        connection.execute("PRAGMA schema_version")


def reclaim(database: Path, to_read: bool) -> None:
    """Replace files that another user has left and that we cannot use. The log's content stays.

    This is done only if we may write to the database.
    """
    database = database.resolve()
    log, index = Path(f"{database}-wal"), Path(f"{database}-shm")
    access = os.R_OK if to_read else os.R_OK | os.W_OK
    foreign = [file for file in (log, index) if file.exists() and not os.access(file, access)]
    if not foreign or not os.access(database, os.R_OK | os.W_OK):
        return
    with database.open("r+b") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, *_SHARED_LOCK)
        except (BlockingIOError, PermissionError):
            # A writer that went on with the old files would ruin the database. A reader cannot.
            if _may_write(foreign[0].stat().st_uid, database.stat()):
                raise StorageError(
                    f"{ownership(foreign[0])}. Close the program that has the database open."
                ) from None
        if log in foreign and log.stat().st_size:
            _take_over(log)
        elif log in foreign:
            log.unlink()
        index.unlink(missing_ok=True)


def _may_write(uid: int, database: os.stat_result) -> bool:
    return uid in (0, database.st_uid) or bool(database.st_mode & (stat.S_IWGRP | stat.S_IWOTH))


def _take_over(log: Path) -> None:
    copy = log.with_name(f".{log.name}.partial")
    shutil.copyfile(log, copy)
    with copy.open("rb") as file:
        os.fsync(file.fileno())
    copy.replace(log)
    sync_folder(log.parent)
