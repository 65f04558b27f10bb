"""The `health` message."""

import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from logger.config import Config
from logger.config.times import utc
from logger.daemon.poller import InstrumentState
from logger.mqtt.messages import encode
from logger.store.database import StorageError
from logger.store.outbox import Outbox


def health(config: Config, now: int, states: Mapping[str, InstrumentState], outbox: Outbox) -> str:
    """A figure that cannot be read just now is null."""
    depth = free = resident = None
    with suppress(StorageError):
        depth = outbox.depth()
    with suppress(OSError):
        free = shutil.disk_usage(config.storage.path.parent).free
    with suppress(OSError):
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        resident = pages * os.sysconf("SC_PAGE_SIZE")
    return encode(
        config,
        instruments={name: _instrument(state) for name, state in states.items()},
        clock={"time": utc(now)},
        outbox={"depth": depth},
        disk={"free_bytes": free},
        memory={"resident_bytes": resident},
    )


def _instrument(state: InstrumentState) -> dict[str, Any]:
    return {
        "answering": state.last_reading is not None and not state.misses_in_a_row,
        "last_reading": None if state.last_reading is None else utc(state.last_reading),
        "errors": state.errors,
        "last_error": state.last_error,
        "troubles": state.troubles,
        "catching_up": state.behind,
    }
