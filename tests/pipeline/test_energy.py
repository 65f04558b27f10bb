import numpy as np
import pytest

from logger.pipeline.calendar import daylight_until
from logger.pipeline.samples import Span
from logger.solar import solar_position
from tests.support.stations import MIDNIGHT, NOON, Station, at, steps

TEN_MINUTES = Span(600, averaged=True)


def daily(station):
    return station.query("SELECT * FROM gvi_daily WHERE model = 'perez' ORDER BY date")


def hour(station, end):
    return station.one("SELECT * FROM gvi_hourly WHERE model = 'perez' AND end_ts = ?", end)


def test_energy_is_the_sum_of_means_with_night_as_zero(station):
    ts = steps(MIDNIGHT, 2880)
    station.store(ts, station.weather(ts))
    rows = station.query(
        "SELECT modelled, measured, ghi, zenith FROM gvi JOIN horizontal USING (end_ts) "
        "WHERE model = 'perez'"
    )
    assert min(row["ghi"] for row in rows) < -1
    (day,) = daily(station)
    hours = station.query("SELECT * FROM gvi_hourly WHERE model = 'perez'")
    assert (day["date"], day["coverage"], len(hours)) == ("2026-06-21", 1, 24)
    for name in ("modelled", "measured", "ghi"):
        expected = sum(row[name] for row in rows if row["zenith"] < 90.7) / 6
        assert day[f"{name}_wh_m2"] == pytest.approx(expected, abs=0.5)
        assert sum(row[f"{name}_wh_m2"] for row in hours) == pytest.approx(expected, abs=0.5)
    night = hour(station, MIDNIGHT + 3600)
    assert (night["measured_wh_m2"], night["ghi_wh_m2"], night["coverage"]) == (0, 0, 1)


def test_a_gap_lowers_coverage_and_is_never_a_zero(station):
    station.store(
        steps(NOON, 3, 600), {"ghi": [600, 610, 620], "v_s": [300, 301, 302]}, TEN_MINUTES
    )
    station.store(steps(NOON + 3600, 2), {"ghi": 600, "v_s": 300})
    half, unusable = hour(station, NOON + 3600), hour(station, NOON + 7200)
    assert (half["ghi_wh_m2"], half["measured_wh_m2"], half["coverage"]) == (305, 150.5, 0.5)
    assert (unusable["modelled_wh_m2"], unusable["ghi_wh_m2"], unusable["coverage"]) == (
        None,
        None,
        0,
    )
    daylight = solar_position(MIDNIGHT + np.arange(86400), 42.3511, -3.6889, 856).up.sum()
    assert daily(station)[0]["coverage"] == pytest.approx(1800 / daylight, abs=1e-4)


def test_a_day_with_only_its_night_has_no_energy(station):
    station.store(steps(MIDNIGHT, 6, 600), {"ghi": -1, "v_s": -1}, TEN_MINUTES)
    assert [(row["modelled_wh_m2"], row["coverage"]) for row in daily(station)] == [(None, 0)]


def test_a_facade_with_no_sensor_has_no_measured_energy(station):
    station.configure(facades={"west": {"azimuth": 270}})
    station.store(NOON + 600, {"dni": 600, "dhi": 120}, TEN_MINUTES)
    (day,) = daily(station)
    assert day["measured_wh_m2"] is None
    assert day["ghi_wh_m2"] == pytest.approx((120 + 600 * 0.945) / 6, abs=0.1)


@pytest.mark.parametrize(
    ("first", "lengths"), [("2026-09-25T12:00Z", [24, 23, 24]), ("2026-04-03T11:00Z", [24, 25, 24])]
)
def test_days_follow_the_time_zone_through_its_changes(station, first, lengths):
    # Under the midnight sun every hour of the day counts, so the energy shows the day's length.
    pole = {"latitude": -90 if lengths[1] == 23 else 90, "timezone": "Pacific/Auckland"}
    station.configure(station=pole, qc={"disable": ["stuck"]})
    station.store(steps(at(first), 6 * sum(lengths), 600), {"ghi": 10, "v_s": 10}, TEN_MINUTES)
    assert [(row["ghi_wh_m2"], row["coverage"]) for row in daily(station)] == [
        (10 * hours, 1) for hours in lengths
    ]


def test_a_change_of_interval_counts_no_time_twice(station):
    station.store(steps(NOON, 40), {"ghi": 600 + np.arange(40) % 2 / 1e4, "v_s": 300})
    station.configure(timing={"interval": 900}, qc={"disable": ["stuck"]})
    station.store(steps(NOON + 1200, 80), {"ghi": 600, "v_s": 300})
    assert station.column("SELECT end_ts - start_ts FROM horizontal") == [900] * 4
    assert (hour(station, NOON + 3600)["ghi_wh_m2"], hour(station, NOON + 3600)["coverage"]) == (
        600,
        1,
    )


def test_a_coarser_file_after_a_finer_one_gives_what_both_would_from_the_start(station, tmp_path):
    fine = steps(NOON, 12, 600), {"ghi": 600 + np.arange(12)}, TEN_MINUTES
    coarse = steps(NOON, 2, 3600), {"v_s": [300, 320]}, Span(3600, averaged=True)
    fresh = Station(tmp_path / "fresh").configure(timing={"interval": 3600})
    for each in (station, fresh):
        each.store(*fine)
        each.configure(timing={"interval": 3600}).store(*coarse)
    assert station.results() == fresh.results()
    assert daily(station)[0]["measured_wh_m2"] == 620


@pytest.mark.parametrize("latitude", [0, 42, 66.5, 69, -78, 89.9])
def test_daylight_is_that_of_a_look_at_every_minute(station, latitude):
    place = station.configure(station={"latitude": latitude}).config.station
    edges = np.arange(MIDNIGHT, MIDNIGHT + 200 * 86400, 60)
    minutes = np.concatenate([[0], place.sun(edges[:-1] + 30).up.cumsum()])
    ts = np.append(np.random.default_rng(0).integers(edges[0], edges[-1], 2000), edges[0])
    expected = np.interp(ts, edges, 60 * minutes)
    np.testing.assert_allclose(daylight_until(ts, place), expected, rtol=0, atol=1e-6)
