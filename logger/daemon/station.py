"""The daemon's main loop."""

import logging
import time
from collections.abc import Sequence
from contextlib import closing

from logger import __version__
from logger.clock import Clock, Stop
from logger.config import Config
from logger.config.times import utc
from logger.daemon import heap, watches
from logger.daemon.announcer import Announcer
from logger.daemon.channel_watch import ChannelWatch
from logger.daemon.diagnosing import DailyDiagnosis
from logger.daemon.health import health
from logger.daemon.journal import Journal
from logger.daemon.notify import Supervisor
from logger.daemon.origin import OriginGuard
from logger.daemon.poller import Poller
from logger.daemon.schedule import SkipWatch, slots
from logger.daemon.timekeeper import Timekeeper
from logger.daemon.writer import Writer
from logger.ingest.polling import Added
from logger.instruments.buses import Outcome
from logger.mqtt.credentials import Credentials
from logger.pipeline.live import complete_until
from logger.pipeline.samples import Samples
from logger.store import retention
from logger.store.database import Database
from logger.store.errors import StorageError, UnusableError
from logger.store.events import last_events, open_alerts
from logger.store.intervals import interval_range, newest_interval, read_intervals
from logger.store.lock import sole_daemon
from logger.store.pulse import Pulse, answering
from logger.store.setups import check_conversions
from logger.store.state import read_cursors, read_state

log = logging.getLogger(__name__)

_POLLING_SHARE = 0.8  # of each sample period; the rest is for storing and publishing
_SETTLING = 3 * 86400  # seconds of data before a diagnosis is worth running
_LAST_EVENTS = 500  # of earlier runs, so that what repeats is bounded across restarts
_FIRST_CATCH_UP, _CATCH_UP_SLICE, _LAST_CHANCE = 2.0, 8.0, 30.0  # seconds


def run(config: Config, credentials: Credentials | None, clock: Clock, stop: Stop) -> None:
    """Run until `stop` is requested. The open interval is closed by the next run."""
    patience = min(config.timing.sample / 10, 2.0) / clock.speed
    journal, supervisor = Journal(clock), Supervisor(clock)

    def pulse() -> Pulse:
        alerts = journal.alerts if journal.resumed else None
        return Pulse(supervisor.running_s, supervisor.stalled_s, alerts)

    with (
        heap.settled(),
        sole_daemon(config.storage.path),
        answering(config.storage.path, pulse),
        closing(Database(config.storage.path, patience)) as database,
    ):
        try:
            database.prepare()
        except UnusableError:
            raise
        except StorageError:
            pass  # locked, full or damaged: the writer reports it, and sampling starts anyway
        _Station(config, credentials, database, journal, supervisor, clock, stop).run()


