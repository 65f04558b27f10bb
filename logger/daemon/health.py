"""The `health` message. The last one is also stored, for `gvilog status`."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from logger.config import Config
from logger.config.times import utc
from logger.daemon.poller import InstrumentState
from logger.daemon.timekeeper import Timekeeper
from logger.events import Event, alert_summary
from logger.mqtt.messages import encode
from logger.store import outbox
from logger.store.database import Database
from logger.store.errors import StorageError
from logger.store.summary import free_bytes, quality_today


def health(
    config: Config,
    now: int,
    database: Database,
    states: Mapping[str, InstrumentState],
    timekeeper: Timekeeper,
    alerts: Sequence[Event],
    simulated: bool,
) -> str:
    """A figure that cannot be read just now is null."""
    depth = today = resident = None
    with suppress(StorageError), database.reading() as connection:
        depth, today = outbox.depth(connection), quality_today(connection, config, now)
    with suppress(OSError):
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        resident = pages * os.sysconf("SC_PAGE_SIZE")
    return encode(
        config,
        ok=not alerts,
        alerts=list(map(alert_summary, alerts)),
        instruments={name: _instrument(state, now) for name, state in states.items()},
        clock={
            "time": utc(now),
            "synchronised": timekeeper.confirmed,
            "believed": timekeeper.believed,
        },
        outbox={"depth": depth},
        disk={"free_bytes": free_bytes(config.storage.path)},
        memory={"resident_bytes": resident},
        today=today,
        simulated=simulated,
    )


def _instrument(state: InstrumentState, now: int) -> dict[str, Any]:
    last = state.last_reading
    return {
        "answering": last is not None and not state.misses_in_a_row,
        "last_reading": None if last is None else utc(last),
        "age_s": None if last is None else now - last,
        "errors": state.errors,
        "last_error": state.last_error,
        "catching_up": state.behind,
    }
