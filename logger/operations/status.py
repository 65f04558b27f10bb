"""`gvilog status`: the daemon's last health report, brought up to date from the database."""

import json
import time
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection

from logger.config import Config
from logger.config.times import utc
from logger.events import CLEARED, STOPS_STORING, TO_ACKNOWLEDGE, Event, alert_summary
from logger.ingest.publish import record_event
from logger.mqtt.messages import SCHEMA
from logger.operations.backups import newest_backup
from logger.pipeline.live import CLOCK_LEEWAY, up_to_now
from logger.pipeline.samples import Samples
from logger.store import outbox
from logger.store.database import Database, existing
from logger.store.events import last_events, open_alerts
from logger.store.lock import daemon_is_running
from logger.store.pulse import take_pulse
from logger.store.samples import read_samples
from logger.store.set_aside import count_set_aside
from logger.store.state import read_origin, read_state
from logger.store.summary import free_bytes, quality_today

Status = dict[str, Any]

_CRASHES = 3  # in an hour, after which a start is no longer an excuse

_DAEMON_PROBLEMS = {
    "stopped": "the daemon is not running",
    "frozen": "the daemon is frozen, and takes no samples. Restart it, unless it is upgrading "
    "its database",
    "crashing": "the daemon keeps ending and starting again. See why with: journalctl -u gvilog",
}


def station_status(config: Config) -> Status:
    with (
        Database(config.storage.path, read_only=True) as database,
        database.reading() as connection,
    ):
        return read_status(connection, config, int(time.time()))


def acknowledge(config: Config) -> list[str]:
    """End the alerts that wait for a person. Returns their kinds."""
    with existing(config.storage.path) as database, database.writing() as connection:
        waiting = [alert for alert in open_alerts(connection) if alert.kind in TO_ACKNOWLEDGE]
        for alert in waiting:
            ended = Event(
                int(time.time()), "info", alert.kind + CLEARED, alert.source, "acknowledged"
            )
            record_event(connection, config, ended, publish=True)
    return [alert.kind for alert in waiting]


def overdue_after(config: Config, span: int) -> int:
    """The age in seconds at which a reading of this span should have been followed by another."""
    return 3 * max(config.timing.sample, span) + 10


def read_status(connection: Connection, config: Config, now: int) -> Status:
    path, report = config.storage.path, json.loads(read_state(connection).get("health", "{}"))
    daemon, alerts = _daemon(connection, config, now)
    after = now - 2 * config.timing.interval - 3600
    stored = read_samples(connection, tuple(config.channels), after, now + CLOCK_LEEWAY)
    recent = up_to_now(stored, now, config)
    status: Status = {
        "running": daemon != "stopped",
        "daemon": daemon,
        "simulated": read_origin(connection) == "simulated",
        "alerts": list(map(alert_summary, alerts)),
        "instruments": dict(_instruments(recent, config, report, now)),
        "idle_channels": list(_idle_channels(recent, config, now)),
        "clock": {"synchronised": None, "believed": None} | report.get("clock", {}),
        "outbox": {"depth": outbox.depth(connection)},
        "disk": {"free_bytes": free_bytes(path), "database_bytes": path.stat().st_size},
        "memory": report.get("memory", {"resident_bytes": None}),
        "today": quality_today(connection, config, now),
        "set_aside": count_set_aside(connection),
        "backup_age_s": (made := newest_backup(config)) and int(now - made),
    }
    status["reported"], status["clock"]["time"] = status["clock"].get("time"), utc(now)
    problems = list(troubles(status, config))
    stopped = int(daemon in _DAEMON_PROBLEMS)  # which is said first
    problems[stopped:stopped] = [
        f"{alert['source']}: {alert['message']} ({alert['kind']}, since {alert['since']})"
        for alert in status["alerts"]
    ]
    return {
        "schema": SCHEMA,
        "station": config.station.id,
        "ok": not problems,
        "problems": problems,
    } | status