class _Station:
    def __init__(
        self,
        config: Config,
        credentials: Credentials | None,
        database: Database,
        journal: Journal,
        supervisor: Supervisor,
        clock: Clock,
        stop: Stop,
    ) -> None:
        self._config = config
        self._database = database
        self._clock = clock
        self._stop = stop
        self._supervisor = supervisor
        self._journal = journal
        self._writer = Writer(database, config, clock, self._journal)
        self._announcer = Announcer(config, credentials, database, clock, self._journal)
        state: dict[str, str] = {}
        with self._writer.guarded(), database.reading() as connection:
            check_conversions(connection, config)
            state, now = read_state(connection), int(clock.now())
            self._announcer.stored(newest_interval(connection, config, now), now)
        self._timekeeper = Timekeeper(config.timing, clock, self._journal, state.get("clock"))
        self._diagnosis = DailyDiagnosis(config, self._journal, state.get("diagnosis"))
        self._origin = OriginGuard(config, database, self._writer, journal)
        self._channels = ChannelWatch(config, journal)
        self._skips = SkipWatch(config.timing, journal)
        self._poller = self._new_poller()
        self._reported: tuple[int, list[tuple[str, str]]] = (0, [])  # interval and alerts
        self._has_read = False

    def run(self) -> None:
        sample, count = self._config.timing.sample, len(self._poller.states)
        plan = f"{count} instrument{'s' * (count != 1)} every {sample} s"
        try:
            self._origin.check_ports()
            self._journal.note("info", "started", "daemon", f"gvilog {__version__} polls {plan}")
            watches.drop_obsolete(self._journal, self._config)
            self._check_clock()
            self._writer.refresh()
            self._flush()
            self._announcer.start()
            self._supervisor.tell("READY=1")
            for ts in slots(self._clock, sample, self._stop, self._heartbeat):
                self._sample(ts)
            self._supervisor.tell("STOPPING=1")
            self._journal.note("info", "stopped", "daemon", "stopped on request")
            self._last_flush()
        finally:
            self._diagnosis.close()
            self._poller.close()
            self._announcer.stop()
            self._writer.close()
        if self._writer.unwritten:
            raise StorageError(f"The last {self._writer.unwritten} polls could not be stored.")

    def _sample(self, ts: int) -> None:
        believed, sample = self._check_clock(), self._config.timing.sample
        seconds = (ts + _POLLING_SHARE * sample - self._clock.now()) / self._clock.speed
        if not 0 < seconds * self._clock.speed <= sample:
            return  # it has stepped since it showed `ts`
        deadline = time.monotonic() + seconds
        self._skips.taken(ts, self._timekeeper.steps)
        if self._writer.cursors_are_void and not self._writer.unwritten:
            self._poller.close()
            self._poller = self._new_poller()

        outcomes = self._origin.admit(self._poller.poll(ts, seconds))
        added = self._store(outcomes)
        latest = list({o.instrument: o.result.latest for o in outcomes if o.result.latest}.values())
        if believed:
            self._publish_live(ts, latest, added)
        self._store(self._origin.admit(self._poller.stragglers()))
        complete = complete_until(ts, latest)
        # Catching up first, so that after a short outage the open interval closes whole.
        self._catch_up(min(deadline, time.monotonic() + _FIRST_CATCH_UP), None)
        self._flush(complete)
        self._look_around(ts, complete)
        self._catch_up(deadline, complete)

    def _store(self, outcomes: Sequence[Outcome]) -> Added | None:
        keeper, length = self._timekeeper, self._config.timing.interval
        if not self._has_read and (read := [o for o in outcomes if o.result.samples]):
            self._has_read, due = True, utc(-(-int(self._clock.now()) // length) * length)
            log.info(
                "daemon: the first reading has come, from %s. The first mean is due %s",
                read[0].instrument,
                f"at {due}" if keeper.believed else "once the clock is believed",
            )
        return self._writer.add(outcomes, None if keeper.believed else keeper.epoch)

    def _publish_live(self, ts: int, latest: Sequence[Samples], added: Added | None) -> None:
        site_states = self._writer.site_states(ts)
        if self._config.mqtt:
            whole = added and not added.counts.conflicting
            stored = added.flagged if added and whole else self._writer.among_stored(latest)
            self._announcer.live(ts, latest, stored, site_states)

    def _check_clock(self) -> bool:
        keeper, before = self._timekeeper, self._timekeeper.believed
        if keeper.check() != before:
            self._writer.date_waiting(
                keeper.epoch if keeper.believed else None, keeper.misdated_until
            )
            self._writer.remember("clock", keeper.memory)
        return keeper.believed

    def _catch_up(self, deadline: float, close_until: int | None) -> None:
        """In the time that is left of a sample, a slice at a time."""
        while self._poller.behind and not (self._stop.requested or self._writer.unwritten):
            seconds = min(deadline - time.monotonic(), _CATCH_UP_SLICE)
            if seconds <= 0 or not (outcomes := self._poller.catch_up(seconds)):
                return
            self._store(self._origin.admit(outcomes))
            if close_until is not None:
                self._flush(close_until)

    def _look_around(self, ts: int, complete: int) -> None:
        """Once an interval, and the health report also whenever an alert comes or goes."""
        config, journal, length = self._config, self._journal, self._config.timing.interval
        if self._diagnosis.collect():
            self._writer.remember("diagnosis", self._diagnosis.memory)
        journal.tick()
        self._writer.notice_acknowledged()
        self._channels.note(
            ts, (name for name, state in self._poller.states.items() if state.behind)
        )
        interval, closed = ts // length, complete // length * length
        may_judge = self._timekeeper.believed and not self._writer.unwritten
        if may_judge and self._channels.is_due(closed):
            with self._writer.guarded(), self._database.reading() as connection:
                self._channels.judge(connection, closed)
        if interval != self._reported[0]:
            heap.trim()
            watches.watch_disk(journal, config)
            if may_judge:
                self._tend(ts, closed)
        alerts, simulated = journal.alerts, self._origin.origin == "simulated"
        if self._reported != (subject := (interval, [(a.kind, a.source) for a in alerts])):
            self._reported = subject
            report = health(
                config, ts, self._database, self._poller.states, self._timekeeper, alerts, simulated
            )
            self._writer.refresh()
            self._announcer.health(report)
            self._writer.remember("health", report)
            self._writer.remember("clock", self._timekeeper.memory)
            self._flush(complete)

    def _tend(self, now: int, closed: int) -> None:
        config = self._config
        due = False
        watches.watch_calibrations(self._journal, config, now)
        with self._writer.guarded(), self._database.writing() as connection:
            recent = read_intervals(connection, config, closed - watches.QUALITY_WINDOW, closed)
            watches.watch_quality(self._journal, recent)
            due = (
                self._diagnosis.is_due(now) and 0 < interval_range(connection)[0] < now - _SETTLING
            )
            if days := config.storage.keep_raw_days:
                retention.prune(connection, days, config.timing.interval, now)
        if due:
            self._diagnosis.start(now)

    def _heartbeat(self) -> None:
        """Called while the loop waits for its next sample or for a port, and nowhere else."""
        self._supervisor.beat(feed_watchdog=not self._poller.is_wedged)

    def _new_poller(self) -> Poller:
        """From the stored cursors, so that a logger makes good whatever the database lacks."""
        cursors: dict[str, str] = {}
        self._writer.cursors_are_void = True
        with self._writer.guarded(), self._database.reading() as connection:
            self._journal.resume(open_alerts(connection), last_events(connection, _LAST_EVENTS))
            cursors, self._writer.cursors_are_void = read_cursors(connection), False
        self._origin.look()
        self._channels.restart()
        return Poller(
            self._config, self._clock, self._stop, cursors, self._journal, self._heartbeat
        )

    def _flush(self, close_until: int | None = None) -> None:
        # By default not up to this very second, whose sample may be about to be taken.
        now = int(self._clock.now())
        until = now - 1 if close_until is None else close_until
        self._announcer.stored(self._writer.flush(until if self._timekeeper.believed else 0), now)

    def _last_flush(self) -> None:
        """What is not written now is lost, so a lock is waited out for longer than usual."""
        deadline = time.monotonic() + _LAST_CHANCE / self._clock.speed
        self._writer.remember("clock", self._timekeeper.memory)
        self._flush()
        while self._writer.unwritten and time.monotonic() < deadline:
            time.sleep(0.2)
            self._flush()
