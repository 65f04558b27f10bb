"""The daemon in this process, through simulated weeks of mixed faults."""

import gc
import logging
import random
import sqlite3
import subprocess
import threading
from collections import Counter
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from logger.clock import Stop
from logger.daemon.station import run
from logger.mqtt.credentials import Credentials
from logger.operations.status import acknowledge
from logger.simulator.cr3000 import PakbusSession
from logger.store.backup import copy_verified
from logger.store.errors import StorageError, UnusableError
from tests.soak import world
from tests.soak.audit import audit, received, recording
from tests.soak.status_audit import StatusAudit
from tests.support.brokers import Mosquitto
from tests.support.clocks import PiClock, TrueTime
from tests.support.faults import FaultyBroker, damage, limit_writes
from tests.support.modbus import on_pty, on_tcp
from tests.support.statements import before_each_statement
from tests.support.stations import MIDNIGHT, Station
from tests.support.waiting import wait_for

SAMPLE, HOUR = 120, 3600
# How often each kind of fault is drawn.
WEIGHTS = {
    "kill": 12, "restart": 4, "reboot": 8, "clock_step": 6, "reconfigure": 4, "second_daemon": 3,
    "broker_away": 6, "broker_silent": 4, "broker_refusing": 4, "broker_restart": 4,
    "adapter_pulled": 6, "sensor_silent": 5, "sensor_noise": 5, "sensor_late": 5,
    "datalogger_away": 6, "write_lock": 6, "long_query": 4, "disk_full": 6, "damage": 0.6,
    "bus_power": 1.5, "sensor_stuck": 2, "sensor_impossible": 2, "sensor_ones": 2,
    "sensor_another": 2, "sensor_flaky": 1, "datalogger_units": 0.4, "stall": 3,
    "overwrite": 0.6, "broker_dropping": 2,
}  # fmt: skip
# These faults never keep readings from being stored.
HARMLESS = ("second_daemon", "long_query", *(kind for kind in WEIGHTS if "broker" in kind))


class Killed(BaseException):
    """Like SIGKILL, it leaves the daemon no chance to write anything more."""


