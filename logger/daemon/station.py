"""The daemon's main loop."""

import time

from logger import __version__
from logger.clock import Clock, Stop
from logger.config import Config
from logger.daemon.health import health
from logger.daemon.live import complete_until, live_sample
from logger.daemon.poller import Poller
from logger.daemon.schedule import slots
from logger.daemon.writer import Writer
from logger.ingest.recorder import Added, Recorder
from logger.mqtt import messages
from logger.mqtt.credentials import Credentials
from logger.mqtt.publisher import Publisher
from logger.pipeline.records import Interval
from logger.pipeline.samples import Samples
from logger.store.cursors import read_cursors
from logger.store.database import Database, StorageError
from logger.store.intervals import newest_interval
from logger.store.lock import sole_daemon
from logger.store.outbox import Outbox

_POLLING_SHARE = 0.8  # of each sample period; the rest is for storing and publishing
_FIRST_CATCH_UP, _CATCH_UP_SLICE, _LAST_CHANCE = 2.0, 8.0, 30.0  # seconds


def run(config: Config, credentials: Credentials | None, clock: Clock, stop: Stop) -> None:
    """Run until `stop` is requested. The open interval is closed by the next run."""
    patience = min(config.timing.sample / 10, 2.0)
    with sole_daemon(config.storage.path):
        Database(config.storage.path).close()  # a migration may wait longer than a sample can
        with Database(config.storage.path, patience) as database:
            _Station(config, credentials, database, clock, stop).run()


class _Station:
    def __init__(
        self,
        config: Config,
        credentials: Credentials | None,
        database: Database,
        clock: Clock,
        stop: Stop,
    ) -> None:
        self._config = config
        self._database = database
        self._clock = clock
        self._stop = stop
        self._writer = Writer(
            Recorder(database, config, clock, publish=True), tuple(config.channels), clock
        )
        self._poller = self._new_poller()
        self._outbox = Outbox(database)
        self._publisher = (
            Publisher(config, credentials, self._outbox, self._broker_changed)
            if credentials
            else None
        )
        self._latest_end = self._last_live = 0
        self._health_interval: int | None = None

    def run(self) -> None:
        timing, count = self._config.timing, len(self._poller.states)
        plan = f"{count} instrument{'s' * (count != 1)} every {timing.sample} s"
        self._writer.event("info", "started", "daemon", f"gvilog {__version__} polls {plan}")
        # Not up to this very second, whose sample may be about to be taken.
        started = int(self._clock.now()) - 1
        self._flush(started)
        with self._database.reading() as connection:
            self._announce(newest_interval(connection, started))
        if self._publisher:
            self._publisher.start()
        try:
            for ts in slots(self._clock, timing.sample, self._stop):
                self._sample(ts)
            self._writer.event("info", "stopped", "daemon", "stopped on request")
            self._last_flush()
        finally:
            self._poller.close()
            if self._publisher:
                self._publisher.stop()
        if self._writer.unwritten:
            raise StorageError(f"The last {self._writer.unwritten} polls could not be stored.")

    def _sample(self, ts: int) -> None:
        timing = self._config.timing
        seconds = (ts + _POLLING_SHARE * timing.sample - self._clock.now()) / self._clock.speed
        deadline = time.monotonic() + seconds
        if self._writer.cursors_are_void and not self._writer.unwritten:
            self._restart_polling()
        outcomes = self._poller.poll(ts, seconds)
        added = self._writer.add(outcomes)
        latest = {item.instrument: item.harvest.latest for item in outcomes if item.harvest.latest}
        self._publish_live(ts, list(latest.values()), added)
        self._writer.add(self._poller.stragglers())
        complete = complete_until(ts, list(latest.values()))
        # Catching up first, so that after a short outage the open interval closes whole.
        self._catch_up(min(deadline, time.monotonic() + _FIRST_CATCH_UP), None)
        self._flush(complete)
        if self._publisher and self._health_interval != ts // timing.interval:
            self._health_interval = ts // timing.interval
            report = health(self._config, ts, self._poller.states, self._outbox)
            self._publisher.retain("health", report)
        self._catch_up(deadline, complete)

    def _publish_live(self, ts: int, latest: list[Samples], added: Added | None) -> None:
        if not self._publisher:
            return
        live = live_sample(ts, latest, added, self._config)
        if live.end != self._last_live:  # a logger may write less often than it is polled
            self._last_live = live.end
            self._publisher.send("live", messages.live(live, self._config))
            for topic, payload in messages.facade_values(live, self._config).items():
                self._publisher.send(topic, payload)

    def _catch_up(self, deadline: float, close_until: int | None) -> None:
        """In the time that is left of a sample, a slice at a time."""
        while self._poller.behind and not (self._stop.requested or self._writer.unwritten):
            seconds = min(deadline - time.monotonic(), _CATCH_UP_SLICE)
            if seconds <= 0 or not (outcomes := self._poller.catch_up(seconds)):
                return
            self._writer.add(outcomes)
            if close_until is not None:
                self._flush(close_until)

    def _new_poller(self) -> Poller:
        with self._database.reading() as connection:
            cursors = read_cursors(connection)
        return Poller(self._config, self._clock, self._stop, cursors, self._writer.event)

    def _restart_polling(self) -> None:
        """From the stored cursors, so that a logger makes good what had to be dropped."""
        self._poller.close()
        self._poller, self._writer.cursors_are_void = self._new_poller(), False

    def _last_flush(self) -> None:
        """What is not written now is lost, so a lock is waited out for longer than usual."""
        deadline = time.monotonic() + _LAST_CHANCE
        self._flush(int(self._clock.now()) - 1)
        while self._writer.unwritten and time.monotonic() < deadline:
            time.sleep(0.2)
            self._flush(int(self._clock.now()) - 1)

    def _flush(self, now: int) -> None:
        self._announce(self._writer.flush(now))
        if self._publisher:
            self._publisher.outbox_changed()

    def _announce(self, interval: Interval | None) -> None:
        if self._publisher and interval and interval.end >= self._latest_end:
            self._latest_end = interval.end
            self._publisher.retain("latest", messages.interval(interval, self._config))

    def _broker_changed(self, cause: str | None) -> None:
        mqtt = self._config.mqtt
        assert mqtt
        broker = f"{mqtt.host}:{mqtt.tcp_port}"
        if cause:
            message = f"{broker}: {cause}. Intervals wait in the outbox."
            self._writer.event("warning", "broker_lost", "mqtt", message)
        else:
            self._writer.event("info", "broker_recovered", "mqtt", f"{broker}: connected")
