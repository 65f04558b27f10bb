"""The daemon's main loop."""

import numpy as np

from logger import __version__
from logger.clock import Clock, Stop
from logger.config import Config
from logger.daemon.health import health
from logger.daemon.poller import Poller
from logger.daemon.schedule import slots
from logger.daemon.writer import Writer
from logger.ingest.recorder import Recorder
from logger.mqtt import messages
from logger.mqtt.credentials import Credentials
from logger.mqtt.publisher import Publisher
from logger.pipeline.averaging import average
from logger.pipeline.quality import assess
from logger.pipeline.records import Interval
from logger.pipeline.samples import Samples
from logger.store.database import Database, StorageError
from logger.store.intervals import newest_interval
from logger.store.lock import sole_daemon
from logger.store.outbox import Outbox

_POLLING_SHARE = 0.8  # of each sample period; the rest is for storing and publishing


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
        self._writer = Writer(Recorder(database, config, clock, publish=True), clock)
        self._poller = Poller(config, stop, self._instrument_changed)
        self._outbox = Outbox(database)
        self._publisher = (
            Publisher(config, credentials, self._outbox, self._broker_changed)
            if credentials
            else None
        )
        self._latest_end = 0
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
            self._flush(int(self._clock.now()) - 1)
        finally:
            self._poller.close()
            if self._publisher:
                self._publisher.stop()
        if self._writer.unwritten:
            raise StorageError(f"{self._writer.unwritten} samples could not be stored.")

    def _sample(self, ts: int) -> None:
        channels, timing = tuple(self._config.channels), self._config.timing
        seconds = (ts + _POLLING_SHARE * timing.sample - self._clock.now()) / self._clock.speed
        samples = Samples.join(channels, self._poller.poll(ts, seconds))
        added = self._writer.add(samples) if samples else None
        if self._publisher:
            # Where the database is out of reach or disagrees, what was just read is still live.
            stored = added and not added.tally.conflicting
            assessed = added.assessed if added and stored else assess(samples, self._config)
            (live,) = average(assessed, np.array([ts]), timing.sample, self._config)
            self._publisher.send("live", messages.live(live, self._config))
            for topic, payload in messages.facade_values(live, self._config).items():
                self._publisher.send(topic, payload)
        if late := self._poller.stragglers():
            self._writer.add(Samples.join(channels, late))
        self._flush(ts)
        if self._publisher and self._health_interval != ts // timing.interval:
            self._health_interval = ts // timing.interval
            report = health(self._config, ts, self._poller.states, self._outbox)
            self._publisher.retain("health", report)

    def _flush(self, now: int) -> None:
        self._announce(self._writer.flush(now))
        if self._publisher:
            self._publisher.outbox_changed()

    def _announce(self, interval: Interval | None) -> None:
        if self._publisher and interval and interval.end >= self._latest_end:
            self._latest_end = interval.end
            self._publisher.retain("latest", messages.interval(interval, self._config))

    def _instrument_changed(self, name: str, cause: str | None) -> None:
        if cause:
            self._writer.event("warning", "instrument_silent", name, cause)
        else:
            self._writer.event("info", "instrument_recovered", name, "answering again")

    def _broker_changed(self, cause: str | None) -> None:
        mqtt = self._config.mqtt
        assert mqtt
        broker = f"{mqtt.host}:{mqtt.tcp_port}"
        if cause:
            message = f"{broker}: {cause}. Intervals wait in the outbox."
            self._writer.event("warning", "broker_lost", "mqtt", message)
        else:
            self._writer.event("info", "broker_recovered", "mqtt", f"{broker}: connected")
