"""Notice a file that was copied over the open database, as by `cp old.db live.db`.

The name and the inode stay, so SQLite would apply its log to the wrong pages. The daemon therefore
keeps a rising number in the header. The file itself gets it at each checkpoint, and it can only go
back, or be another, if the file was overwritten.
"""

import os
import random
from pathlib import Path

_WAL_MODE = b"\x02\x02"  # in bytes 18 and 19; a backup is not in this mode


class Serial:
    def __init__(self, database: Path) -> None:
        # To close any descriptor of the file drops all our locks on it, so this one stays open.
        self._file = database.open("rb", buffering=0)
        self._before: int | None = self._in_file()  # until the first checkpoint
        self._seen = self._newest = random.SystemRandom().randrange(1, 2**30)

    def advance(self) -> int:
        self._newest += 1
        return self._newest

    def is_intact(self) -> bool:
        found = self._in_file()
        if found is not None and self._seen <= found <= self._newest:
            self._seen, self._before = found, None
            return True
        return found is not None and found == self._before

    def close(self) -> None:
        self._file.close()

    def _in_file(self) -> int | None:
        header = os.pread(self._file.fileno(), 100, 0)
        return int.from_bytes(header[60:64]) if header[18:20] == _WAL_MODE else None
