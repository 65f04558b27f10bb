"""Failures that are explained to the user in a sentence, with no traceback."""

import errno
import grp
import os
import pwd
import stat
from pathlib import Path


class GvilogError(Exception):
    """Something outside the program went wrong: a file, a port, the database."""

    exit_code = 1


class UsageError(GvilogError):
    """A mistake in the configuration or the arguments."""

    exit_code = 2


def cause_of(error: OSError) -> str:
    """The system's message. If permission was denied, it also says who owns the file."""
    if error.errno not in (errno.EACCES, errno.EPERM) or not error.filename:
        return str(error.strerror)
    return f"{error.strerror}: {ownership(Path(os.fsdecode(error.filename)))}"


def ownership(path: Path) -> str:
    """Say who owns the file, or else the nearest folder above it that this user can see."""
    path = path.absolute()
    visible = next(place for place in (path, *path.parents) if os.access(place, os.F_OK))
    status = visible.stat()
    try:
        group = grp.getgrgid(status.st_gid).gr_name
    except KeyError:
        group = str(status.st_gid)
    return (
        f"{visible} belongs to {_user(status.st_uid)} (group {group}, mode "
        f"{stat.S_IMODE(status.st_mode):04o}), and gvilog runs as {_user(os.geteuid())}"
    )


def _user(uid: int) -> str:
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return f"user {uid}"
