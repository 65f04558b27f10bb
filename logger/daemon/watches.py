"""Alerts about the station as a whole."""

from logger.config import Config
from logger.config.channels import ALWAYS
from logger.config.times import local_date
from logger.daemon.diagnosing import FAILED, FAULT_KINDS
from logger.daemon.journal import Journal
from logger.diagnose.scope import can_find
from logger.events import TO_ACKNOWLEDGE
from logger.pipeline.intervals import Intervals
from logger.store.summary import free_bytes

CHANNEL_KINDS = ("channel_failing", "channel_stuck", "readings_missing")
# Every other kind of alert is an instrument's, and has that as its source.
STATION_KINDS = (
    *("broker_lost", "storage_failing", "clock_doubtful", "disk_low", "samples_skipped"),
    *("reading_conflict", *CHANNEL_KINDS, *TO_ACKNOWLEDGE),
    *("tracker_off", "closure_failing", "calibration_overdue"),
    *(FAILED, *FAULT_KINDS),
)
QUALITY_WINDOW = 1800  # seconds
_MONTH = 365.25 / 12 * 86400


def drop_obsolete(journal: Journal, config: Config) -> None:
    """Clear the alerts that nothing in this configuration could ever clear."""
    channels, off = set(config.channels), config.qc.disable
    polled = {name for name, channel in config.channels.items() if channel.instrument}
    still_watched = {
        "broker_lost": config.mqtt is not None,
        "tracker_off": {"ghi", "dni"} <= channels and "tracker_off" not in off,
        "closure_failing": {"ghi", "dni", "dhi"} <= channels and "closure" not in off,
        FAILED: config.alerts.diagnose,
    }
    for alert in journal.alerts:
        if alert.kind == "calibration_overdue":
            watched = alert.source in config.channels
        elif alert.kind in (*CHANNEL_KINDS, "reading_conflict"):
            watched = alert.source in polled and not (
                alert.kind == "channel_stuck" and "stuck" in off
            )
        elif alert.kind in FAULT_KINDS:
            watched = config.alerts.diagnose and can_find(alert.kind, alert.source, config)
        elif alert.kind in STATION_KINDS:
            watched = still_watched.get(alert.kind, True)
        else:
            watched = bool(config.fields_of(alert.source))
        if not watched:
            journal.clear(alert.kind, alert.source, "it is no longer configured")


def watch_disk(journal: Journal, config: Config) -> None:
    free, limit = free_bytes(config.storage.path), config.alerts.disk_low_mb * 1e6
    if free is not None and free < limit:
        journal.alert("disk_low", "storage", f"{free / 1e6:.0f} MB are left on the database's disk")
    elif free is not None and free >= 1.1 * limit:
        journal.clear("disk_low", "storage", f"{free / 1e6:.0f} MB are free")


def watch_calibrations(journal: Journal, config: Config, now: int) -> None:
    months = config.alerts.calibration_months
    for channel in config.channels:
        since = max(step.since for step in config.scalings_of(channel) if step.since <= now)
        message = None
        if months and since != ALWAYS and now - since > months * _MONTH:
            day = local_date(since, config.station.zone)
            message = f"its calibration of {day} is over {months} months old"
        journal.set("calibration_overdue", channel, message)


def watch_quality(journal: Journal, recent: Intervals) -> None:
    """`recent` is the last half hour. Night and gloom prove nothing, so they change nothing."""
    if (recent.end - recent.start).sum() < QUALITY_WINDOW:
        return
    samples = recent.samples.sum()
    beam_seen = (recent.dni > 100).any()
    tested = ((recent.inputs == "ghi+dni+dhi") & (recent.ghi > 100)).all()
    for test, kind, proven, message in (
        ("tracker_off", "tracker_off", beam_seen, "bright sky and no beam: check the tracker"),
        ("closure", "closure_failing", tested, "GHI, DNI and DHI disagree: clean and align them"),
    ):
        failures = recent.failed[test].sum() if test in recent.failed else 0
        if failures > 0.75 * samples:
            journal.alert(kind, "qc", message)
        elif proven and failures <= 0.1 * samples:
            journal.clear(kind, "qc")
