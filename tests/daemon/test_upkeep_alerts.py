"""The alerts for cleaning, tilt and internal humidity."""

import struct
import time

import pytest

from logger.clock import Stop
from logger.config.times import utc
from logger.daemon.station import run
from tests.support.clocks import InstantClock
from tests.support.daemons import kinds, script, simulate, with_sensors
from tests.support.modbus import hukseflux_words, on_pty, rtu_units
from tests.support.stations import NOON

DAY = 86400
LIMITS = {"tilt_degrees": 2, "internal_humidity_percent": 30}


def configure(station, alerts, radiometer="v_s", profile="hukseflux_sr30", tilt="tilt", **tables):
    port = str(station.folder / "tty")
    channels = {"ghi": {}, "v_s": {}} | {
        radiometer: {"instrument": "it"},
        "lean": {"instrument": "it", "field": tilt, "kind": "tilt"},
        "damp": {"instrument": "it", "field": "humidity", "kind": "internal_humidity"},
    }
    return station.configure(
        timing={"sample": 300},
        alerts={"disk_low_mb": 0} | alerts,
        instruments={"it": {"driver": "modbus", "profile": profile, "port": port}},
        channels=channels,
        **tables,
    )


def open_alerts(station):
    return [tuple(row.values()) for row in station.query("SELECT kind, source FROM alerts")]


