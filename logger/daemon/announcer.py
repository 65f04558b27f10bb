"""What the daemon says over MQTT apart from its outbox. With no broker configured, nothing."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from logger.clock import Clock
from logger.config import Config
from logger.config.times import local_date
from logger.daemon.journal import Journal
from logger.mqtt import messages
from logger.mqtt.credentials import Credentials
from logger.mqtt.home_assistant import STATE_TOPIC, States
from logger.mqtt.publisher import Publisher
from logger.pipeline.learning import Memories
from logger.pipeline.live import live_sample
from logger.pipeline.quality import Assessed
from logger.pipeline.records import Energy, Interval
from logger.pipeline.samples import Samples
from logger.store.database import Database
from logger.store.errors import StorageError
from logger.store.outbox import Outbox
from logger.store.summary import energy_today


class Announcer:
    def __init__(
        self,
        config: Config,
        credentials: Credentials | None,
        database: Database,
        clock: Clock,
        journal: Journal,
    ) -> None:
        self._config = config
        self._journal = journal
        self._publisher = credentials and Publisher(
            config, credentials, Outbox(database), self._broker_changed, clock.speed, clock.uptime
        )
        self._database = database
        self._states = States(config) if config.mqtt and config.mqtt.home_assistant else None
        self._today: dict[str, Energy] = {}
        self._summed_for: tuple[date, int] | None = None
        self._latest_end = self._last_live = 0

    def start(self) -> None:
        if self._publisher:
            self._publisher.start()

    def stop(self) -> None:
        if self._publisher:
            self._publisher.stop()

    def live(
        self, ts: int, latest: Sequence[Samples], stored: Assessed | None, memories: Memories
    ) -> None:
        if not self._publisher:
            return
        live = live_sample(ts, latest, stored, memories, self._config)
        if live.end != self._last_live:  # a logger may write less often than it is polled
            self._last_live = live.end
            self._publisher.send("live", messages.live(live, self._config))
            for topic, payload in messages.facade_values(live, self._config).items():
                self._publisher.send(topic, payload)
        if self._states:
            day = local_date(ts, self._config.station.zone)
            self._publisher.send(
                STATE_TOPIC, self._states.message(live, self._energy_today(ts), day)
            )

    def _energy_today(self, ts: int) -> dict[str, Energy]:
        """Read again after each interval. If it cannot be, it is unknown."""
        subject = local_date(ts, self._config.station.zone), self._latest_end
        if subject != self._summed_for:
            self._today = {}
            with suppress(StorageError), self._database.reading() as connection:
                self._today, self._summed_for = energy_today(connection, self._config, ts), subject
        return self._today

    def stored(self, newest: Interval | None, now: int) -> None:
        """The outbox may have grown, and `newest` is the last interval that was closed."""
        if not self._publisher:
            return
        self._publisher.outbox_changed()
        # One from the future was made by a clock that has since been put right.
        if newest and (newest.end >= self._latest_end or self._latest_end > now + 1):
            self._latest_end = newest.end
            self._publisher.retain("latest", messages.interval(newest, self._config))

    def health(self, report: str) -> None:
        if self._publisher:
            self._publisher.retain("health", report)

    def _broker_changed(self, cause: str | None) -> None:
        mqtt = self._config.mqtt
        assert mqtt
        broker = f"{mqtt.host}:{mqtt.tcp_port}"
        if cause:
            self._journal.alert(
                "broker_lost", "mqtt", f"{broker}: {cause}. Intervals wait in the outbox."
            )
        else:
            self._journal.clear("broker_lost", "mqtt", f"{broker}: connected")
