"""An EPW file without a base."""

import numpy as np
import pandas as pd
import pytest

from logger.config.kinds import KINDS
from logger.pipeline.samples import Span
from tests.export.epw_files import CHANNELS, COMPONENTS, export
from tests.support.imports import readings
from tests.support.stations import MIDNIGHT, NOON, Station, at, steps

DAY = ("--from", "2026-06-21", "--to", "2026-06-21")
HOURLY = Span(3600, averaged=True)
# In Burgos on this day, the sun rises at 04:41 UTC and sets at 19:52.
DAWN = at("2026-06-21T04:00Z")


def light(hours, hour):
    return hours[COMPONENTS].iloc[hour].tolist()


class TestThreeDays:
    @pytest.fixture
    def station(self, station):
        """To the end of June in Madrid's time, less the hour after noon UTC on the first day."""
        ts = steps(at("2026-06-27T22:00Z"), 3 * 144, 600)
        ts = ts[(ts <= at("2026-06-28T12:00Z")) | (ts > at("2026-06-28T13:00Z"))]
        station.configure(station={"timezone": "Europe/Madrid"}, channels=CHANNELS, facades={})
        station.store(ts, station.weather(ts), Span(600))
        return station

    def test_pvlib_reads_a_whole_year_with_its_gaps_marked(self, station):
        hours, _ = export(station)
        assert (len(hours), str(hours.index[0])) == (8760, "2026-01-01 00:00:00+01:00")
        rows = pd.DataFrame(station.query("SELECT start_ts, ghi, dni, dhi FROM horizontal"))
        rows.index = pd.to_datetime(rows.pop("start_ts"), unit="s", utc=True)
        means = rows.clip(lower=0).resample("h").mean().dropna()
        written = hours[COMPONENTS].tz_convert("UTC")
        assert abs(written.loc[means.index] - means).max().max() < 1.1
        assert set(written.drop(means.index).ghi) == {0, 9999}
        gap = hours.loc["2026-06-28 13:00"]
        assert (gap.ghi, gap.dni, gap.temp_air, gap.wind_speed) == (9999, 9999, 99.9, 999)
        assert gap.etr > 1200

    def test_we_read_it_as_pvlib_does(self, station, tmp_path):
        hours, _ = export(station, "--from", "2026-06-28", "--to", "2026-06-30")
        copy = Station(tmp_path / "copy").configure(timing={"interval": 3600})
        assert "daylight" not in copy.gvilog("import", tmp_path / "site.epw").stderr
        theirs = hours.ghi[hours.ghi != 9999]
        ends = (theirs.index + pd.Timedelta("1h")).tz_convert("UTC")
        assert readings(copy) == list(zip(ends.strftime("%Y-%m-%dT%H:%M:%SZ"), theirs, strict=True))

    def test_one_year_at_most(self, station):
        station.store(MIDNIGHT - 400 * 86400, {"ghi": 0})
        assert "one calendar year" in station.gvilog("export", "--format", "epw").stderr

    def test_the_warning_counts_what_is_missing(self, station):
        days = ("--from", "2026-06-28", "--to", "2026-06-29")
        result = station.gvilog("export", "--format", "epw", *days)
        assert len(result.stdout.splitlines()) == 8 + 48
        for words in (
            "no dew point, humidity, pressure, sky infrared, wind direction or wind speed.",
            "Of its 48 hours, 1 lacks air temperature and 1 lacks irradiance.",
            "EnergyPlus gives no warning",
            "ladybug",
            "--base",
        ):
            assert words in result.stderr


class TestTwilight:
    @pytest.mark.parametrize("interval", [600, 3600])
    @pytest.mark.parametrize(
        ("means", "test"), [([9, 60, 6], "rare"), ([55, 5, 25], "closure"), ([12, 0, 35], "rare")]
    )
    def test_an_hourly_mean_with_the_sunrise_in_it_is_kept(self, station, interval, means, test):
        station.configure(timing={"interval": interval})
        station.store(DAWN + 3600, dict(zip(COMPONENTS, means, strict=True)), HOURLY)
        assert test in station.column("SELECT failed FROM horizontal")[0]
        assert light(export(station, *DAY)[0], 4) == means

    @pytest.mark.parametrize("offset", [-3, -6])
    def test_an_offset_that_lasts_past_sunrise_is_no_gap_and_no_negative(self, station, offset):
        ts = steps(MIDNIGHT, 600)
        station.store(ts, {"ghi": np.where(ts > DAWN + 3300, 12, offset + ts % 60 / 100)})
        assert station.column("SELECT usable FROM horizontal")[-2:] == [0, 0]
        hours, _ = export(station, *DAY)
        assert hours.ghi.iloc[:4].tolist() == [0] * 4
        assert 1 <= hours.ghi.iloc[4] <= 3

    def test_a_station_that_records_only_by_day_has_dark_nights(self, station):
        station.store(steps(DAWN + 2400, 40), {"ghi": 12 + np.arange(40) % 2 / 100})
        hours, _ = export(station, *DAY)
        assert hours.ghi.iloc[:6].tolist() == [0, 0, 0, 0, 4, 9999]

    @pytest.mark.parametrize(("hour", "written"), [(1, 0), (4, 9999)])
    def test_more_light_than_the_sun_can_give_is_not_kept(self, station, hour, written):
        station.store(MIDNIGHT + 3600 * (hour + 1), {"ghi": 5, "dni": 1100, "dhi": 5}, HOURLY)
        assert light(export(station, *DAY)[0], hour) == [written] * 3

    def test_components_that_are_far_from_closing_are_not_kept(self, station):
        station.store(DAWN + 3600, {"ghi": 80, "dni": 0, "dhi": 10}, HOURLY)
        assert light(export(station, *DAY)[0], 4) == [9999] * 3

    def test_a_few_failed_samples_do_not_stand_for_an_hour(self, station):
        station.configure(timing={"interval": 3600})
        station.store(steps(DAWN - 7200, 240), {"ghi": 0})
        station.store(steps(DAWN + 3500, 2), {"ghi": [-3, 12]})
        assert light(export(station, *DAY)[0], 4) == [9999] * 3

    def test_a_marked_hour_is_a_gap(self, station):
        station.store(DAWN + 3600, {"ghi": 9, "dni": 60, "dhi": 6}, HOURLY)
        period = ("--from", "2026-06-21T04:00Z", "--to", "2026-06-21T05:00Z")
        station.run("mark", "dhi", *period, "--reason", "dew")
        assert light(export(station, *DAY)[0], 4) == [9999] * 3

    def test_a_failure_in_full_daylight_is_a_gap(self, station):
        station.store(NOON, {"ghi": 800, "dni": 300, "dhi": 100}, HOURLY)
        assert light(export(station, *DAY)[0], 11) == [9999] * 3


