"""The daemon in this process, through simulated weeks of mixed faults."""

import gc
import logging
import random
import sqlite3
import threading
from collections import Counter
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from logger.clock import Stop
from logger.daemon.station import run
from logger.mqtt.credentials import Credentials
from logger.simulator.cr3000 import PakbusSession
from logger.store.errors import StorageError, UnusableError
from tests.soak import world
from tests.soak.audit import audit, received, recording
from tests.support.brokers import Mosquitto
from tests.support.clocks import PiClock, TrueTime
from tests.support.faults import FaultyBroker, damage, limit_writes
from tests.support.modbus import on_pty, on_tcp
from tests.support.statements import before_each_statement
from tests.support.stations import MIDNIGHT, Station
from tests.support.waiting import wait_for

SAMPLE, HOUR = 120, 3600
WEIGHTS = {
    "kill": 12, "restart": 4, "reboot": 8, "clock_step": 6, "reconfigure": 4, "second_daemon": 3,
    "broker_away": 6, "broker_silent": 4, "broker_refusing": 4, "broker_restart": 4,
    "adapter_pulled": 6, "sensor_silent": 5, "sensor_noise": 5, "sensor_late": 5, "logger_away": 6,
    "write_lock": 6, "long_query": 4, "disk_full": 6, "damage": 0.6,
}  # fmt: skip


class Killed(BaseException):
    """Like SIGKILL, it leaves the daemon no chance to write anything more."""


class Run:
    """Each fault is a generator: it does its harm, and yields the seconds until it goes on."""

    def __init__(self, station, broker, days, faults, seed):
        self.station, self.broker, self.random = station, broker, random.Random(seed)
        self.end = MIDNIGHT + round(days * 86400)
        self.clock = PiClock(MIDNIGHT + 1, self.end, self._between_samples)
        self.clock.speed = 40
        self.sensors = world.Sensors(lambda: self.clock.time, MIDNIGHT, self.end - MIDNIGHT + HOUR)
        self.logger = world.logger_for(TrueTime(self.clock), MIDNIGHT, SAMPLE)
        self.bus, self.link, self.logger_port = ExitStack(), ExitStack(), 0
        self._plug_in()
        self._connect_logger()
        self.interval, self.facade = 600, "south"
        self._configure()

        kinds = [
            *WEIGHTS,
            *self.random.choices(list(WEIGHTS), list(WEIGHTS.values()), k=faults - len(WEIGHTS)),
        ]
        last = self.end - 2 * HOUR
        self.agenda = [(self.random.uniform(MIDNIGHT + HOUR, last), kind, None) for kind in kinds]
        self.injected, self.busy, self.repairs, self.usage = Counter(), set(), [], []
        self.while_down, self.statements_to_live = [], None
        self.blocked_since, self.blocked_until, self.excused = None, 0, []

    def live(self):
        with before_each_statement(self._maybe_die):
            self._live()

    def _live(self):
        while True:
            self.stop = Stop()
            try:
                run(self.station.config, Credentials(None, None), self.clock, self.stop)
                if not self.while_down:
                    break
            except UnusableError:
                raise
            except (Killed, StorageError):
                # Only what had not been committed may go: this sample, and what waited in memory.
                self.excused.append((self.blocked_since or self.clock.time, self.clock.time))
            self.statements_to_live = None
            while self.while_down:
                self.while_down.pop(0)()
            self.clock.time += self.random.choice([7, 7, 300, 1800])
            self.clock.time = min(self.clock.time, self.end - HOUR)
        self.bus.close()
        self.link.close()

    def _maybe_die(self):
        if (
            self.statements_to_live is not None
            and threading.current_thread() is threading.main_thread()
        ):
            self.statements_to_live -= 1
            if self.statements_to_live < 0:
                raise Killed

    def _between_samples(self, clock):
        if (
            "storage" not in self.busy
            and self.blocked_since
            and clock.time > self.blocked_until + 3 * SAMPLE
        ):
            self.blocked_since = None
        if len(self.usage) < (clock.time - MIDNIGHT) * 60 // (self.end - MIDNIGHT):
            gc.collect()
            resident = int(Path("/proc/self/statm").read_text().split()[1]) * 4096
            self.usage.append(
                (resident / 1e6, threading.active_count(), len([*Path("/proc/self/fd").iterdir()]))
            )
        if clock.time >= self.end - SAMPLE:
            wait_for(lambda: not self.station.query("SELECT 1 FROM outbox LIMIT 1"), 300)
        self.agenda.sort(key=lambda item: item[0])
        while self.agenda and self.agenda[0][0] <= clock.time and not self.while_down:
            self._advance(*self.agenda.pop(0)[1:])

    def _advance(self, kind, fault):
        part = self._part(kind)
        if fault is None:
            if part in self.busy and self.clock.time < self.end - 2 * HOUR:
                self.agenda.append(
                    (self.clock.time + self.random.uniform(SAMPLE, HOUR / 2), kind, None)
                )
            if part in self.busy:
                return
            self.busy.add(part)
            self.injected[kind] += 1
            name, _, mode = kind.partition("_")
            fault = (
                getattr(self, kind)() if hasattr(self, kind) else getattr(self, f"_{name}")(mode)
            )
        try:
            self.agenda.append((min(self.clock.time + next(fault), self.end - HOUR), kind, fault))
        except StopIteration:
            self.busy.discard(part)

    @staticmethod
    def _part(kind):
        """Faults of one part take turns. Those of different parts overlap freely."""
        if kind in ("write_lock", "long_query", "disk_full", "damage", "reconfigure"):
            return "storage"
        return "clock" if kind == "reboot" else kind.partition("_")[0]

    def _samples(self, most):
        return SAMPLE * self.random.randint(1, most)

    def kill(self):
        self.statements_to_live = self.random.randrange(40)
        yield 0

    def restart(self, meanwhile=lambda: None):
        self.while_down.append(meanwhile)
        self.stop.request()
        yield 0

    def reboot(self):
        """A power cut. It boots with a wrong clock, which may go wrong again before NTP comes."""
        error = self.random.choice([-MIDNIGHT, -86_407, -HOUR, 10**8])
        self.statements_to_live = 0
        yield from self.restart(lambda: self.clock.boot(error))
        yield self._samples(4)
        if self.random.random() < 0.3:
            self.clock.set(self.random.choice([-5000, 5000]), synced=False)
            yield self._samples(2)
        self.clock.set(0, synced=True)

    def clock_step(self):
        self.clock.set(self.random.choice([-7207, -900, 900, 10**7]), synced=False)
        yield self._samples(6)
        self.clock.set(0, synced=True)

    def reconfigure(self):
        self.interval = self.random.choice([600, 600, 1200, 720])
        self.facade = self.random.choice(["south", "front"])
        yield from self.restart(self._configure)

    def second_daemon(self):
        with suppress(UnusableError):
            run(self.station.config, None, PiClock(0, 0), Stop())
            raise AssertionError("a second daemon ran")
        yield 0

    def _broker(self, mode):
        self.broker.switch("working" if mode == "restart" else mode)
        yield self.random.choice([self._samples(5), self._samples(60)])
        self.broker.switch("working")

    def adapter_pulled(self):
        self.bus.close()
        yield self._samples(15)
        self._plug_in()

    def _sensor(self, mode):
        self.sensors.faults = {self.random.randint(1, len(world.SENSORS)): mode}
        yield self._samples(4)
        self.sensors.faults = {}

    def logger_away(self):
        self.link.close()
        yield self._samples(60)
        self._connect_logger()

    def write_lock(self):
        with closing(sqlite3.connect(self.station.database, isolation_level=None)) as user:
            user.execute("BEGIN IMMEDIATE")
            yield from self._blocked()

    def long_query(self):
        with closing(sqlite3.connect(self.station.database)) as user:
            rows = user.execute("SELECT * FROM readings")
            rows.fetchone()
            yield self._samples(30)

    def disk_full(self):
        limit_writes(True)
        yield from self._blocked()
        limit_writes(False)

    def damage(self):
        def harm():
            empty = not self.station.query(
                "SELECT 1 FROM outbox"
            )  # nothing is read from a lost header
            part = self.random.choice(["sample_rows", "interval_rows", *["header"] * empty])
            self.repairs.append(damage(self.station.database, part))

        if self.clock.time < self.end - 3 * HOUR:
            yield from self.restart(harm)
            yield HOUR

    def _blocked(self):
        self.blocked_since = self.blocked_since or self.clock.time
        yield self._samples(8)
        self.blocked_until = self.clock.time

    def _plug_in(self):
        self.bus.enter_context(on_pty(self.station.folder, self.sensors))

    def _connect_logger(self):
        server = self.link.enter_context(on_tcp(PakbusSession([self.logger]), self.logger_port))
        self.logger_port = int(server.port.rpartition(":")[2])

    def _configure(self):
        self.station.configure(
            timing={"sample": SAMPLE, "interval": self.interval, "clock_wait": 3 * HOUR},
            mqtt={"host": "127.0.0.1", "port": self.broker.port},
            facades={
                self.facade: {"azimuth": 180, "channel": "v_s"},
                "west": {"azimuth": 270, "channel": "v_w"},
            },
            **world.tables(
                str(self.station.folder / "tty"), f"tcp://127.0.0.1:{self.logger_port}", 0.3
            ),
        )


