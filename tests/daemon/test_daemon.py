"""The daemon in this process, on a clock that does not wait, through real ports and files."""

import itertools
import os
import socket
import sqlite3
import threading
import time
from contextlib import closing

import pytest

from logger.clock import Stop
from logger.daemon.station import run
from logger.demo.broker import free_port
from tests.support.clocks import InstantClock
from tests.support.daemons import CHANNELS, imported, polling, simulate
from tests.support.modbus import hukseflux_bus, hukseflux_words, on_pty, rtu_units
from tests.support.stations import NOON, steps


@pytest.mark.parametrize("transport", ["serial", "tcp", "rtu over tcp"])
def test_polling_gives_the_same_database_as_importing(station, transport):
    port = (
        str(station.folder / "tty") if transport == "serial" else f"tcp://127.0.0.1:{free_port()}"
    )
    station.configure(
        **hukseflux_bus(port, CHANNELS, framing="tcp" if transport == "tcp" else "rtu")
    )
    simulate(station, NOON + 1, NOON + 4200)
    assert station.results() == imported(station, 140)
    assert set(station.column("SELECT revision FROM horizontal")) == {1}
    assert station.column("SELECT kind FROM events") == ["started", "stopped"]


def test_an_interval_left_open_is_finished_or_closed_by_the_next_run(station):
    station.configure(**hukseflux_bus(str(station.folder / "tty"), CHANNELS))
    simulate(station, NOON + 1, NOON + 300)
    assert station.query("SELECT * FROM horizontal") == []
    simulate(station, NOON + 301, NOON + 900)
    simulate(station, NOON + 86401, NOON + 86402)
    assert station.results() == imported(station, 30)


def test_samples_wait_out_a_write_lock(station):
    station.configure(**hukseflux_bus(str(station.folder / "tty"), CHANNELS))
    with closing(sqlite3.connect(station.database, isolation_level=None)) as user:
        statements = {NOON + 600: "BEGIN IMMEDIATE", NOON + 660: "COMMIT"}
        simulate(
            station,
            NOON + 1,
            NOON + 1200,
            lambda clock: user.execute(statements.get(clock.time, "")),
        )
    assert station.results() == imported(station, 40)
    assert station.column("SELECT kind FROM events")[1:3] == [
        "storage_failing",
        "storage_failing_cleared",
    ]


def test_a_dead_instrument_costs_the_others_on_its_bus_nothing(station):
    clock, asked = InstantClock(NOON + 1, NOON + 240), []

    def memory_of(unit):
        dead = unit == 1 and NOON + 60 <= clock.time <= NOON + 150
        return None if dead else hukseflux_words(100 * unit) + bytes(62)

    def bus(request):
        if request[3] < 32:  # The model and the serial number are asked for between the rounds.
            asked.append(request[0])
        return rtu_units(memory_of)(request)

    with on_pty(station.folder, bus) as server:
        station.configure(**hukseflux_bus(server.port, CHANNELS, timeout=0.3))
        run(station.config, None, clock, Stop())

    counts = station.query(
        "SELECT raw, count(*) AS n FROM readings GROUP BY channel, raw ORDER BY raw"
    )
    assert [tuple(row.values()) for row in counts] == [(100, 4), (200, 8), (300, 8), (400, 8)]
    turns = [unit for unit, _ in itertools.groupby(asked)]
    assert turns[:16] == [1, 2, 3, 4] * 2 + [2, 3, 4, 1] * 2
    events = station.query("SELECT ts, kind, message FROM events WHERE source = 'ghi'")
    assert [(row["ts"] - NOON, row["kind"]) for row in events] == [
        (120, "instrument_silent"),
        (180, "instrument_silent_cleared"),
    ]
    assert "address 1: no reply" in events[0]["message"]


def test_nobody_waits_for_an_instrument_that_missed_the_last_poll(station):
    released = threading.Event()

    def hangs_until_released(unit):
        return hukseflux_words(7) if first_round_over and released.wait(20) else None

    first_round_over = False
    with (
        on_pty(station.folder, rtu_units(lambda unit: hukseflux_words(1)), "good") as good,
        on_pty(station.folder, rtu_units(hangs_until_released), "bad") as bad,
    ):
        tables = hukseflux_bus(good.port, ["ghi", "v_s"], timeout=30)
        tables["instruments"]["v_s"]["port"] = bad.port
        with polling(station.configure(**tables).config) as poller:
            assert answered(poller.poll(30, 1) + poller.stragglers()) == {"ghi": 1}
            first_round_over = True
            assert answered(poller.poll(60, 30)) == {"ghi": 1}
            released.set()
            assert answered(poller.stragglers()) == {"v_s": 7}


def answered(outcomes):
    return {item.instrument: item.result.samples.raw.item() for item in outcomes if not item.error}


def rounds(station, memory_of, count, seconds, **settings):
    """Who answered in each round on one bus."""
    with on_pty(station.folder, rtu_units(memory_of)) as server:
        config = station.configure(**hukseflux_bus(server.port, CHANNELS, **settings)).config
        with polling(config) as poller:
            return [
                set(answered(poller.poll(n, seconds) + poller.stragglers())) for n in range(count)
            ]


def test_a_slow_instrument_may_use_the_time_that_the_others_do_not_need(station):
    def memory_of(unit):
        time.sleep(0.6 if unit == 1 else 0)
        return hukseflux_words(5)

    assert rounds(station, memory_of, 5, 2)[2:] == [set(CHANNELS)] * 3


def test_an_instrument_that_timed_out_behind_a_dead_one_gets_past_it(station):
    asked = []

    def gateway(unit):
        """Still busy with the dead unit when the next request comes."""
        asked.append(unit)
        return None if unit == 2 or asked[-2:] == [2, 3] else hukseflux_words(5)

    assert rounds(station, gateway, 5, 10, timeout=0.2)[-1] == {"ghi", "dhi", "v_s"}


def test_one_device_under_two_names_is_one_bus(station):
    with on_pty(station.folder, rtu_units(lambda unit: hukseflux_words(unit))) as server:
        tables = hukseflux_bus(server.port, ["ghi", "v_s"])
        tables["instruments"]["v_s"]["port"] = os.path.realpath(server.port)
        with polling(station.configure(**tables).config) as poller:
            assert answered(poller.poll(30, 10)) == {"ghi": 1, "v_s": 2}


def test_a_reading_whose_time_is_taken_raises_one_event(station):
    station.configure(**hukseflux_bus(str(station.folder / "tty"), CHANNELS))
    station.store(steps(NOON, 5), {"ghi": 1})
    simulate(station, NOON + 1, NOON + 300)
    assert station.column("SELECT source FROM events WHERE kind = 'reading_conflict'") == ["ghi"]


def test_a_restart_with_another_interval_leaves_no_overlap_and_no_gap(station):
    tables = hukseflux_bus(str(station.folder / "tty"), CHANNELS)
    simulate(station.configure(timing={"interval": 900}, **tables), NOON + 1, NOON + 1000)
    simulate(station.configure(**tables), NOON + 1001, NOON + 1800)
    assert station.results() == imported(station, 60)


def test_with_every_instrument_dead_there_is_a_gap_and_no_zeros(station):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        port = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        station.configure(**hukseflux_bus(port, ["ghi", "v_s"], timeout=0.02))
        run(station.config, None, InstantClock(NOON + 1, NOON + 660), Stop())
    assert not any(station.results().values())
    assert station.column("SELECT kind FROM events").count("instrument_silent") == 2
