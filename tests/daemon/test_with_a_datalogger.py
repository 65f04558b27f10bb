"""The whole daemon on a simulated CR3000."""

import json
import sqlite3
from contextlib import closing

import pytest

from logger.clock import Stop
from logger.daemon import writer
from logger.daemon.station import run
from logger.demo.broker import free_port
from logger.mqtt.credentials import Credentials
from logger.simulator.station import SimulatedStation
from tests.support.clocks import InstantClock
from tests.support.modbus import hukseflux_bus
from tests.support.stations import NOON, Station, at
from tests.support.waiting import wait_for

DAY = 86400


def with_datalogger(station, suffix="", names=("ghi", "dni", "dhi", "v_s"), **tables):
    datalogger = {"driver": "pakbus", "port": f"tcp://127.0.0.1:{free_port()}", "table": "Samples"}
    fields = {name: {"instrument": "cr3000", "field": name.upper() + suffix} for name in names}
    tables["instruments"] = tables.get("instruments", {}) | {
        "cr3000": datalogger | {"utc_offset": "+01:00"}
    }
    tables["channels"] = tables.get("channels", {}) | fields
    return station.configure(**tables)


def run_periods(
    station, *periods, prepare=lambda datalogger: None, on_sleep=lambda clock: None, speed=1
):
    """One datalogger, and a run of the daemon for each (start, end)."""
    config, clock = station.config, InstantClock(periods[0][0], 0, on_sleep)
    with SimulatedStation(config, clock, seed=1) as simulated:
        prepare(simulated.dataloggers[0])
        for clock.time, clock.until in periods:
            clock.speed = speed
            run(config, config.mqtt and Credentials(None, None), clock, Stop())


def test_three_days_of_downtime_are_back_filled_to_exactly_an_uninterrupted_run(station, tmp_path):
    # Polled every ten minutes, so that the uninterrupted run takes seconds. The table is at 30 s.
    def every_30_s(datalogger):
        table = datalogger.tables[1]
        table.step, table.first = 30, table.first * 20 + 6800
        table.read = lambda times: {
            name.upper(): values for name, values in station.weather(times - 3600).items()
        }

    steady = with_datalogger(Station(tmp_path / "steady"), timing={"sample": 600})
    with_datalogger(station, timing={"sample": 600})
    end = NOON + 3 * DAY + 7200
    run_periods(steady, (NOON, end), prepare=every_30_s)
    run_periods(station, (NOON, NOON + 3600), (NOON + 3600 + 3 * DAY, end), prepare=every_30_s)

    assert station.column("SELECT count(*) FROM horizontal WHERE samples = 20") >= [3 * 144 + 12]
    assert station.results() == steady.results()
    assert set(station.column("SELECT kind FROM events")) == {"started", "stopped"}


def test_live_data_flows_during_catch_up_and_changed_intervals_get_a_higher_revision(
    station, broker, subscriber
):
    with_datalogger(station, mqtt={"host": "127.0.0.1", "port": broker.port})
    run_periods(station, (NOON, NOON + 300))
    back, held = NOON + 2 * DAY, []

    def note_progress(clock):
        held.append(station.column("SELECT count(*) FROM horizontal")[0])

    def remembers(datalogger):
        datalogger.tables[1].first -= 2 * 2880

    # At this speed a sample leaves a fraction of a real second, too little for the whole backlog.
    run_periods(
        station, (back + 1, back + 1800), prepare=remembers, on_sleep=note_progress, speed=100
    )
    stored = station.query(
        "SELECT end_ts, revision, samples FROM horizontal WHERE end_ts > ?", NOON
    )
    assert [row["samples"] for row in stored] == [20] * (2 * 144 + 3)
    assert len(set(held)) > 3
    wait_for(lambda: [at(item["end"]) for item in subscriber.json("latest")][-1:] == [back + 1800])
    assert len([item for item in subscriber.json("live") if at(item["time"]) > back]) > 50

    queued = map(json.loads, station.column("SELECT payload FROM outbox WHERE topic = 'interval'"))
    sent = {
        (at(m["end"]), m["revision"], m["samples"]) for m in [*subscriber.json("interval"), *queued]
    }
    assert {tuple(row.values()) for row in stored} <= sent
    assert sorted(item[1:] for item in sent if item[0] == NOON + 600) == [(1, 10), (2, 20)]


@pytest.mark.parametrize("lead", [0, -20, -50, 20])
def test_a_datalogger_whose_clock_is_a_little_off_has_each_interval_closed_once(station, lead):
    def drift(datalogger):
        datalogger.lead += lead

    run_periods(with_datalogger(station), (NOON, NOON + 1900), prepare=drift)
    rows = station.query("SELECT DISTINCT samples, revision FROM horizontal WHERE end_ts > ?", NOON)
    assert rows == [{"samples": 20, "revision": 1}]
    assert ("logger_clock_adrift" in station.column("SELECT kind FROM events")) == (lead == -50)


def test_a_datalogger_s_means_and_a_polled_sensor_make_one_station(station, broker, subscriber):
    sensors = hukseflux_bus(f"tcp://127.0.0.1:{free_port()}", ["dni", "v_s"])
    with_datalogger(
        station, "_Avg", ("ghi", "dhi"), mqtt={"host": "127.0.0.1", "port": broker.port}, **sensors
    )
    run_periods(station, (NOON, NOON + 1200))
    rows = station.query(
        "SELECT DISTINCT inputs, samples, usable FROM horizontal WHERE end_ts > ?", NOON
    )
    assert rows == [{"inputs": "ghi+dni+dhi", "samples": 20, "usable": 1}]
    wait_for(lambda: subscriber.texts("status")[-1:] == ["offline"])
    live = subscriber.json("live")[-1]
    assert (live["time"], live["inputs"]) == ("2026-06-21T12:20:00Z", "ghi+dni+dhi")
    assert live["facades"]["south"]["measured"] == station.weather([NOON + 1200])["v_s"][0]


def test_what_a_long_lock_pushed_out_of_memory_is_fetched_again(station, monkeypatch):
    monkeypatch.setattr(writer, "MOST_BATCHES", 2)
    with_datalogger(station, timing={"sample": 1, "interval": 10})
    with closing(sqlite3.connect(station.database, isolation_level=None)) as user:
        statements = {NOON + 5: "BEGIN IMMEDIATE", NOON + 12: "COMMIT"}
        run_periods(
            station,
            (NOON, NOON + 20),
            on_sleep=lambda clock: user.execute(statements.get(clock.time, "")),
        )
    assert station.column("SELECT samples FROM horizontal WHERE end_ts > ?", NOON) == [10, 10]
    assert (
        "dropped"
        in station.one("SELECT * FROM events WHERE kind = 'storage_failing_cleared'")["message"]
    )
