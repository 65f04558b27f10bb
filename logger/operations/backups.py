"""`gvilog backup`."""

import glob
import time
from pathlib import Path

from logger.config import Config
from logger.config.times import file_stamp
from logger.errors import UsageError
from logger.store.backup import copy_verified
from logger.store.database import require_file


def back_up(config: Config, output: Path | None) -> Path:
    """With no `output`, it joins the station's backups, and the oldest of those go."""
    source, folder = config.storage.path, config.storage.backup_folder
    require_file(source)
    name = f"{source.stem}-{file_stamp(time.time())}.db"
    target = folder / name if output is None else output / name if output.is_dir() else output
    if output and target.exists():
        raise UsageError(f"{target}: it exists already. Name a new file, or a folder.")
    copy_verified(source, target)
    if output is None:
        pattern = f"{glob.escape(source.stem)}-{'[0-9]' * 8}T{'[0-9]' * 6}Z.db"
        others = sorted(set(folder.glob(pattern)) - {target}, reverse=True)
        # After damage the database starts again small, and the old backups are all that is whole.
        for old in others[config.storage.keep_backups - 1 :]:
            if old.stat().st_size <= 1.1 * target.stat().st_size:
                old.unlink()
    return target
