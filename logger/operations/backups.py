"""`gvilog backup`."""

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
    """With no `output`, it joins the station's backups, and the oldest of those go."""
    source, folder = config.storage.path, config.storage.backup_folder
    require_file(source)
    name = f"{source.stem}-{file_stamp(time.time())}.db"
    target = folder / name if output is None else output / name if output.is_dir() else output
    if output and target.exists():
        raise UsageError(f"{target}: it exists already. Name a new file, or a folder.")
    _require_disk(target.parent, source, configured=output is None)
    if output is None and not folder.exists():
        _make_like_its_parent(folder)
    wal_files.reclaim(source, to_read=True)
    copy_verified(source, target)
    if output is None:
        others = [copy for copy in _backups(config) if copy != target]
        # After damage the database starts again small, and the old backups are all that is whole.
        for old in others[config.storage.keep_backups - 1 :]:
            if old.stat().st_size <= 1.1 * target.stat().st_size:
                old.unlink()
    return target


def newest_backup(config: Config) -> float | None:
    """When it was made."""
    with suppress(OSError):
        return next((copy.stat().st_mtime for copy in _backups(config)), None)
    return None


def _backups(config: Config) -> list[Path]:
    """Newest first."""
    pattern = f"{glob.escape(config.storage.path.stem)}-{'[0-9]' * 8}T{'[0-9]' * 6}Z.db"
    return sorted(config.storage.backup_folder.glob(pattern), reverse=True)


def _make_like_its_parent(folder: Path) -> None:
    """Or a reader who makes the first backup would keep the service out of the folder."""
    folder.mkdir(parents=True)
    with suppress(OSError):
        shutil.copymode(folder.parent, folder)
        os.chown(folder, -1, folder.parent.stat().st_gid)
        os.chown(folder, folder.parent.stat().st_uid, -1)  # which only root can


def _require_disk(folder: Path, database: Path, configured: bool) -> None:
    """A copy that was meant for another disk must not land on the database's own."""
    require_mounted(folder)
    if disk_of(folder) != disk_of(database):
        return
    if is_bare_mount_point(folder) and not is_bare_mount_point(database):
        raise GvilogError(
            f"{folder}: no disk is mounted there, so no copy was made. Mount the disk. For a "
            "copy on the system's own disk, choose a folder outside /mnt and /media."
        )
    if configured and not (
        folder.is_dir() or (folder.parent.is_dir() and any(folder.parent.iterdir()))
    ):
        raise GvilogError(
            f"{folder}: there is no such folder, so no copy was made. Mount its disk, or make "
            "the folder."
        )
