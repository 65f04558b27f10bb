"""`gvilog status`: the daemon's last health report, brought up to date from the database."""

import json
import time
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from logger.config import Config
from logger.config.times import utc
from logger.ingest.recorder import record_event
from logger.mqtt.messages import SCHEMA
from logger.pipeline.live import CLOCK_LEEWAY, up_to_now
from logger.pipeline.records import CLEARED, STOPS_STORING, TO_ACKNOWLEDGE, Event
from logger.store import outbox
from logger.store.database import Database, existing
from logger.store.events import open_alerts
from logger.store.lock import daemon_is_running
from logger.store.origin import read_origin
from logger.store.pulse import take_pulse
from logger.store.samples import read_samples
from logger.store.set_aside import count_set_aside
from logger.store.state import read_state
from logger.store.summary import alert_summary, free_bytes, quality_today

Status = dict[str, Any]

_DAEMON_PROBLEMS = {
    "stopped": "the daemon is not running",
    "frozen": "the daemon is frozen: it is running, but takes no samples. Restart it",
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
    daemon, alerts = _daemon(config, open_alerts(connection))
    status: Status = {
        "running": daemon != "stopped",
        "daemon": daemon,
        "simulated": read_origin(connection) == "simulated",
        "alerts": list(map(alert_summary, alerts)),
        "instruments": dict(_instruments(connection, config, report, now)),
        "clock": {"synchronised": None, "believed": None} | report.get("clock", {}),
        "outbox": {"depth": outbox.depth(connection)},
        "disk": {"free_bytes": free_bytes(path), "database_bytes": path.stat().st_size},
        "memory": report.get("memory", {"resident_bytes": None}),
        "today": quality_today(connection, config, now),
        "set_aside": count_set_aside(connection),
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


def _daemon(config: Config, stored: list[Event]) -> tuple[str, list[Event]]:
    """Its state and the open alerts. One that cannot write has alerts that are not stored."""
    if not daemon_is_running(config.storage.path):
        return "stopped", stored
    try:
        pulse = take_pulse(config.storage.path)
    except TimeoutError:
        return "frozen", stored
    if pulse is None:  # it is an older release, or in another container
        return "running", stored
    overdue, alerts = overdue_after(config, 0), stored
    if pulse.alerts is not None:
        alerts = [alert for alert in stored if alert.kind in TO_ACKNOWLEDGE]
        alerts += [alert for alert in pulse.alerts if alert.kind not in TO_ACKNOWLEDGE]
    if pulse.stalled_s > overdue:
        return "frozen", alerts
    return "starting" if pulse.running_s <= overdue else "running", alerts


def _instruments(
    connection: Connection, config: Config, report: Status, now: int
) -> Iterator[tuple[str, Status]]:
    channels = tuple(config.channels)
    after = now - 2 * config.timing.interval - 3600
    recent = up_to_now(read_samples(connection, channels, after, now + CLOCK_LEEWAY), now, config)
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
    if status["daemon"] == "running" and not any(
        a["kind"] in STOPS_STORING for a in status["alerts"]
    ):
        for name, instrument in status["instruments"].items():
            if not instrument["answering"] and name not in alerted:
                yield f"{name}: no recent reading is stored"
    free = status["disk"]["free_bytes"]
    if free is not None and free < config.alerts.disk_low_mb * 1e6 and "storage" not in alerted:
        yield f"storage: {_size(free)} are left on the database's disk"


def describe_status(status: Status) -> str:
    count = len(status["problems"])
    lines = [f"{status['station']}: {f'{count} problem' + 's' * (count > 1) if count else 'OK'}"]
    lines += [f"  ! {problem}" for problem in status["problems"]]
    rows = list(status_rows(status))
    width = max(len(label) for label, _ in rows)
    return "\n".join([*lines, "", *(f"  {label:<{width}}  {text}" for label, text in rows)])


def status_rows(status: Status, show_time: Callable[[str], str] = str) -> Iterator[tuple[str, str]]:
    today, disk, clock = status["today"], status["disk"], status["clock"]
    memory = f", in {_size(status['memory']['resident_bytes'])}" * bool(status["reported"])
    states = {"stopped": "not running", "frozen": "frozen"}
    yield "daemon", states.get(status["daemon"], f"running{memory}")
    if status["simulated"]:
        yield "data", "SIMULATED: this database holds readings from gvilog simulate"
    for name, item in status["instruments"].items():
        if status["daemon"] == "starting" and not (item["answering"] or item["errors"]):
            yield name, "waiting for its first reading"
            continue
        age = "no reading" if item["age_s"] is None else f"read {duration(item['age_s'])} ago"
        yield name, f"{age}, {item['errors']} failed polls{', catching up' * item['catching_up']}"
    state = {True: "synchronised", False: "not synchronised", None: "not checked yet"}
    yield "clock", f"{show_time(clock['time'])}, {state[clock['synchronised']]}"
    yield "outbox", f"{status['outbox']['depth']} messages waiting"
    yield (
        "disk",
        f"{_size(disk['free_bytes'])} free; the database is {_size(disk['database_bytes'])}",
    )
    yield (
        "today",
        f"{today['intervals']} of {today['expected']} intervals, {today['usable']} usable",
    )
    if today["failed"]:
        yield "failed QC", ", ".join(f"{test} {count}" for test, count in today["failed"].items())
    if status["set_aside"]:
        yield "set aside", f"{status['set_aside']} readings"


def _size(size: int | None) -> str:
    if size is None:
        return "an unknown amount"
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"


def duration(seconds: int) -> str:
    units = ((86400, "days"), (3600, "h"), (60, "min"))
    return next(
        (f"{seconds // n} {unit}" for n, unit in units if seconds >= 2 * n), f"{max(seconds, 0)} s"
    )
