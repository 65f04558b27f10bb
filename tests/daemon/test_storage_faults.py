"""The daemon with a database that is locked, full, damaged or replaced."""

import json
import shutil
import sqlite3
import subprocess
import threading
from contextlib import closing

import pytest

from logger.clock import Stop
from logger.daemon.station import run
from logger.demo.broker import free_port
from logger.store.damage import Inspection
from logger.store.errors import UnusableError
from logger.store.lock import daemon_is_running
from tests.support.clocks import InstantClock
from tests.support.daemons import CHANNELS, imported, kinds, script, simulate, with_sensors
from tests.support.faults import damage, limit_writes
from tests.support.modbus import hukseflux_bus
from tests.support.processes import need
from tests.support.stations import NOON, steps
from tests.support.waiting import wait_for


def connect(station):
    return closing(sqlite3.connect(station.database, isolation_level=None, check_same_thread=False))


def test_a_long_query_holds_nothing_up(station):
    simulate(with_sensors(station), NOON + 1, NOON + 60)
    with connect(station) as user:
        rows = user.execute("SELECT * FROM readings")
        next(rows)
        simulate(station, NOON + 61, NOON + 1200)
        assert len(rows.fetchall()) == 7
    assert (station.results(), kinds(station)) == (imported(station, 40), [])


def test_it_starts_under_a_write_lock_and_waits_for_it_when_stopped(station):
    simulate(with_sensors(station, timing={"sample": 1}), NOON + 1, NOON + 2)
    with connect(station) as user:
        user.execute("BEGIN IMMEDIATE")
        release = script({NOON + 7: lambda _: threading.Timer(1.5, user.commit).start()})
        simulate(station, NOON + 3, NOON + 7, release)
    assert station.column("SELECT count(DISTINCT ts) FROM readings") == [7]
    assert kinds(station) == ["storage_failing", "storage_failing_cleared"]


def test_a_full_disk_stops_neither_polling_nor_live_messages(
    station, broker, subscriber, processes
):
    tables = hukseflux_bus(f"tcp://127.0.0.1:{free_port()}", CHANNELS)
    mqtt = {"host": "127.0.0.1", "port": broker.port}
    station.configure(timing={"sample": 1, "interval": 2}, mqtt=mqtt, **tables)
    simulator = processes.gvilog("simulate", "-c", station.path)
    wait_for(lambda: "Simulating" in simulator.output)
    daemon = processes.gvilog("run", "-c", station.path)
    wait_for(lambda: subscriber.on("interval") and subscriber.on("health"))

    limit_writes(True, daemon.popen.pid)
    wait_for(lambda: "storage_failing" in subscriber.texts("health")[-1])
    seen = len(subscriber.on("live"))
    wait_for(lambda: len(subscriber.on("live")) >= seen + 3)
    limit_writes(False, daemon.popen.pid)
    wait_for(lambda: subscriber.json("health")[-1]["ok"])
    assert daemon.stop() == 0

    stored = station.query("SELECT time_utc, raw FROM readings WHERE channel = 'ghi'")
    sent = {
        (item["time"], item["ghi"]) for item in subscriber.json("live") if item["ghi"] is not None
    }
    assert sent <= {tuple(row.values()) for row in stored}
    ends = station.column("SELECT end_utc FROM horizontal")
    wait_for(lambda: [item["end"] for item in subscriber.json("interval")] == ends)


def test_few_durable_commits_and_no_log_line_per_poll(station, caplog, monkeypatch):
    statements, real = [], sqlite3.connect

    def traced(*arguments, **options):
        connection = real(*arguments, **options)
        connection.set_trace_callback(statements.append)
        return connection

    simulate(with_sensors(station), NOON + 1, NOON + 30)
    monkeypatch.setattr(sqlite3, "connect", traced)
    with caplog.at_level("INFO", "logger"):
        simulate(station, NOON + 31, NOON + 3630)
    transactions = "\n".join(statements).split("BEGIN")
    assert 120 < sum("INSERT" in text for text in transactions) <= 120 + 3 * 6
    assert "PRAGMA synchronous = FULL" in statements
    assert len(caplog.records) == 3  # the start, the first reading and the stop


