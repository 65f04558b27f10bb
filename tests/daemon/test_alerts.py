"""Each alert is one event when it is raised and one when it clears."""

import shutil

import pytest

from logger.clock import Stop
from logger.daemon.station import run
from tests.support.clocks import InstantClock
from tests.support.daemons import CHANNELS, kinds, simulate, with_sensors
from tests.support.modbus import hukseflux_bus, hukseflux_words, on_pty, rtu_units
from tests.support.stations import NOON

HOUR = 3600


def run_with_readings(station, reading, *periods, **tables):
    """Run for each (start, end) after noon, with `reading(channel, seconds after noon)` served."""
    clock = InstantClock(0, 0)

    def memory_of(unit):
        value = reading(CHANNELS[unit - 1], clock.time - NOON)
        return None if value is None else hukseflux_words(value + clock.time % 7) + bytes(62)

    with on_pty(station.folder, rtu_units(memory_of)) as server:
        sensors = hukseflux_bus(server.port, CHANNELS, timeout=0.25)
        config = station.configure(timing={"sample": 300}, **sensors | tables).config
        for start, end in periods:
            clock.time, clock.until = NOON + start, NOON + end
            run(config, None, clock, Stop())


def sunny(channel):
    return {"ghi": 820, "dni": 780, "dhi": 100, "v_s": 400}[channel]


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("tracker_off", {"dni": 0, "dhi": 820}),
        ("closure_failing", {"ghi": 650}),
        ("instrument_silent", {"v_s": None}),
    ],
)
def test_once_raised_and_once_cleared_across_a_restart(station, kind, fault):
    def reading(channel, elapsed):
        return fault.get(channel, sunny(channel)) if elapsed < HOUR else sunny(channel)

    run_with_readings(station, reading, (1, 2400))
    assert station.column("SELECT kind FROM alerts") == [kind]
    run_with_readings(station, reading, (2401, 2 * HOUR))
    assert kinds(station) == [kind, f"{kind}_cleared"]
    assert station.query("SELECT * FROM alerts") == []


def test_cloud_does_not_clear_a_stopped_tracker(station):
    def reading(channel, elapsed):
        return 0 if channel == "dni" else 820 if elapsed < HOUR else 200

    run_with_readings(station, reading, (1, 3 * HOUR))
    assert kinds(station) == ["tracker_off"]


def test_a_brief_fault_raises_nothing(station):
    run_with_readings(
        station,
        lambda channel, elapsed: None if elapsed in (600, 900) else sunny(channel),
        (1, HOUR),
    )
    assert kinds(station) == []


def test_an_alert_clears_when_its_instrument_leaves_the_configuration(station):
    run_with_readings(
        station, lambda channel, _: None if channel == "v_s" else sunny(channel), (1, 900)
    )
    simulate(station.configure(), NOON + 901, NOON + 930)
    assert kinds(station) == ["instrument_silent", "instrument_silent_cleared"]


def test_disk_low(station):
    free_mb = shutil.disk_usage(station.folder).free // 10**6
    for start, limit in ((0, 10 * free_mb), (60, 10 * free_mb), (120, 0)):
        simulate(
            with_sensors(station, alerts={"disk_low_mb": limit}),
            NOON + start + 1,
            NOON + start + 60,
        )
    assert kinds(station) == ["disk_low", "disk_low_cleared"]


def test_calibration_overdue(station):
    history = [{"since": "2024-06-01", "gain": 1.01}]
    for start in (0, 60):
        tables = hukseflux_bus(str(station.folder / "tty"), CHANNELS)
        tables["channels"]["v_s"]["calibration"] = history
        simulate(station.configure(**tables), NOON + start + 1, NOON + start + 60)
        history.append({"since": "2026-06-20", "gain": 1.02})
    assert kinds(station) == ["calibration_overdue", "calibration_overdue_cleared"]
    assert "of 2024-06-01 is over 24 months old" in station.column("SELECT message FROM events")[1]


def test_logger_clock_adrift(bench):
    bench.configure()
    for lead in (45, 50, 0):
        bench.clock.time += 60
        bench.datalogger.lead, bench.clock.until = lead, bench.clock.time + 120
        bench.run_daemon(bench.clock)
    assert kinds(bench.station) == ["logger_clock_adrift", "logger_clock_adrift_cleared"]


def test_history_keeps_its_meaning_through_renames_and_a_new_interval(station):
    simulate(with_sensors(station), NOON + 1, NOON + HOUR)
    before = station.results()
    tables = hukseflux_bus(str(station.folder / "tty"), ["ghi", "wall"])
    facades = {"front": {"azimuth": 170, "channel": "wall"}}
    simulate(
        station.configure(timing={"interval": 900}, facades=facades, **tables),
        NOON + HOUR + 1,
        NOON + 2 * HOUR,
    )
    after = station.results()
    for view in ("readings", "horizontal", "gvi", "gvi_hourly"):
        assert after[view][: len(before[view])] == before[view]
    assert [row for row in after["gvi_daily"] if row["facade"] == "south"] == before["gvi_daily"]
    assert station.column("SELECT end_ts - start_ts FROM horizontal") == [600] * 6 + [900] * 4
