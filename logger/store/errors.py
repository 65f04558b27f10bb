"""The errors of the database, in three classes by what must be done about them."""

import errno
import os
import sqlite3
from contextlib import suppress
from pathlib import Path

from logger.errors import GvilogError, cause_of, ownership


class StorageError(GvilogError):
    """It may pass by itself, as a lock or a full disk can."""


class DamagedError(StorageError):
    """The file is corrupt."""


class UnusableError(StorageError):
    """A person must put it right: the file is the wrong one, or a permission is missing."""


def explain(path: Path, error: BaseException | None) -> StorageError:
    if isinstance(error, OSError):
        passing = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EFBIG)
        kind = StorageError if passing else UnusableError
        return kind(f"{error.filename or path}: {cause_of(error)}.")
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return DamagedError(f"{path}: {error}.")
    if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
        return UnusableError(f"{path}: {error}.{_in_the_way(path)}")
    if code == sqlite3.SQLITE_BUSY:
        return StorageError(f"{path}: {error}{_lock_holder(path)}.")
    hint = " The disk may be full or failing." if code == sqlite3.SQLITE_IOERR else ""
    return StorageError(f"{path}: {error}.{hint}")


def _in_the_way(database: Path) -> str:
    """A sentence on the file that we may not use. SQLite does not say which one it is."""
    database = database.resolve()
    files = [Path(f"{database}{suffix}") for suffix in ("", "-wal", "-shm")]
    present = [file for file in files if os.access(file, os.F_OK)]
    needs = [(file, os.R_OK) for file in present]
    if present != files:  # the others must be made
        needs.append((database.parent, os.W_OK | os.X_OK))
    needs += [(file, os.W_OK) for file in present]
    refused = [file for file, access in needs if not os.access(file, access)]
    if refused and os.access(refused[0], os.F_OK) and os.statvfs(refused[0]).f_flag & os.ST_RDONLY:
        return " Its disk is mounted read-only."
    return f" {ownership(refused[0])}." if refused else ""


def _lock_holder(database: Path) -> str:
    """The process that has SQLite's write lock, which is byte 120 of the -shm file."""
    with suppress(OSError):
        inode = Path(f"{database.resolve()}-shm").stat().st_ino
        for line in Path("/proc/locks").read_text().splitlines():
            *_, kind, process, file, first, _ = line.split()
            if (kind, first) == ("WRITE", "120") and file.endswith(f":{inode}"):
                with suppress(OSError):  # the service cannot see other users' processes
                    process += f" ({Path('/proc', process, 'comm').read_text().strip()})"
                return f" by process {process}"
    return ""
