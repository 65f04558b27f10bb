"""The alerts that send someone to a sensor: to clean it, to level it or to dry it."""

from sqlalchemy import Connection

from logger.config import Config
from logger.config.times import local_date
from logger.config.upkeep import optical_channels, polled_channels, proper_tilt
from logger.daemon.journal import Journal
from logger.pipeline.intervals import Intervals
from logger.store.intervals import interval_range, read_intervals
from logger.store.notes import newest_notes

_DAY = 86400
_INTERVALS_IN_A_ROW = 2  # that must be over the limit, so that handling a sensor raises nothing
_CLOSES_AT = 0.8  # of the limit, so that a value at the limit does not open and close an alert


class UpkeepChecks:
    def __init__(self, config: Config, journal: Journal) -> None:
        self._config = config
        self._journal = journal
        self._checked_end = 0

    def is_due(self, end: int) -> bool:
        """Once an interval. But someone who has just cleaned should see that alert close soon."""
        limits = self._config.alerts
        if not (limits.cleaning_days or limits.tilt_degrees or limits.internal_humidity_percent):
            return False
        awaits_note = any(alert.kind == "cleaning_overdue" for alert in self._journal.alerts)
        return awaits_note or end != self._checked_end

    def check(self, connection: Connection, now: int, end: int) -> None:
        """`end` is that of the last interval that has closed."""
        config, limits = self._config, self._config.alerts
        if limits.cleaning_days:
            self._check_cleaning(connection, now)
        if end != self._checked_end and (limits.tilt_degrees or limits.internal_humidity_percent):
            # One more, because a datalogger's last interval may not be stored yet.
            start = end - (_INTERVALS_IN_A_ROW + 1) * config.timing.interval
            recent = read_intervals(connection, config, start, end, whole=True)
            for name in polled_channels(config, "tilt") if limits.tilt_degrees else ():
                self._check_tilt(name, recent, now)
            if limits.internal_humidity_percent:
                for name in polled_channels(config, "internal_humidity"):
                    self._check_humidity(name, recent)
        self._checked_end = end

    def _check_cleaning(self, connection: Connection, now: int) -> None:
        """One alert for the station. A sensor with no note counts from the station's first data."""
        config, days = self._config, self._config.alerts.cleaning_days
        notes = newest_notes(connection, "cleaning", now)
        first_data = interval_range(connection)[0] or now
        overdue: dict[str, int | None] = {}
        for name in optical_channels(config):
            cleaned = max((notes[key] for key in (None, name) if key in notes), default=None)
            if now - (first_data if cleaned is None else cleaned) > days * _DAY:
                overdue[name] = cleaned
        if not overdue:
            self._journal.clear("cleaning_overdue", "station")
            return
        names = ", ".join(overdue)
        if dates := [ts for ts in overdue.values() if ts is not None]:
            last = local_date(max(dates), config.station.zone)
            fault = f"No cleaning of {names} is recorded after {last}, and alerts.cleaning_days is"
            fault += f" {days}."
        else:
            fault = f"No cleaning of {names} is recorded yet."
        advice = "Clean the sensors, and then run: gvilog note cleaning"
        self._journal.alert("cleaning_overdue", "station", f"{fault} {advice}")

    def _check_tilt(self, name: str, recent: Intervals, now: int) -> None:
        config = self._config
        proper = proper_tilt(config, name, now)
        if proper is None:
            message = "The alert sensor_tilted has closed, because the sensor is on no façade now."
            self._journal.clear("sensor_tilted", name, message)
            return
        # The means from before a move to this façade say nothing about it.
        means = [
            mean
            for end, mean in _usable_means(recent, name).items()
            if proper_tilt(config, name, end) == proper
        ]
        if means:
            self._judge(
                "sensor_tilted",
                name,
                [abs(abs(mean) - proper) for mean in means],
                config.alerts.tilt_degrees,
                f"The sensor's tilt is {means[-1]:.1f}°, but it should be {proper:g}°. "
                "Check its mounting, and level it.",
            )

    def _check_humidity(self, name: str, recent: Intervals) -> None:
        limit = self._config.alerts.internal_humidity_percent
        if means := list(_usable_means(recent, name).values()):
            self._judge(
                "sensor_humid",
                name,
                means,
                limit,
                f"The humidity inside the sensor has reached {means[-1]:.1f} %, and the limit is "
                f"{limit:g} %. Change its desiccant, or have it serviced.",
            )

    def _judge(self, kind: str, name: str, values: list[float], limit: float, message: str) -> None:
        last = values[-_INTERVALS_IN_A_ROW:]
        if len(last) == _INTERVALS_IN_A_ROW and min(last) > limit:
            self._journal.alert(kind, name, message)
        elif last[-1] <= _CLOSES_AT * limit:
            self._journal.clear(kind, name)


def _usable_means(intervals: Intervals, name: str) -> dict[int, float]:
    """By the interval's end."""
    if not (channel := intervals.channels.get(name)):
        return {}
    ends, means = intervals.end[channel.usable], channel.mean[channel.usable]
    return dict(zip(ends.tolist(), means.tolist(), strict=True))
