"""Make a verified copy of the database, and delete the oldest copies."""

import glob
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

from logger.config import Config
from logger.config.times import file_stamp
from logger.errors import GvilogError, UsageError
from logger.store import wal_files
from logger.store.backup import copy_verified
from logger.store.database import require_file
from logger.store.disks import disk_of, is_bare_mount_point, require_mounted


def back_up(config: Config, output: Path | None) -> Path:
    """Copy the database to `output`, which is a new file or a folder, and return the copy's path.

    With no `output`, the copy goes to the station's backup folder, and old backups are deleted.
    """
    database = config.storage.path
    require_file(database)
    name = f"{database.stem}-{file_stamp(time.time())}.db"
    if output is None:
        copy = config.storage.backup_folder / name
    else:
        copy = output / name if output.is_dir() else output
        if copy.exists():
            raise UsageError(f"{copy}: it exists already. Name a new file, or a folder.")
    _require_disk(copy.parent, database, is_backup_folder=output is None)
    if output is None and not copy.parent.exists():
        _make_like_its_parent(copy.parent)
    wal_files.reclaim(database, to_read=True)
    copy_verified(database, copy, is_backup=True)
    if output is None:
        _delete_old_backups(config, copy)
    return copy


def newest_backup(config: Config) -> float | None:
    """When the newest backup was made, in Unix seconds, or None if none can be found."""
    with suppress(OSError):
        if backups := _backups(config):
            return backups[0].stat().st_mtime
    return None


def _backups(config: Config) -> list[Path]:
    """The files in the backup folder that `back_up` has named, newest first."""
    pattern = f"{glob.escape(config.storage.path.stem)}-{'[0-9]' * 8}T{'[0-9]' * 6}Z.db"
    return sorted(config.storage.backup_folder.glob(pattern), reverse=True)


def _delete_old_backups(config: Config, new: Path) -> None:
    """Keep `keep_backups` copies, and also any that is clearly larger than the new one.

    After damage the database starts again almost empty. Only the larger copies hold its history.
    """
    others = [backup for backup in _backups(config) if backup != new]
    for old in others[config.storage.keep_backups - 1 :]:
        if old.stat().st_size <= 1.1 * new.stat().st_size:
            old.unlink()


def _make_like_its_parent(folder: Path) -> None:
    """Make a folder with the mode and owner of its parent, as far as this user may.

    Otherwise another user who makes the first backup would lock the service out of the folder.
    """
    folder.mkdir(parents=True)
    with suppress(OSError):
        shutil.copymode(folder.parent, folder)
        os.chown(folder, -1, folder.parent.stat().st_gid)
        os.chown(folder, folder.parent.stat().st_uid, -1)  # only root may do this


def _require_disk(folder: Path, database: Path, is_backup_folder: bool) -> None:
    """Refuse a folder that seems to be meant for another disk, if that disk is not mounted."""
    require_mounted(folder)
    if disk_of(folder) != disk_of(database):
        return
    if is_bare_mount_point(folder) and not is_bare_mount_point(database):
        raise GvilogError(
            f"{folder}: no disk is mounted there, so no copy was made. Mount the disk. For a "
            "copy on the system's own disk, choose a folder outside /mnt and /media."
        )
    if is_backup_folder and not folder.is_dir() and _is_missing_or_empty(folder.parent):
        raise GvilogError(
            f"{folder}: there is no such folder, so no copy was made. Mount its disk, or make "
            "the folder."
        )


def _is_missing_or_empty(folder: Path) -> bool:
    return not folder.is_dir() or not any(folder.iterdir())
