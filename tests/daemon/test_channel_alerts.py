"""A channel that is not stored with plausible values is never OK."""

import pytest

from logger.clock import Stop
from logger.daemon.station import run
from tests.support.clocks import InstantClock
from tests.support.daemons import kinds, script, simulate, with_sensors
from tests.support.modbus import hukseflux_bus, hukseflux_words, on_pty, rtu_units
from tests.support.stations import NOON, steps

HOUR = 3600


def run_with_readings(station, reading, start, until, **tables):
    """`reading(seconds after noon)` is the façade's, or None for silence."""
    clock = InstantClock(NOON + start, NOON + until)

    def memory_of(_):
        value = reading(round(clock.time - NOON))
        return None if value is None else hukseflux_words(value) + bytes(62)

    with on_pty(station.folder, rtu_units(memory_of)) as server:
        sensors = hukseflux_bus(server.port, ["v_s"], timeout=0.2)
        run(
            station.configure(timing={"sample": 100}, **sensors | tables).config,
            None,
            clock,
            Stop(),
        )
    return [tuple(row.values()) for row in station.query("SELECT kind, source FROM alerts")]


def sound(elapsed):
    return 300 + elapsed % 7


@pytest.mark.parametrize(
    ("kind", "fault", "noticed_after"),
    [
        ("channel_failing", lambda t: 9000 + t % 7, 1800),
        ("channel_failing", lambda t: 9000 if t % 200 else sound(t), 1800),
        ("channel_failing", lambda t: -0.01 if t % 200 else sound(t), 1800),
        ("channel_failing", lambda t: 1900 + t % 7, 1800),
        ("channel_stuck", lambda t: 300, 3600),
        ("readings_missing", lambda t: None if t % 200 else sound(t), 1800),
    ],
    ids=[
        "impossible",
        "half impossible",
        "half flagged by the instrument",
        "rare",
        "stuck",
        "half missing",
    ],
)
def test_it_is_raised_within_three_intervals_and_clears(station, kind, fault, noticed_after):
    assert run_with_readings(station, fault, 1, noticed_after) == [(kind, "v_s")]
    assert run_with_readings(station, sound, noticed_after + 1, noticed_after + 1800) == []
    assert kinds(station) == [kind, f"{kind}_cleared"]


def test_the_night_does_not_clear_a_stuck_sensor(station):
    assert run_with_readings(station, lambda _: 20, 6 * HOUR, 10 * HOUR) == [
        ("channel_stuck", "v_s")
    ]


def test_a_night_offset_or_a_marked_period_raises_nothing(station):
    assert run_with_readings(station, lambda t: -8 - t % 3, 11 * HOUR, 12 * HOUR) == []
    station.gvilog("mark", "v_s", "--from", "2026-06-22", "--to", "2026-06-22", "--reason", "away")
    assert run_with_readings(station, lambda _: 9000, 24 * HOUR, 25 * HOUR) == []
    assert kinds(station) == []


def test_a_silent_instrument_has_one_alert(station):
    run_with_readings(station, lambda t: None if t < 1500 else sound(t), 1, HOUR)
    assert kinds(station) == ["instrument_silent", "instrument_silent_cleared"]


def test_a_stall_that_skips_samples(station):
    def stall(clock):
        clock.time += 95

    simulate(with_sensors(station), NOON + 1, NOON + 600, script({NOON + 300: stall}))
    alert = station.one("SELECT * FROM alerts")
    assert (alert["kind"], "skipped 4 samples" in alert["message"]) == ("samples_skipped", True)
    simulate(station, NOON + 601, NOON + 1300)
    assert station.column("SELECT kind FROM events WHERE kind LIKE 'samples%'") == [
        "samples_skipped",
        "samples_skipped_cleared",
    ]


def test_readings_that_are_set_aside_for_others_are_an_alert(station):
    with_sensors(station).store(steps(NOON, 20), {"ghi": 1})
    simulate(station, NOON + 1, NOON + 600)
    assert station.column("SELECT kind FROM alerts") == ["reading_conflict"]
    simulate(station, NOON + 601, NOON + 660)
    assert station.column("SELECT kind FROM alerts") == []