class Run:
    """Each fault is a generator method. It does its harm, and yields seconds to wait."""

    def __init__(self, station, broker, days, faults, seed):
        self.station, self.broker, self.random = station, broker, random.Random(seed)
        self.end = MIDNIGHT + round(days * 86400)
        self.clock = PiClock(MIDNIGHT + 1, self.end, self._between_samples)
        self.clock.speed = 60  # so the 14 units share 2 s of real time
        self.sensors = world.Sensors(
            lambda: self.clock.time, MIDNIGHT, self.end - MIDNIGHT + HOUR, world.FULL_BUS
        )
        self.datalogger = world.datalogger_for(TrueTime(self.clock), MIDNIGHT, SAMPLE)
        self.bus, self.link, self.datalogger_port = ExitStack(), ExitStack(), 0
        self._plug_in()
        self._connect_datalogger()
        self.interval, self.facade = 600, "south"
        self._configure()

        kinds = [
            *WEIGHTS,
            *self.random.choices(list(WEIGHTS), list(WEIGHTS.values()), k=faults - len(WEIGHTS)),
        ]
        last = self.end - 2 * HOUR
        self.agenda = [(self.random.uniform(MIDNIGHT + HOUR, last), kind, None) for kind in kinds]
        self.status_audit = StatusAudit(self.clock)
        self.injected = Counter()
        self.busy = set()  # the parts of the station that have a fault now
        self.usage = []  # memory, threads and descriptors, at 60 times in the run
        self.repairs = []  # for each damaged file, the function that undoes the damage
        self.overwritten = []  # copies of the databases that were overwritten
        self.while_down = []  # what to do before the daemon starts again
        self.statements_until_kill = None
        self.blocked_since, self.blocked_until = None, 0  # when the database could not be written
        self.uncommitted_periods = []  # in which a kill may lose readings

    def run_to_end(self):
        with before_each_statement(self._maybe_die):
            self._run_daemon_repeatedly()

    def _run_daemon_repeatedly(self):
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
                self.uncommitted_periods.append(
                    (self.blocked_since or self.clock.time, self.clock.time)
                )
            self.statements_until_kill = None
            while self.while_down:
                self.while_down.pop(0)()
            self.clock.time += self.random.choice([7, 7, 300, 1800])
            self.clock.time = min(self.clock.time, self.end - HOUR)
            self.status_audit.end("downtime")
        self.bus.close()
        self.link.close()

    def _maybe_die(self):
        if (
            self.statements_until_kill is not None
            and threading.current_thread() is threading.main_thread()
        ):
            self.statements_until_kill -= 1
            if self.statements_until_kill < 0:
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
        if self.statements_until_kill is None:
            self.status_audit.check(self.config)
        self.agenda.sort(key=lambda item: item[0])
        while self.agenda and self.agenda[0][0] <= clock.time and not self.while_down:
            self._advance(*self.agenda.pop(0)[1:])

    def _advance(self, kind, fault):
        """Start a fault of this kind, or take one that has started to its next step."""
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
            if kind not in HARMLESS:
                self.status_audit.end(kind)
            self.busy.discard(part)

    @staticmethod
    def _part(kind):
        """Faults of one part take turns. Those of different parts overlap freely."""
        if kind in ("write_lock", "long_query", "disk_full", "damage", "overwrite", "reconfigure"):
            return "storage"
        if kind == "bus_power":
            return "sensor"
        return "clock" if kind == "reboot" else kind.partition("_")[0]

    def _samples(self, most):
        """The seconds in a random number of samples."""
        return SAMPLE * self.random.randint(1, most)

    def _short_or_long(self, most):
        """Now and then for over three intervals, so that `status` must name it."""
        return self._samples(most) if self.random.random() < 0.8 else self._long()

    def _long(self):
        return 4 * self.interval + self._samples(4)

    def stall(self):
        if self.clock.time < self.end - 3 * HOUR and self.statements_until_kill is None:
            self.status_audit.begin("stall", "The daemon is frozen")
            self.clock.time += self.random.choice([self._samples(4), self._long()])
            self.status_audit.check(self.config, at_once=True)
        yield 0

    def kill(self):
        self.statements_until_kill = self.random.randrange(40)
        yield 0

    def restart(self, meanwhile=lambda: None):
        self.while_down.append(meanwhile)
        self.stop.request()
        yield 0

    def reboot(self):
        """A power cut. It boots with a wrong clock, which may go wrong again before NTP comes."""
        error = self.random.choice([-MIDNIGHT, -86_407, -HOUR, 10**8])
        self.statements_until_kill = 0
        self.status_audit.begin("reboot", "clock_doubtful")
        yield from self.restart(lambda: self.clock.boot(error))
        yield self._samples(4)
        if self.random.random() < 0.3:
            self.clock.set(self.random.choice([-5000, 5000]), synced=False)
            yield self._samples(2)
        self.clock.set(0, synced=True)

    def clock_step(self):
        self.clock.set(self.random.choice([-7207, -900, 900, 10**7]), synced=False)
        self.status_audit.begin("clock_step", "clock_doubtful")
        yield self._short_or_long(6)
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
        self.status_audit.begin("adapter_pulled", "no such device")
        yield self._short_or_long(15)
        self._plug_in()

    def bus_power(self):
        self.sensors.faults = dict.fromkeys(range(1, len(world.FULL_BUS) + 1), "silent")
        self.status_audit.begin("bus_power", "no reply; check power")
        yield 4 * SAMPLE + self._short_or_long(4)
        self.sensors.faults = {}

    def _sensor(self, mode):
        """The first two sensors are on façades, so only they can fail a QC test."""
        unit = self.random.randint(1, 2 if mode == "impossible" else len(world.FULL_BUS))
        self.sensors.faults = {unit: mode}
        words = {"impossible": "physical test", "ones": "0xFFFFFFFF", "another": "does not fit"}
        self.status_audit.begin(f"sensor_{mode}", words.get(mode, f"address {unit}: "))
        yield self._long() if mode in words else self._short_or_long(4)
        self.sensors.faults = {}

    def sensor_stuck(self):
        """A stuck sensor can be found only in daylight, and only after a time."""
        unchanged = self.config.qc.stuck_after
        seconds = unchanged + self._long()
        if self.config.station.sun([self.clock.time, self.clock.time + seconds]).zenith.max() < 80:
            self.sensors.faults = {self.random.randint(1, 2): "stuck"}
            self.status_audit.begin("sensor_stuck", "is stuck", after=unchanged)
            yield seconds
            self.sensors.faults = {}

    def sensor_flaky(self):
        unit, until = self.random.randint(1, len(world.FULL_BUS)), self.clock.time + self._long()
        self.status_audit.begin("sensor_flaky", f"{world.FULL_BUS[unit - 1]}: ")
        while self.clock.time < min(until, self.end - HOUR):
            self.sensors.faults = {} if self.sensors.faults else {unit: "silent"}
            yield 1
        self.sensors.faults = {}

    def datalogger_units(self):
        """A new program gives millivolts for a while."""
        self.datalogger.tables = [world.table_for(MIDNIGHT, SAMPLE, "mV")]
        self.status_audit.begin("datalogger_units", 'is in "mV"')
        yield self._long()
        self.datalogger.tables = [world.table_for(MIDNIGHT, SAMPLE)]
        self.status_audit.end("datalogger_units")
        yield HOUR

    def datalogger_away(self):
        self.link.close()
        self.status_audit.begin("datalogger_away", "connection refused")
        yield self._samples(60)
        self._connect_datalogger()

    def write_lock(self):
        with closing(sqlite3.connect(self.station.database, isolation_level=None)) as user:
            user.execute("BEGIN IMMEDIATE")
            self.status_audit.begin("write_lock", "database is locked")
            yield from self._blocked()

    def long_query(self):
        with closing(sqlite3.connect(self.station.database)) as user:
            rows = user.execute("SELECT * FROM readings")
            rows.fetchone()
            yield self._samples(30)

    def disk_full(self):
        limit_writes(True)
        self.status_audit.begin("disk_full", "disk may be full")
        yield from self._blocked()
        limit_writes(False)

    def damage(self):
        def harm():
            parts = ["sample_rows", "interval_rows"]
            if not self.station.query("SELECT 1 FROM outbox"):
                parts.append("header")  # With the header, the messages in the outbox would be lost.
            part = self.random.choice(parts)
            self.repairs.append(damage(self.station.database, part))

        if self.clock.time < self.end - 3 * HOUR:
            yield from self.restart(harm)
            yield from self._until_acknowledged("damage")

    def overwrite(self):
        """A restore with the daemon running. What that destroys is audited in a copy."""
        database, folder = self.station.database, self.station.folder
        if self.clock.time < self.end - 4 * HOUR and self.statements_until_kill is None:
            (folder / "old.db").unlink(missing_ok=True)
            copy_verified(database, folder / "old.db")
            yield HOUR
            if self.statements_until_kill is None and not self.station.query(
                "SELECT 1 FROM outbox"
            ):
                self.overwritten.append(folder / f"overwritten-{len(self.overwritten)}.db")
                copy_verified(database, self.overwritten[-1])
                subprocess.run(["cp", folder / "old.db", database], check=True)
                self.repairs.append(None)
                yield from self._until_acknowledged("overwrite")

    def _until_acknowledged(self, fault):
        self.status_audit.begin(fault, "database_damaged")
        yield HOUR + 5 * SAMPLE
        acknowledge(self.config)

    def _blocked(self):
        self.blocked_since = self.blocked_since or self.clock.time
        yield self._short_or_long(8)
        self.blocked_until = self.clock.time

    def _plug_in(self):
        self.bus.enter_context(on_pty(self.station.folder, self.sensors))

    def _connect_datalogger(self):
        server = self.link.enter_context(
            on_tcp(PakbusSession([self.datalogger]), self.datalogger_port)
        )
        self.datalogger_port = int(server.port.rpartition(":")[2])

    def _configure(self):
        self.config = self.station.configure(
            timing={"sample": SAMPLE, "interval": self.interval, "clock_wait": 3 * HOUR},
            mqtt={"host": "127.0.0.1", "port": self.broker.port},
            facades={
                self.facade: {"azimuth": 180, "channel": "v_s"},
                "west": {"azimuth": 270, "channel": "v_w"},
            },
            **world.tables(
                str(self.station.folder / "tty"),
                f"tcp://127.0.0.1:{self.datalogger_port}",
                0.3,
                world.FULL_BUS,
                baud=115200,
            ),
        ).config