def _daemon(connection: Connection, config: Config, now: int) -> tuple[str, list[Event]]:
    """Its state and the open alerts. One that cannot write has alerts that are not stored."""
    stored = open_alerts(connection)
    try:
        pulse = take_pulse(config.storage.path)
    except TimeoutError:
        return "frozen", stored
    if pulse is None:  # one of an older release, or in another container, does not answer
        return "running" if daemon_is_running(config.storage.path) else "stopped", stored
    overdue, alerts = overdue_after(config, 0), stored
    if pulse.alerts is not None:
        alerts = [alert for alert in stored if alert.kind in TO_ACKNOWLEDGE]
        alerts += [alert for alert in pulse.alerts if alert.kind not in TO_ACKNOWLEDGE]
    if pulse.stalled_s > overdue:
        return "frozen", alerts
    if pulse.running_s > overdue:
        return "running", alerts
    kinds = [event.kind for event in last_events(connection, 200) if event.ts > now - 3600]
    crashes = kinds.count("started") - kinds.count("stopped") - 1
    return "crashing" if crashes >= _CRASHES else "starting", alerts


def _idle_channels(recent: Samples, config: Config, now: int) -> Iterator[str]:
    """Those that an instrument should fill, and that have no recent reading."""
    for channel, present in zip(recent.channels, recent.present, strict=True):
        last = np.flatnonzero(present)[-1:].tolist()
        fresh = any(now - recent.ts[n] <= overdue_after(config, recent.span[n]) for n in last)
        if config.channels[channel].instrument and not fresh:
            yield channel


def _instruments(
    recent: Samples, config: Config, report: Status, now: int
) -> Iterator[tuple[str, Status]]:
    channels = recent.channels
    for name in config.instruments:
        if own := [channels.index(channel) for channel in config.fields_of(name)]:
            told = report.get("instruments", {}).get(name, {})
            times = recent.ts[recent.present[own].any(axis=0)].tolist()[-1:]
            if not times and told.get("last_reading"):
                times = [int(datetime.fromisoformat(told["last_reading"]).timestamp())]
            latest = {"last_reading": utc(times[0]), "age_s": now - times[0]} if times else {}
            spans = recent.span[recent.present[own].any(axis=0)].tolist()
            overdue = overdue_after(config, spans[-1] if spans else 0)
            blank = {"last_reading": None, "age_s": None, "errors": 0, "last_error": None}
            answering = bool(times) and now - times[0] <= overdue
            yield name, blank | {"catching_up": False} | told | latest | {"answering": answering}


def troubles(status: Status, config: Config) -> Iterator[str]:
    """What is wrong and has no alert."""
    if problem := _DAEMON_PROBLEMS.get(status["daemon"]):
        yield problem
    alerted = {alert["source"] for alert in status["alerts"]}
    # An instrument is not blamed for what the daemon, its clock or its disk has done.
    storing = not any(alert["kind"] in STOPS_STORING for alert in status["alerts"])
    if status["daemon"] == "running" and storing:
        yield from _unexplained_gaps(status, config, alerted)
    free = status["disk"]["free_bytes"]
    if free is not None and free < config.alerts.disk_low_mb * 1e6 and "storage" not in alerted:
        yield f"storage: {size_in_words(free)} are left on the database's disk"


def _unexplained_gaps(status: Status, config: Config, alerted: set[str]) -> Iterator[str]:
    for name in (name for name in status["instruments"] if name not in alerted):
        if not status["instruments"][name]["answering"]:
            yield f"{name}: no recent reading is stored"
            continue
        for channel in config.fields_of(name):
            if channel in status["idle_channels"] and channel not in alerted:
                yield f"{channel}: no recent reading is stored. If it is new, restart the daemon"


def size_in_words(size: int | None) -> str:
    if size is None:
        return "an unknown amount"
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"
