"""Simulated readings never pass for real ones."""

import json

import pytest

from logger.demo.broker import free_port
from tests.support.modbus import hukseflux_bus, hukseflux_words, on_tcp, rtu_units
from tests.support.stations import NOON, steps
from tests.support.waiting import wait_for

REAL = 12.34


@pytest.fixture
def port():
    return free_port()


def configure(station, port, **storage):
    tables = hukseflux_bus(
        port if isinstance(port, str) else f"tcp://127.0.0.1:{port}", ["ghi"], framing="rtu"
    )
    return station.configure(
        timing={"sample": 1, "clock_wait": 0},
        facades={},
        storage={"path": "test.db"} | storage,
        **tables,
    )


def run_until(station, processes, words):
    daemon = processes.gvilog("run", "-c", station.path)
    wait_for(lambda: words in daemon.output)
    daemon.stop()
    return daemon


def trial(station, processes, words="first reading"):
    simulator = processes.gvilog("simulate", "-c", station.path)
    wait_for(lambda: "Simulating" in simulator.output)
    run_until(station, processes, words)
    simulator.stop()


def real_sensor(port):
    return on_tcp(rtu_units(lambda _: hukseflux_words(REAL)), port)


def test_a_trial_is_labelled_and_takes_no_real_readings(station, processes, port):
    trial(configure(station, port), processes)
    assert station.column("SELECT source FROM events WHERE kind = 'simulated'") == ["ghi"]
    assert json.loads(station.gvilog("status", "--json").stdout)["simulated"]
    assert "SIMULATED" in station.gvilog("status").stdout
    assert "simulated" in station.gvilog("export", "readings").stderr

    with real_sensor(port):
        daemon = processes.gvilog("run", "-c", station.path)
        assert (daemon.popen.wait(30), "storage.path" in daemon.output) == (2, True)
    assert (
        station.gvilog("import", station.write_csv(steps(NOON, 2), {"ghi": [REAL] * 2})).exit_code
        == 2
    )
    assert REAL not in station.column("SELECT raw FROM readings")

    configure(station, "/dev/ttyUSB-absent")
    assert "polls" not in run_until(station, processes, "holds readings from").output
    steps_taken = station.gvilog("install-service", "--root", station.folder / "root", "--dry-run")
    assert "behind: its readings are simulated" in steps_taken.stdout


@pytest.mark.parametrize("transport", ["tcp", "serial"])
def test_a_real_database_takes_no_simulated_readings(station, processes, port, transport):
    configure(station, port if transport == "tcp" else str(station.folder / "tty"))
    station.store(NOON, {"ghi": REAL})
    trial(station, processes, "Stop the simulator")
    assert station.column("SELECT raw FROM readings") == [REAL]
    assert station.column("SELECT kind FROM alerts") == ["simulator_refused"]


def test_they_are_mixed_when_that_is_asked_for(station, processes, port):
    trial(configure(station, port, mix_simulated=True), processes)
    with real_sensor(port):
        run_until(station, processes, "first reading")
    assert len(set(station.column("SELECT raw = ? FROM readings", REAL))) == 2