class TestDamage:
    def damaged_files(self, station):
        return list(station.folder.glob("test.db.damaged-*Z"))

    @pytest.mark.parametrize("part", ["header", "sample_rows", "interval_rows"])
    def test_a_damaged_file_is_set_aside_and_the_datalogger_refills_a_new_one(self, bench, part):
        station = bench.station
        bench.configure()
        bench.clock.until = NOON + 600
        bench.run_daemon(bench.clock)
        repair = damage(station.database, part)
        bench.clock.time, bench.clock.until = NOON + 601, NOON + 1800
        bench.run_daemon(bench.clock)

        assert station.column("SELECT raw FROM readings") == list(range(161))
        assert station.column("SELECT samples FROM horizontal") == [1, *[20] * 8]
        assert "database_damaged" in kinds(station)
        assert station.column("SELECT kind FROM alerts") == ["database_damaged"]
        (station.database,) = self.damaged_files(station)
        repair(station.database)
        assert station.column("SELECT raw FROM readings")[:121] == list(range(121))

    def test_unsent_intervals_and_recent_readings_are_carried_over(self, station):
        simulate(
            with_sensors(station, mqtt={"host": "127.0.0.1", "port": free_port()}),
            NOON + 1,
            NOON + 900,
        )
        damage(station.database, "event_rows")
        simulate(station, NOON + 901, NOON + 1200)
        assert len(self.damaged_files(station)) == 1
        assert station.results() == imported(station, 40)
        assert station.column("SELECT count(*) FROM outbox WHERE topic = 'interval'") == [2]

    def test_damage_that_no_write_touches_is_found_by_reading_the_whole_file(self, station):
        station.store(steps(NOON, 20), {"ghi": 5})
        damage(station.database, "models")
        assert "test.db" in str(wait_for(lambda i=Inspection(station.database): i.damage))  # noqa: B008

    @pytest.mark.parametrize("restored", [False, True])
    def test_a_file_that_is_deleted_or_replaced_under_the_daemon(self, station, restored):
        simulate(with_sensors(station), NOON + 1, NOON + 60)
        copy = shutil.copy(station.database, station.folder / "copy")
        swap = (
            (lambda _: copy.replace(station.database))
            if restored
            else (lambda _: station.database.unlink())
        )
        simulate(station, NOON + 61, NOON + 600, script({NOON + 330: swap}))
        assert station.column("SELECT count(DISTINCT ts) FROM readings") == [10 + 2 * restored]
        assert (kinds(station), station.column("PRAGMA integrity_check")) == (
            ["database_replaced"],
            ["ok"],
        )

    @pytest.mark.parametrize("copy", ["of an earlier run", "of this run", "a backup", "empty"])
    def test_a_file_that_is_copied_over_the_open_one(self, station, copy):
        simulate(with_sensors(station), NOON + 1, NOON + 60)
        old = shutil.copy(station.database, station.folder / "old")

        def take_copy(_):
            if copy == "a backup":
                old.unlink()
                station.gvilog("backup", "--output", old)
            elif copy != "of an earlier run":
                subprocess.run(["cp", "/dev/null" if copy == "empty" else station.database, old])

        def checkpoint(_):
            subprocess.run([need("sqlite3"), station.database, "PRAGMA wal_checkpoint"])

        def put_back(_):
            subprocess.run(["cp", old, station.database])

        actions = {NOON + 300: take_copy, NOON + 900: checkpoint, NOON + 990: put_back}
        simulate(station, NOON + 61, NOON + 1800, script(actions))
        alert = station.one("SELECT * FROM alerts")
        assert (alert["kind"], "copied over it" in alert["message"]) == ("database_damaged", True)
        assert station.column("PRAGMA integrity_check") == ["ok"]
        assert station.column(
            "SELECT count(DISTINCT ts) FROM readings WHERE ts >= ?", NOON + 990
        ) == [28]

    def test_other_programs_may_write_and_vacuum_beside_the_daemon(self, station):
        def tidy(_):
            sql = "CREATE TABLE IF NOT EXISTS mine (x); VACUUM; PRAGMA wal_checkpoint(TRUNCATE)"
            subprocess.run([need("sqlite3"), station.database, sql], check=True)

        simulate(
            with_sensors(station),
            NOON + 1,
            NOON + 1800,
            script({NOON + 300: tidy, NOON + 900: tidy}),
        )
        assert kinds(station) == []

    @pytest.mark.parametrize("while_running", [False, True])
    def test_the_alert_stays_until_it_is_acknowledged(self, station, while_running):
        simulate(with_sensors(station), NOON + 1, NOON + 60)
        damage(station.database, "sample_rows")
        for start in (NOON + 60, NOON + 900):
            simulate(station, start + 1, start + 840)
            assert station.column("SELECT kind FROM alerts") == ["database_damaged"]

        def acknowledge(_):
            assert "database_damaged" in station.gvilog("status", "--acknowledge").stderr

        if not while_running:
            acknowledge(None)
        simulate(
            station,
            NOON + 1741,
            NOON + 2000,
            script({NOON + 1860: acknowledge} if while_running else {}),
        )
        assert kinds(station) == ["database_damaged", "database_damaged_cleared"]
        assert json.loads(station.one("SELECT * FROM state WHERE name = 'health'")["value"])["ok"]


