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
from logger.pipeline.energy import Energy
from logger.pipeline.intervals import Intervals
from logger.pipeline.live import live_sample
from logger.pipeline.qc import FlaggedSamples
from logger.pipeline.samples import Samples
from logger.pipeline.site_model import SiteStates
from logger.store.database import Database
from logger.store.energy import energy_today
from logger.store.errors import StorageError
from logger.store.outbox import Outbox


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
        self,
        ts: int,
        latest: Sequence[Samples],
        stored: FlaggedSamples | None,
        site_states: SiteStates,
    ) -> None:
        if not self._publisher:
            return
        live = live_sample(ts, latest, stored, site_states, self._config)
        if live.end[0] != self._last_live:  # a logger may write less often than it is polled
            self._last_live = int(live.end[0])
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

    def stored(self, newest: Intervals | None, now: int) -> None:
        """The outbox may have grown, and `newest` is the last interval that was closed."""
        if not self._publisher:
            return
        self._publisher.outbox_changed()
        # One from the future was made by a clock that has since been put right.
        if newest and (newest.end[0] >= self._latest_end or self._latest_end > now + 1):
            self._latest_end = int(newest.end[0])
            self._publisher.retain("latest", messages.intervals(newest, self._config)[0])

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
