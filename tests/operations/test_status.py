"""`gvilog status`."""

import json
import os
import signal
import sqlite3
import time
from contextlib import closing

import pytest

from logger.clock import Clock
from logger.demo.broker import free_port
from logger.simulator.station import SimulatedStation
from logger.store.lock import sole_daemon
from tests.support.daemons import CHANNELS, script, simulate, with_sensors
from tests.support.faults import limit_writes
from tests.support.modbus import hukseflux_bus
from tests.support.stations import MIDNIGHT, NOON, steps
from tests.support.waiting import wait_for


def status(station):
    result = station.gvilog("status", "--json")
    report = json.loads(result.stdout or "{}")
    assert result.exit_code == (0 if report.get("ok") else 1)
    return report


def test_it_follows_a_real_daemon_and_agrees_with_the_health_topic(
    station, broker, subscriber, processes
):
    tables = hukseflux_bus(f"tcp://127.0.0.1:{free_port()}", CHANNELS)
    mqtt = {"host": "127.0.0.1", "port": broker.port}
    station.configure(timing={"sample": 1, "interval": 2}, mqtt=mqtt, **tables)
    assert "no database yet" in station.gvilog("status").stderr
    simulator = processes.gvilog("simulate", "-c", station.path)
    wait_for(lambda: "Simulating" in simulator.output)
    daemon = processes.gvilog("run", "-c", station.path)

    wait_for(lambda: subscriber.on("interval") and subscriber.on("health"))
    report = wait_for(lambda: (now := status(station))["ok"] and now["reported"] and now)
    health = subscriber.json("health")[-1]
    assert set(health) <= set(report)
    identity = {"model", "serial_number"}
    assert health["instruments"]["ghi"].keys() | identity == report["instruments"]["ghi"].keys()
    assert 20e6 < report["memory"]["resident_bytes"] < 256e6
    assert station.gvilog("status").stdout.startswith("test: OK\n")

    simulator.stop()
    wait_for(lambda: len(status(station)["alerts"]) == 4)
    wait_for(lambda: status(station)["instruments"]["ghi"]["errors"] >= 3)  # in the next commit
    assert "! ghi: tcp://127.0.0.1" in station.gvilog("status").stdout
    wait_for(lambda: len(subscriber.json("health")[-1]["alerts"]) == 4)

    daemon.stop()
    assert status(station)["problems"][0] == "the daemon is not running"


def test_today_s_quality_and_a_daemon_that_stores_nothing(station, monkeypatch):
    simulate(
        with_sensors(station, mqtt={"host": "127.0.0.1", "port": free_port()}),
        NOON + 1,
        NOON + 1200,
    )
    station.store(NOON + 1230, {"ghi": 9000})
    monkeypatch.setattr(time, "time", lambda: NOON + 3 * 3600)
    with sole_daemon(station.database):
        report, text = status(station), station.gvilog("status").stdout
    assert report["today"] | {"failed": report["today"]["failed"]["physical"]} == {
        "date": "2026-06-21",
        "expected": 90,
        "intervals": 3,
        "usable": 2,
        "failed": 1,
    }
    assert report["outbox"]["depth"] >= 3
    assert report["instruments"]["dni"]["age_s"] == 3 * 3600 - 1200
    assert "! dni: No recent reading is stored" in text
    assert "read 2 h ago" in text


def test_night_offsets_are_not_counted_and_impossible_readings_are(station, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: MIDNIGHT + 7200)
    offsets = dict.fromkeys(CHANNELS, -6)
    station.store(steps(MIDNIGHT + 300, 30), offsets)
    assert status(station)["today"]["failed"] == {}
    station.store(steps(MIDNIGHT + 1200, 20), offsets | {"v_s": 900})
    assert status(station)["today"]["failed"] == {"physical": 20, "rare": 20}


def test_before_the_first_poll_there_is_no_problem(station, processes):
    tables = hukseflux_bus(f"tcp://127.0.0.1:{free_port()}", CHANNELS)
    station.configure(timing={"sample": 3600, "interval": 3600, "clock_wait": 0}, **tables)
    daemon = processes.gvilog("run", "-c", station.path)
    wait_for(lambda: "polls" in daemon.output and station.query("SELECT * FROM events"))
    assert status(station)["problems"] == []
    assert "waiting for its first reading" in station.gvilog("status").stdout


class TestItNamesTheTrueCause:
    @pytest.fixture
    def daemon(self, station, processes):
        tables = hukseflux_bus(f"tcp://127.0.0.1:{free_port()}", CHANNELS)
        station.configure(timing={"sample": 1, "interval": 60, "clock_wait": 0}, **tables)
        with SimulatedStation(station.config, Clock(), seed=1):
            daemon = processes.gvilog("run", "-c", station.path)
            wait_for(lambda: "The first mean is due at 20" in daemon.output)
            wait_for(lambda: status(station)["instruments"]["ghi"]["answering"])
            yield daemon

    def problems(self, station):
        """Once the newest stored readings are overdue. No sensor may be blamed."""
        wait_for(lambda: not status(station)["instruments"]["ghi"]["answering"])
        problems = status(station)["problems"]
        assert not [text for text in problems if text.startswith(tuple(CHANNELS))]
        return " ".join(problems)

    def test_a_lock(self, station, daemon):
        with closing(sqlite3.connect(station.database, isolation_level=None)) as user:
            user.execute("BEGIN IMMEDIATE")
            assert f"database is locked by process {os.getpid()}" in self.problems(station)

    def test_a_full_disk(self, station, daemon):
        limit_writes(True, daemon.popen.pid)
        assert "The disk may be full" in self.problems(station)

    def test_a_frozen_daemon(self, station, daemon):
        daemon.popen.send_signal(signal.SIGSTOP)
        assert "The daemon is frozen" in self.problems(station)
        daemon.popen.send_signal(signal.SIGCONT)
        wait_for(lambda: "samples_skipped" in str(status(station)["problems"]))


def problems_at(station, monkeypatch, start, seconds, meanwhile=lambda: None):
    """The problems that `status` lists when a daemon in this process has run for so long."""
    found = []

    def look(clock):
        meanwhile()
        monkeypatch.setattr(time, "time", clock.now)
        found.extend(status(station)["problems"])

    simulate(station, start, start + seconds, script({start + seconds: look}))
    return found


def test_a_daemon_that_keeps_dying_is_not_excused_as_starting(station, monkeypatch):
    def die(_):
        raise MemoryError

    for start in range(NOON, NOON + 90, 30):
        with pytest.raises(MemoryError):
            simulate(with_sensors(station), start + 1, start + 30, die)
    (problem,) = problems_at(station, monkeypatch, NOON + 100, 20)
    assert "keeps ending" in problem


def test_a_channel_that_the_running_daemon_does_not_know(station, monkeypatch):
    tables = hukseflux_bus(str(station.folder / "tty"), CHANNELS)
    station.configure(**tables)
    tables["channels"]["body"] = {"instrument": "ghi", "field": "body_temperature"}
    (problem,) = problems_at(station, monkeypatch, NOON, 300, lambda: station.configure(**tables))
    assert problem.startswith("body: No recent reading")
