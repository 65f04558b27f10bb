"""A Pi has no real-time clock. No reading may be stored under a time that is known to be wrong."""

import pytest

from tests.support.clocks import PiClock
from tests.support.daemons import imported, kinds, run_on, script, simulate, with_sensors
from tests.support.dataloggers import numbered_table
from tests.support.stations import NOON, at, steps

HOUR, YEAR = 3600, 365 * 86400


def run_pi(station, start, until, boot_error=None, actions=(), **facts):
    """Run the daemon on a `PiClock` with these `facts`. Times are in seconds after noon."""
    clock = PiClock(
        NOON + start, NOON + until, script({NOON + t: act for t, act in dict(actions).items()})
    )
    vars(clock).update(facts)
    if boot_error is not None:
        clock.boot(boot_error)
    run_on(station, clock)
    return clock


def ntp(clock):
    clock.set(0, synced=True)


def times(station, view="readings"):
    return [ts - NOON for ts in station.column(f"SELECT DISTINCT ts FROM {view} ORDER BY ts")]


@pytest.mark.parametrize("error", [-NOON, -3 * HOUR, 0, 5 * YEAR])
def test_readings_from_before_the_clock_is_synchronised_get_their_true_times(station, error):
    def nothing_stored_yet(clock):
        assert (times(station), len(times(station, "set_aside"))) == ([], 24)
        ntp(clock)

    run_pi(with_sensors(station), 1, 1200, error, {750: nothing_stored_yet})
    assert station.results() == imported(station, 40)
    assert times(station, "set_aside") == []
    stepped = ["clock_stepped"] if error else []
    assert kinds(station) == ["clock_doubtful", *stepped, "clock_doubtful_cleared"]


def test_waiting_readings_outlive_a_restart_of_the_daemon(station):
    clock = run_pi(with_sensors(station), 1, 300, -HOUR)
    run_pi(station, 301, 600, booted=clock.booted)
    assert station.results() == imported(station, 20)


def test_after_a_reboot_they_cannot_be_dated_and_are_kept_aside(station):
    run_pi(with_sensors(station), 1, 60, -HOUR)
    run_pi(station, 301, 360, -HOUR, {360: ntp})
    assert (times(station), times(station, "set_aside")) == ([330, 360], [30 - HOUR, 60 - HOUR])


def test_polls_return_to_the_multiples_after_a_step(station):
    run_pi(with_sensors(station), 1, 150, -1007, {70: ntp})
    assert times(station) == [17, 47, 90, 120, 150]


@pytest.mark.parametrize("error", [-HOUR, HOUR])
@pytest.mark.parametrize("restart", [False, True])
def test_a_wrong_step_either_way_misdates_nothing_and_averaging_goes_on(station, error, restart):
    with_sensors(station)
    if restart:
        run_pi(station, 1, 300)
        run_pi(station, 301, 1800, actions={900: ntp}, error=error, synced=False)
    else:
        run_pi(station, 1, 1800, actions={330: lambda clock: clock.set(error, False), 900: ntp})
    assert station.results() == imported(station, 60)


@pytest.mark.parametrize(
    ("settings", "facts", "held"),
    [({}, {}, True), ({"clock_wait": 0}, {}, False), ({}, {"under_systemd": False}, False)],
)
def test_a_station_with_no_ntp_logs(station, settings, facts, held):
    run_pi(with_sensors(station, timing=settings), 1, 2400, 0, **facts)
    assert station.results() == imported(station, 80)
    assert ("clock_doubtful" in kinds(station)) == held


def test_with_no_ntp_a_boot_into_the_past_overwrites_nothing(station):
    run_pi(with_sensors(station), 1, 1200, 0, under_systemd=False)
    before = station.query("SELECT * FROM readings")
    run_pi(station, 1501, 2400, -900, under_systemd=False)
    assert station.query("SELECT * FROM readings WHERE ts <= ?", NOON + 1200) == before
    assert times(station) == list(range(30, 1501, 30))
    assert times(station, "set_aside") == list(range(630, 1201, 30))


def test_a_clock_set_back_by_hand_keeps_both_readings_and_says_what_is_misdated(station):
    actions = {330: lambda clock: clock.set(0, False)}
    run_pi(with_sensors(station), 1, 900, 120, actions, under_systemd=False)
    assert times(station, "set_aside") == [330, 360, 390, 420]
    assert kinds(station) == ["clock_stepped", "reading_conflict"]
    message = station.one("SELECT * FROM events WHERE kind = 'clock_stepped'")["message"]
    assert "back by 120 s. Readings from 2026-06-21T12:02:01Z to 2026-06-21T12:07:00Z" in message


def test_records_dated_in_the_future_block_nothing(station, bench):
    station.store(steps(NOON + YEAR, 20), {"ghi": 5})
    bench.configure()
    for start, until in ((1, 60), (HOUR + 1, HOUR + 600)):
        bench.datalogger.clock = clock = PiClock(NOON + start, NOON + until)
        bench.run_daemon(clock)
    assert station.column("SELECT raw FROM readings WHERE ts < ?", NOON + YEAR) == list(range(241))


@pytest.mark.parametrize(("change", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_catch_up_and_days_across_a_change_of_daylight_saving(station, bench, change, hours):
    midnight = at(f"{change}T00:00Z") - (HOUR if hours == 23 else 2 * HOUR)
    bench.datalogger.tables, bench.datalogger.lead = (
        [numbered_table(midnight + HOUR + 600, 600)],
        HOUR,
    )
    bench.configure(utc_offset="+01:00")
    station.path.write_text(
        station.path.read_text()
        .replace('"id"', '"timezone" = "Europe/Madrid", "id"')
        .replace(
            "facades = {}", "facades.s.azimuth = 180\nqc.disable = ['physical', 'rare', 'k_index']"
        )
    )
    for start in (midnight + 900, midnight + 26 * HOUR):
        bench.datalogger.clock = clock = PiClock(start, start + 30)
        bench.run_daemon(clock)
    assert station.column("SELECT raw FROM readings") == list(range(26 * 6))
    ends = station.column("SELECT end_ts FROM horizontal")
    assert ends == list(range(midnight + 600, midnight + 26 * HOUR + 1, 600))
    days = station.query("SELECT date, coverage FROM gvi_daily WHERE model = 'perez'")
    assert (days[0], len(days)) == ({"date": change, "coverage": 1}, 2)


@pytest.mark.parametrize("change", ["2026-03-29T01:00Z", "2026-10-25T01:00Z"])
def test_polling_does_not_notice_daylight_saving(station, change):
    simulate(
        with_sensors(station, station={"timezone": "Europe/Madrid"}),
        at(change) - 599,
        at(change) + 600,
    )
    assert station.column("SELECT samples FROM horizontal") == [20, 20]


@pytest.mark.parametrize("error", [-3 * HOUR, 5 * YEAR])
def test_a_power_cut_is_not_blamed_on_the_instruments_once_the_clock_is_set(station, error):
    run_pi(with_sensors(station), 1, 60)
    run_pi(station, 2 * HOUR + 1, 2 * HOUR + 1500, error, {2 * HOUR + 240: ntp})
    assert kinds(station) == ["clock_doubtful", "clock_stepped", "clock_doubtful_cleared"]


def test_nor_is_the_gap_that_a_trusted_clock_steps_over(station):
    run_pi(with_sensors(station), 1, 2400, actions={900: lambda clock: clock.set(HOUR, True)})
    assert kinds(station) == ["clock_stepped"]