def run_through(station, first, *values):
    """Run for one interval with each (tilt, humidity), from the interval with this number on."""
    start = NOON + 600 * first
    clock = InstantClock(start + 1, start + 600 * len(values))

    def memory_of(_):
        tilt, humidity = values[int(clock.time - start - 1) // 600]
        memory = bytearray(hukseflux_words(300 + clock.time % 7).ljust(400, b"\0"))
        struct.pack_into(">H", memory, 2 * 98, round(100 * humidity))
        struct.pack_into(">h", memory, 2 * 194, round(100 * tilt))
        return bytes(memory)

    with on_pty(station.folder, rtu_units(memory_of)):
        run(station.config, None, clock, Stop())
    return open_alerts(station)


@pytest.mark.parametrize(
    ("alert", "bad", "near", "message"),
    [
        (("sensor_tilted", "lean"), (87, 9), (88.2, 9), "tilt is 87.0°, but it should be 90°"),
        (("sensor_humid", "damp"), (90, 35), (90, 27), "reached 35.0 %, and the limit is 30 %"),
    ],
)
def test_it_takes_two_intervals_and_closes_well_inside_the_limit(
    station, alert, bad, near, message
):
    good = (90.5, 9)
    configure(station, LIMITS)
    assert run_through(station, 0, bad, good, near, near, bad) == []
    assert run_through(station, 5, bad, near, near, near) == [alert]
    assert message in station.one("SELECT * FROM events WHERE kind = ?", alert[0])["message"]
    assert run_through(station, 9, good) == []
    assert kinds(station) == [alert[0], f"{alert[0]}_cleared"]


def test_they_are_off_by_default_and_close_when_switched_off(station):
    bad = (45, 80)
    assert run_through(configure(station, {}), 0, bad, bad) == []
    assert len(run_through(configure(station, LIMITS), 2, bad)) == 2
    assert run_through(configure(station, {}), 3, bad) == []


def test_the_right_tilt_follows_the_sensor_s_history(station):
    moved, removed = utc(NOON + 1200), utc(NOON + 3600)
    facades = {
        "south": {"azimuth": 180, "sensor": [{"channel": "v_s"}, {"since": moved}]},
        "roof": {
            "azimuth": 180,
            "tilt": 30,
            "sensor": [{"since": moved, "channel": "v_s"}, {"since": removed}],
        },
    }
    configure(station, LIMITS, facades=facades)
    assert "lean is more than 2° from 90°, and later from 30°" in station.gvilog("check").stdout
    assert run_through(station, 0, (90, 9), (90, 9), (90, 9)) == []
    assert run_through(station, 3, *[(90, 9)] * 4) == []
    events = station.query("SELECT ts, kind FROM events WHERE source = 'lean'")
    assert [(event["ts"] - NOON, event["kind"]) for event in events] == [
        (2400, "sensor_tilted"),
        (4200, "sensor_tilted_cleared"),
    ]


def test_a_simulated_sensor_on_a_facade_raises_nothing(station):
    simulate(configure(station, LIMITS), NOON + 1, NOON + 1800)
    assert kinds(station) == []


@pytest.mark.parametrize(
    ("radiometer", "profile", "field", "proper"),
    [
        ("ghi", "hukseflux_sr30", "tilt", 0),
        ("reflected", "kipp_zonen_smp12", "tilt", 180),
        ("dhi", "eko_ms80s", "tilt_x", 0),
        ("v_s", "eko_ms80s", "tilt_y", None),
        ("dni", "hukseflux_dr30", "tilt", None),
        ("spare", "hukseflux_sr30", "tilt", None),
    ],
)
def test_check_gives_the_right_tilt_or_warns(station, radiometer, profile, field, proper):
    result = configure(station, LIMITS, radiometer, profile, field).gvilog("check")
    assert "sensor_humid if damp is above 30 %" in result.stdout
    if proper is None:
        assert "alerts.tilt_degrees: this alert can never be raised" in result.stderr
        assert "no sensor_tilted for lean" in result.stdout
    else:
        assert f"sensor_tilted if lean is more than 2° from {proper}°\n" in result.stdout
        assert result.stderr == ""


def test_check_warns_of_each_key_that_has_no_channel(station):
    alerts = LIMITS | {"cleaning_days": 7}
    channels = {"lean": {"kind": "tilt"}, "damp": {"kind": "internal_humidity"}}  # not polled
    result = station.configure(alerts=alerts, channels=channels, facades={}).gvilog("check")
    for key in alerts:
        assert f"alerts.{key}: this alert can never be raised" in result.stderr
    result = configure(station, {"internal_humidity_percent": 0.3, "cleaning_days": 7}).gvilog(
        "check"
    )
    assert "For 30 %, write 30." in result.stderr
    assert "cleaning_overdue after 7 days with no cleaning of ghi, v_s\n" in result.stdout


def test_cleaning_overdue(station, monkeypatch):
    def note(*arguments):
        def make(clock):
            monkeypatch.setattr(time, "time", clock.now)
            assert station.gvilog("note", *arguments).exit_code == 0

        return make

    def alerts_on(day, *notes):
        start = NOON + day * DAY
        actions = {start + 60 + n: action for n, action in enumerate(notes)}
        simulate(station, start + 1, start + 600, script(actions))
        return station.column("SELECT message FROM alerts WHERE kind = 'cleaning_overdue'")

    with_sensors(station, timing={"sample": 120}, alerts={"cleaning_days": 7, "diagnose": False})
    assert alerts_on(0) == alerts_on(6) == []
    (message,) = alerts_on(8, note("levelling"), note("Cleaned the domes"))
    assert message.startswith("No cleaning of ghi, dni, dhi, v_s is recorded yet.")
    assert alerts_on(9, note("cleaning")) == []
    assert station.column("SELECT ts FROM events WHERE kind = 'cleaning_overdue_cleared'") == [
        NOON + 9 * DAY + 120
    ]
    assert alerts_on(15, note("cleaning", "--channel", "ghi", "--channel", "dhi")) == []
    (message,) = alerts_on(17)
    assert message.startswith("No cleaning of dni, v_s is recorded after 2026-06-30")
    (message,) = alerts_on(18, note("--undo", 4))
    assert message.startswith("No cleaning of ghi, dni, v_s is")
    with_sensors(station, timing={"sample": 120}, alerts={"diagnose": False})
    assert alerts_on(19) == []