def live_through_faults(folder, days, faults, seed):
    logging.disable()
    station, heard = Station(folder), folder / "heard"
    with (
        Mosquitto(
            folder, "allow_anonymous true\nmax_queued_messages 0\nlog_type none"
        ).start() as mosquitto,
        closing(FaultyBroker(mosquitto.port)) as broker,
        recording(mosquitto.port, heard, "gvilog/+/interval"),
    ):
        month = Run(station, broker, days, faults, seed)
        month.live()

    databases = []
    damaged = sorted(folder.glob("test.db.damaged-*Z*"), key=lambda path: path.stat().st_ctime_ns)
    for path, repair in zip(
        [p for p in damaged if p.name[-4:] not in ("-wal", "-shm")], month.repairs, strict=True
    ):
        repair(path)
        databases.append(Station(folder / "old"))
        databases[-1].database = path
    logged = range(MIDNIGHT, month.end, SAMPLE)
    counts, violations, unkept = audit(
        [*databases, station], month.sensors, logged, received(heard)
    )
    in_flight = [ts for ts, _ in unkept if any(a - 1 <= ts <= b for a, b in month.excused)]
    violations["lost readings"] = len(unkept) - len(in_flight)
    counts["readings not yet committed at a kill"] = len(in_flight)

    # The peaks of the second and last quarters; by the second, caches and imports have filled.
    early, late = (
        [max(column) for column in zip(*part, strict=True)]
        for part in (month.usage[15:30], month.usage[-15:])
    )
    usage = dict(
        zip(("resident MB", "threads", "descriptors"), zip(early, late, strict=True), strict=True)
    )
    for (name, (before, after)), allowed in zip(usage.items(), (8, 2, 4), strict=True):
        violations[f"growth in {name}"] = int(after - before > allowed)
    return {
        "days": days,
        "faults": month.injected.total(),
        "of each kind": dict(month.injected.most_common()),
        **counts,
        "early and late": usage,
        "violations": dict(+violations),
    }
