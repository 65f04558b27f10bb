"""What can go wrong with the database, by what should be done about it."""

import errno
import sqlite3
from pathlib import Path

from logger.errors import GvilogError


class StorageError(GvilogError):
    """It may pass: a lock, a full disk."""


class DamagedError(StorageError):
    """The file is corrupt."""


class UnusableError(StorageError):
    """It needs a person: the wrong file, or no permission."""


def explain(path: Path, error: BaseException | None) -> StorageError:
    if isinstance(error, OSError):
        passing = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EFBIG)
        kind = StorageError if passing else UnusableError
        return kind(f"{error.filename or path}: {error.strerror}.")
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return DamagedError(f"{path}: {error}.")
    if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
        return UnusableError(f"{path}: {error}. This user must be able to write in its folder.")
    return StorageError(f"{path}: {error}.")