def test_a_database_from_a_newer_release_stops_the_daemon_with_a_clear_message(station, processes):
    station.store(NOON, {"ghi": 5})
    with connect(station) as user:
        user.execute("UPDATE alembic_version SET version_num = '9999'")
    daemon = processes.gvilog("run", "-c", station.path)
    assert daemon.popen.wait(30) == 1
    assert "written by a newer gvilog" in daemon.output
    assert not list(station.folder.glob("*damaged*"))


class TestRetention:
    def run_five_hours(self, station, start, **storage):
        settings = {
            "timing": {"sample": 600, "interval": 3600},
            "storage": {"path": "test.db"} | storage,
        }
        simulate(with_sensors(station, **settings), start + 1, start + 5 * 3600)

    @pytest.fixture
    def station(self, station):
        ts = steps(NOON - 5 * 86400, 5 * 144, 600)
        station.configure(timing={"interval": 3600})
        self.archive = station.write_csv(ts, station.weather(ts))
        station.gvilog("import", self.archive)
        return station

    def test_it_is_off_by_default(self, station):
        self.run_five_hours(station, NOON)
        assert station.column("SELECT min(ts) FROM readings") == [NOON - 5 * 86400 + 600]

    def test_old_readings_go_and_their_intervals_stay_as_they_are(self, station):
        before = station.query("SELECT * FROM gvi")
        self.run_five_hours(station, NOON, keep_raw_days=2)
        assert station.column("SELECT min(ts) FROM readings") == [NOON + 5 * 3600 - 2 * 86400 + 600]
        late = station.write_csv(steps(NOON - 4 * 86400, 2, 600), {"ghi": [1, 2]})
        assert "2 readings were left out" in station.gvilog("import", late).stderr
        assert station.query("SELECT * FROM gvi WHERE end_ts <= ?", NOON) == before

    def test_a_clock_that_leaps_ahead_does_not_empty_the_table(self, station):
        self.run_five_hours(station, NOON + 10**8, keep_raw_days=2)
        assert station.column("SELECT count(DISTINCT ts) FROM readings") == [2 * 144]


def test_a_deleted_lock_file_lets_no_second_daemon_in(station):
    def meddle(_):
        (station.folder / "test.db.lock").unlink()
        with pytest.raises(UnusableError, match="another gvilog run"):
            run(station.config, None, InstantClock(NOON, NOON), Stop())
        assert daemon_is_running(station.database)

    simulate(with_sensors(station), NOON + 1, NOON + 90, script({NOON + 60: meddle}))
    assert (daemon_is_running(station.database), kinds(station)) == (False, [])