def test_components_from_ghi_alone_are_called_estimates(station):
    station.store([NOON - 3600, NOON], {"ghi": [700, 800]}, HOURLY)
    assert "In 2 hours, DNI and DHI are estimated from GHI." in export(station, *DAY)[1]


def test_a_stopped_tracker_does_not_lose_a_good_ghi(station):
    station.store(NOON, {"ghi": 700, "dni": 0, "dhi": 700}, HOURLY)
    assert station.column("SELECT DISTINCT failed FROM horizontal") == ['{"tracker_off":1}']
    hours, said = export(station, *DAY)
    ghi, dni, _ = light(hours, 11)
    assert (ghi, dni > 200, "In 1 hour, DNI and DHI are estimated" in said) == (700, True, True)


def test_a_leap_year_has_its_leap_day(station):
    station.store(at("2024-02-29T12:00Z"), {"ghi": 300}, HOURLY)
    hours, _ = export(station)
    assert (len(hours), hours.ghi["2024-02-29 11:00"]) == (8784, 300)


def test_twelve_months_of_two_years_make_one_year_without_a_leap_day(station):
    days = pd.date_range("2023-07-15 12:00", periods=12, freq=pd.DateOffset(months=1), tz="UTC")
    days = days.union([pd.Timestamp("2024-02-29 12:00Z")])
    station.store(days.as_unit("s").asi8, {"ghi": 300}, HOURLY)
    hours, said = export(station)
    measured = hours.index[hours.ghi == 300] + pd.Timedelta("1h")
    assert (len(hours), set(days) - set(measured)) == (8760, {pd.Timestamp("2024-02-29 12:00Z")})
    assert "leaves out 1 measured hour, because it has no 29 February" in said


def test_intervals_that_cross_the_hours_are_refused(station):
    place = {"timezone": "Asia/Kolkata", "longitude": 77}
    station.configure(station=place, timing={"interval": 3600}).store(NOON, {"ghi": 5}, HOURLY)
    result = station.gvilog("export", "--format", "epw", *DAY)
    assert (result.stdout, "shorter timing.interval" in result.stderr) == ("", True)


class TestOtherChannels:
    def noon(self, station, channels, values):
        station.configure(channels=CHANNELS | channels, facades={})
        station.store(steps(NOON, 6, 600), values, Span(600, averaged=True))
        hours, said = export(station, *DAY)
        return hours.iloc[12], said

    @pytest.mark.parametrize(
        ("kind", "field", "expected", "by_unit"),
        [
            ("pressure", "atmospheric_pressure", 91500, {"hPa": 915, "kPa": 91.5, "Pa": 91500}),
            ("wind_speed", "wind_speed", 10, {"m/s": 10, "km/h": 36, "mph": 22.4, "kn": 19.4}),
            ("wind_direction", "wind_direction", 0, {"°": [350, 10] * 3}),
            ("humidity", "relative_humidity", 100, {"%": 103}),
        ],
    )
    def test_every_unit_is_converted(self, tmp_path, kind, field, expected, by_unit):
        assert by_unit.keys() == KINDS[kind].units.keys()
        for number, (unit, value) in enumerate(by_unit.items()):
            station, channels = Station(tmp_path / str(number)), {"x": {"kind": kind, "unit": unit}}
            hour, said = self.noon(station, channels, {"x": value, "temp_air": 20})
            assert (hour[field], 'from channel "x"' in said) == (expected, True)

    def test_the_dew_point_follows_from_the_humidity(self, station):
        hour, _ = self.noon(station, {"rh": {"kind": "humidity"}}, {"rh": 50, "temp_air": 20})
        assert hour.temp_dew == 9.3  # as psychrometric tables give it

    def test_neither_of_two_channels_is_chosen(self, station):
        channels = {name: {"kind": "wind_speed"} for name in ("wind", "gust")}
        hour, said = self.noon(station, channels, {"wind": 3, "gust": 9})
        assert (hour.wind_speed, '"wind" and "gust"' in said) == (999, True)

    def test_a_pressure_that_is_reduced_to_sea_level_is_left_out(self, station):
        hour, said = self.noon(station, {"p": {"kind": "pressure"}}, {"p": 1015})
        assert (hour.atmospheric_pressure, "sea level" in said) == (999999, True)

    def test_means_in_an_earlier_unit_are_left_out(self, station):
        self.noon(station, {"wind": {"unit": "m/s"}}, {"wind": 3})
        station.configure(channels=CHANNELS | {"wind": {"unit": "km/h"}}, facades={})
        hours, said = export(station, *DAY)
        assert (hours.wind_speed.iloc[12], "gvilog reprocess" in said) == (999, True)
