"""Tell a disk from the empty folder that it should be mounted on."""

import os
import re
from contextlib import suppress
from pathlib import Path

from logger.store.errors import UnusableError

FSTAB = Path("/etc/fstab")
_FOR_OTHER_DISKS = ("/mnt", "/media")


def make_folder(file: Path) -> None:
    """Make the folder for a file, if the file does not exist yet."""
    if not file.exists():
        require_mounted(file.parent)
        file.parent.mkdir(parents=True, exist_ok=True)


def require_mounted(folder: Path) -> None:
    """Refuse a folder on a disk that the system lists and has not mounted."""
    for point in _mount_points():
        if folder.resolve().is_relative_to(point) and not os.path.ismount(point):
            raise UnusableError(f"{folder}: its disk is not mounted. Run: sudo mount {point}")


def is_bare_mount_point(folder: Path) -> bool:
    """Whether the folder is under /mnt or /media, but on the system's own disk."""
    places = [Path(place) for place in _FOR_OTHER_DISKS if folder.resolve().is_relative_to(place)]
    return any(disk_of(folder) == disk_of(place.parent) for place in places)


def disk_of(path: Path) -> int:
    """The device that it is on, or would be made on."""
    path = path.resolve()
    return next(place for place in (path, *path.parents) if place.exists()).stat().st_dev


def _mount_points() -> list[str]:
    entries = []
    with suppress(OSError):
        entries = [line.split() for line in FSTAB.read_text(errors="replace").splitlines()]
    return [
        re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), point)
        for device, point, _, options, *_ in (entry for entry in entries if len(entry) > 3)
        if not device.startswith("#") and point.startswith("/") and "bind" not in options
    ]
