"""Copy a database that may be in use, and verify the copy."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from logger.store.errors import DamagedError, StorageError, explain

_SPARE = 50 * 2**20  # bytes that a copy must leave free, so that it never stops the logging


def open_read_only(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, check_same_thread=False)


def copy_verified(source: Path, target: Path) -> None:
    """`target` appears only when it is whole, checked and on the disk."""
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if shutil.disk_usage(target.parent).free < source.stat().st_size + _SPARE:
            raise StorageError(f"{target.parent}: there is no room for a copy of {source}.")
        try:
            _copy(source, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
        sync_folder(target.parent)
    except (OSError, sqlite3.Error) as error:
        raise explain(source, error) from error


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _copy(source: Path, target: Path) -> None:
    target.touch()
    with closing(open_read_only(source)) as original, closing(sqlite3.connect(target)) as copy:
        original.backup(copy)  # in one step, so it is one snapshot, and no writer waits
        copy.execute("PRAGMA journal_mode = DELETE")  # a single file, readable anywhere
    with closing(open_read_only(target)) as copy:
        (verdict,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise DamagedError(
            f"{source}: it is damaged, so no copy was kept: {' '.join(verdict.split())}"
        )