def run_with_faults(folder, days, faults, seed):
    logging.disable()
    station, message_file = Station(folder), folder / "messages"
    with (
        Mosquitto(
            folder, "allow_anonymous true\nmax_queued_messages 0\nlog_type none"
        ).start() as mosquitto,
        closing(FaultyBroker(mosquitto.port)) as broker,
        recording(mosquitto.port, message_file, "gvilog/+/interval"),
    ):
        month = Run(station, broker, days, faults, seed)
        month.run_to_end()

    databases = []
    damaged = sorted(folder.glob("test.db.damaged-*Z*"), key=lambda path: path.stat().st_ctime_ns)
    for path, repair in zip(
        [p for p in damaged if p.name[-4:] not in ("-wal", "-shm")], month.repairs, strict=True
    ):
        databases.append(Station(folder / "old"))
        databases[-1].database = path if repair else month.overwritten.pop(0)
        if repair:
            repair(path)
    logged = range(MIDNIGHT, month.end, SAMPLE)
    counts, violations, not_stored = audit(
        [*databases, station], month.sensors, logged, received(message_file)
    )
    in_flight = [
        ts for ts, _ in not_stored if any(a - 1 <= ts <= b for a, b in month.uncommitted_periods)
    ]
    violations += month.status_audit.violations
    counts["most events in a day"] = max(
        max(each.column("SELECT count(*) FROM events GROUP BY ts / 86400"), default=0)
        for each in (*databases, station)
    )
    violations["lost readings"] = len(not_stored) - len(in_flight)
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
        "times that status named each": dict(month.status_audit.named.most_common()),
        **counts,
        "early and late": usage,
        "violations": dict(+violations),
    }
