"""Measurements laid over a base."""

import numpy as np
import pandas as pd
import pytest

from logger.pipeline.samples import Span
from tests.export.epw_files import CHANNELS, COMPONENTS, epw_text, export, overcast
from tests.support.stations import BURGOS, NOON, at

HOURLY = Span(3600, averaged=True)
SUNNY = {"ghi": 850, "dni": 800, "dhi": 100}  # It closes in Burgos, in the hour before NOON.
ROW = 24 + 12  # of that hour, in `JUNE`
JUNE = overcast("1995-06-20", "1995-06-22")
TEXT = epw_text(JUNE)
LINES = TEXT.splitlines(keepends=True)


@pytest.fixture
def station(station):
    return configure(station)


def configure(station, **channels):
    return station.configure(
        station={"timezone": "Europe/Madrid"},
        timing={"interval": 3600},
        channels=CHANNELS | channels,
        facades={"south": {"azimuth": 180}},
    )


def write_base(station, text=TEXT):
    path = station.folder / "base.epw"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def lay(station, text=TEXT, *options):
    return export(station, "--base", write_base(station, text), *options)


def refusal(station, text=TEXT, *options):
    output = station.folder / "refused.epw"
    result = station.gvilog("export", "-o", output, "--base", write_base(station, text), *options)
    assert result.exit_code and not output.exists()
    return result.stderr


def sunny_hours(hours):
    return hours.index[hours.dni > 0].tz_localize(None).strftime("%Y-%m-%d %H").tolist()


@pytest.mark.parametrize(
    ("encoding", "ending", "tail"),
    [("utf-8", "\n", ""), ("latin-1", "\r\n", "\r\n\r\n"), ("utf-8-sig", "\r\n", "\r\n\x1a")],
)
def test_only_the_measured_cells_change(station, encoding, ending, tail):
    def encoded(lines):
        return ("".join(lines).rstrip().replace("\n", ending) + tail).encode(encoding)

    station.store(NOON, SUNNY, HOURLY)
    base, expected = write_base(station, encoded(LINES)), list(LINES)
    cells = expected[8 + ROW].split(",")
    cells[13:16] = ["850", "800", "100"]
    expected[8 + ROW] = ",".join(cells)

    said = station.run("export", "-o", station.folder / "site.epw", "--base", base)
    piped = station.gvilog("export", "--format", "epw", "--base", base).stdout_bytes

    assert (station.folder / "site.epw").read_bytes() == piped == encoded(expected)
    assert "Measurements of 2026 replaced 1 of the base's 72 hours" in said
    assert "warning" not in said


def test_each_field_has_its_own_gaps_and_its_own_count(station):
    configure(station, wind={"unit": "km/h"})
    station.store(NOON, SUNNY | {"temp_air": 25}, HOURLY)
    station.store([NOON + 3600, NOON + 7200], {"temp_air": 26, "wind": [36, np.nan]}, HOURLY)
    hours, said = lay(station)
    assert hours.temp_air.iloc[ROW - 1 : ROW + 4].tolist() == [15.04, 25, 26, 26, 15.04]
    assert hours.wind_speed.iloc[ROW : ROW + 3].tolist() == [3.5, 10, 3.5]
    assert (
        "replaced 3 of the base's 72 hours:\n  irradiance: 1 hour\n  air temperature: 3 hours\n"
        '  wind speed: 1 hour, from channel "wind"\n'
    ) in said


class TestFieldsAgree:
    @pytest.mark.parametrize("values", [{"dni": 800}, SUNNY | {"dni": 300}])
    def test_irradiance_that_is_partial_or_faulty_is_not_mixed_with_the_base(self, station, values):
        station.store(NOON, values | {"temp_air": 20}, HOURLY)
        hours, said = lay(station)
        assert hours[COMPONENTS].to_numpy().tolist() == JUNE.to_numpy().tolist()
        assert ("In 1 hour, irradiance failed QC, and is left out" in said) == ("ghi" in values)

    def test_ghi_alone_brings_components_that_close(self, station):
        station.store(NOON, {"ghi": 850}, HOURLY)
        hours, said = lay(station)
        ghi, dni, dhi = hours[COMPONENTS].iloc[ROW]
        assert (ghi, dhi + dni * JUNE.ghi.iloc[ROW] / 200) == (850, pytest.approx(850, abs=3))
        assert "estimated from GHI" in said

    # From psychrometric tables: air with a dew point of 10 °C has 29 % humidity at 30 °C.
    @pytest.mark.parametrize(
        ("values", "expected"),
        [
            ({"temp_air": 30}, [30, 10, 29]),
            ({"temp_air": 4}, [4, 4, 100]),
            ({"temp_air": 20, "rh": 50}, [20, 9.3, 50]),
            ({"rh": 104}, [15.04, 15, 100]),
            ({"temp_air": 15.04}, [15.04, 10, 71]),
        ],
    )
    def test_temperature_dew_point_and_humidity(self, station, values, expected):
        configure(station, rh={"kind": "humidity"}).store(NOON, values, HOURLY)
        hour = lay(station)[0].iloc[ROW]
        assert [hour.temp_air, hour.temp_dew, hour.relative_humidity] == expected

    def test_a_base_without_a_dew_point_still_keeps_its_water(self, station):
        station.store(NOON, {"temp_air": 30}, HOURLY)
        hour = lay(station, epw_text(JUNE.assign(temp_dew=99.9, relative_humidity=72)))[0].iloc[ROW]
        assert (hour.temp_dew, hour.relative_humidity) == (10, 29)

    def test_the_sky_keeps_its_emissivity_unless_it_is_measured(self, station):
        configure(station, sky={"kind": "longwave"})
        station.store([NOON, NOON + 3600], {"temp_air": -5, "sky": [np.nan, 280]}, HOURLY)
        hours, said = lay(station)
        emissivity = hours.ghi_infrared / (5.67e-8 * (hours.temp_air + 273.15) ** 4)
        assert emissivity.iloc[ROW] == pytest.approx(emissivity.iloc[0], abs=0.002)
        assert hours.ghi_infrared.iloc[ROW + 1] == 280
        assert "agree with them:\n  dew point: 2 hours\n  humidity: 2 hours\n  sky infr" in said

    def test_illuminance_follows_irradiance(self, station):
        weather = JUNE.assign(dni=np.where(np.arange(72) == 10, 50, 0), luminance=2000)
        weather = weather.assign(lux=110 * weather.ghi, beam_lux=90 * weather.dni)
        station.store(NOON, SUNNY, HOURLY)
        hours, _ = lay(station, epw_text(weather.assign(sky_lux=120 * weather.dhi)))
        light = hours.loc[:, "global_hor_illum":"zenith_luminance"]
        assert light.iloc[ROW].tolist() == [850 * 110, 800 * 90, 100 * 120, 9999]
        assert light.iloc[ROW + 1, 3] == 2000


class TestChannels:
    @pytest.mark.parametrize(("unit", "depth"), [("mm", 0.6), ("in", 15.2)])
    def test_rain_is_the_sum_of_a_whole_hour(self, station, unit, depth):
        station.configure(channels={"ghi": {}, "r": {"kind": "rain", "unit": unit}}, facades={})
        station.store(NOON - 3000 + 600 * np.arange(11), {"r": 0.1}, Span(600, averaged=True))
        rain = lay(station)[0].loc[:, "liquid_precipitation_depth":]
        assert rain.iloc[ROW : ROW + 2].to_numpy().tolist() == [[depth, 1], [0, 0]]

    def test_of_two_channels_the_one_that_is_renamed_after_its_kind_is_used(self, station):
        configure(station, gust={"unit": "m/s"}, wind={"unit": "m/s"})
        station.store(NOON, {"gust": 9, "wind": 2}, HOURLY)
        configure(station, gust={"unit": "m/s"}, wind_speed={"unit": "m/s"})
        station.run("rename", "wind", "wind_speed")
        assert lay(station)[0].wind_speed.iloc[ROW] == 2

    def test_a_base_without_the_last_columns_gets_no_more(self, station):
        configure(station, r={"kind": "rain"}).store(NOON, SUNNY | {"r": 1}, HOURLY)
        short = [*LINES[:8], *(line.rsplit(",", 3)[0] + "\n" for line in LINES[8:])]
        base = write_base(station, "".join(short))
        rows = station.gvilog("export", "--format", "epw", "--base", base).stdout.splitlines()[8:]
        assert ({row.count(",") for row in rows}, ",850,800,100," in rows[ROW]) == ({31}, True)

    def test_the_gaps_of_the_base_are_counted(self, station):
        station.store(NOON, SUNNY, HOURLY)
        weather = JUNE.assign(pressure=999999, infrared=9999, opaque=[99] * 2 + [5] * 70)
        said = lay(station, epw_text(weather))[1]
        assert "no pressure. Of its 72 hours, 2 lack sky infrared." in said


class TestYears:
    def store(self, station, *ends):
        station.store([at(end) for end in ends], {"temp_air": 20 + np.arange(len(ends))}, HOURLY)

    def warm(self, hours):
        return hours.temp_air[hours.temp_air >= 20].rename(lambda t: f"{t:%m-%d %H}").to_dict()

    def test_a_leap_day_does_not_move_march(self, station):
        self.store(station, "2024-02-28T12:00Z", "2024-02-29T12:00Z", "2024-03-01T12:00Z")
        hours, said = lay(station, epw_text(overcast("1995-02-28", "1995-03-01")))
        assert self.warm(hours) == {"02-28 12": 20, "03-01 12": 22}
        assert "leaves out 1 measured hour, because it has no 29 February" in said

    def test_a_base_with_a_leap_day_keeps_it_or_gets_it(self, station):
        base = epw_text(overcast("1996-02-28", "1996-03-01"))
        self.store(station, "2024-02-29T12:00Z", "2025-03-01T12:00Z")
        assert self.warm(lay(station, base)[0]) == {"02-29 12": 20, "03-01 12": 21}
        assert self.warm(lay(station, base, "--from", "2025-01-01")[0]) == {"03-01 12": 21}

    def test_dates_that_were_measured_twice_need_a_choice(self, station):
        self.store(station, "2025-06-21T12:00Z", "2026-06-21T12:00Z")
        assert "--from and --to" in refusal(station)
        assert self.warm(lay(station, TEXT, "--to", "2025-12-31")[0]) == {"06-21 12": 20}

    def test_a_base_of_one_real_year_gets_that_year(self, station):
        self.store(station, "1995-06-21T12:00Z", "2026-06-21T12:00Z")
        hours, said = lay(station)
        assert self.warm(hours) == {"06-21 12": 20}
        assert "another year has the same dates as those of 2026" in said

    def test_a_few_hours_of_another_year_give_way(self, station):
        ends = [at("2025-06-21T12:00Z"), *(NOON + 3600 * np.arange(-100, 100))]
        station.store(ends, {"temp_air": [30] + [20] * 200}, HOURLY)
        assert set(lay(station)[0].temp_air) == {20}

    def test_only_the_hours_within_the_period_are_laid(self, station):
        self.store(station, "2026-06-21T11:00Z", "2026-06-21T12:00Z", "2026-06-21T13:00Z")
        period = ("--from", "2026-06-21T10:30Z", "--to", "2026-06-21T12:00Z")
        assert self.warm(lay(station, TEXT, *period)[0]) == {"06-21 12": 21}

    def test_a_base_that_would_stay_as_it_is_is_refused(self, station):
        self.store(station, "2026-07-01T12:00Z")
        assert "none of its dates has a measured hour" in refusal(station)
        station.store(NOON, {"ghi": 800})
        assert "no hour has enough usable data" in refusal(station)

    def test_the_advice_on_hourly_instants_works(self, station):
        station.configure(channels=CHANNELS, facades={}).store(NOON, {"temp_air": 20}, Span(3600))
        assert "timing.interval = 3600" in refusal(station)
        configure(station).run("reprocess")
        assert self.warm(lay(station)[0]) == {"06-21 12": 20}


class TestPlaceAndZone:
    @pytest.fixture(autouse=True)
    def sunny(self, station):
        station.store(NOON, SUNNY, HOURLY)

    def pvgis(self, zone):
        weather = overcast("2019-06-20", "2019-06-22", zone=0, minute=10)
        return epw_text(weather, zone=zone, comment="Irradiance Time Offset (h):-0.8239")

    @pytest.mark.parametrize(("zone", "hour"), [(1, 12), (0, 11), (-1, 10)])
    def test_hours_go_by_the_clock_of_the_base(self, station, zone, hour):
        hours, said = lay(station, epw_text(overcast("1995-06-20", "1995-06-22", zone), zone=zone))
        assert sunny_hours(hours) == [f"1995-06-21 {hour}"]
        assert ("shifted to the base's time" in said) == (zone != 1)

    def test_a_zone_that_cuts_the_intervals_is_refused(self, station):
        base = epw_text(overcast("1995-06-20", "1995-06-22", 0.5), zone=0.5)
        assert "shorter timing.interval" in refusal(station, base)

    @pytest.mark.parametrize(("zone", "words"), [(0, "too late"), (2, "too early")])
    def test_a_zone_that_its_daylight_contradicts_is_refused(self, station, zone, words):
        assert words in refusal(station, epw_text(JUNE, zone=zone))

    def test_a_smaller_lag_is_reported(self, station):
        base = epw_text(overcast("1995-03-01", "1995-06-30", minute=60))
        assert "minutes too early" in lay(station, base)[1]

    def test_the_rows_of_pvgis_are_in_utc(self, station):
        hours, said = lay(station, self.pvgis(zone=1))
        assert sunny_hours(hours) == ["2019-06-21 11"]
        assert "change the time zone in that line to 0" in said

    def test_the_advice_on_pvgis_puts_the_hour_at_its_true_time(self, station):
        hours, said = lay(station, self.pvgis(zone=0))
        assert hours.dni.idxmax() == pd.Timestamp("2019-06-21T11:00Z")
        assert "warning" not in said

    def test_a_base_from_far_away_is_refused(self, station):
        base = epw_text(JUNE, BURGOS | {"longitude": 3.6889})
        assert "606 km from the station" in refusal(station, base)

    def test_a_base_from_nearby_is_said_to_be(self, station):
        said = lay(station, epw_text(JUNE, BURGOS | {"latitude": 42.8511, "elevation": 300}))[1]
        assert "56 km from the station" in said and "elevation of 300 m" in said


UNFIT = {
    "empty": ("", "not an EPW file"),
    "csv": ("time,ghi\n2026-06-21T12:00Z,5\n", "not an EPW file"),
    "utf-16": (TEXT.encode("utf-16"), "UTF-16"),
    "zip": (b"PK\x03\x04", "Unpack it"),
    "no place": (TEXT.replace("42.3511", "north"), "LOCATION line"),
    "no period": ("".join(LINES[:3] + LINES[4:]), "DATA PERIODS"),
    "no rows": ("".join(LINES[:8]), "only 0 of the 72 hours"),
    "short": ("".join(LINES[:-5]), "only 67 of the 72 hours"),
    "cut": (TEXT[:-20], "line 80 is cut short"),
    "sub-hourly": (TEXT.replace("PERIODS,1,1,", "PERIODS,1,4,"), "4 rows an hour"),
    "twice": ("".join(LINES + LINES[8:]), "144 rows"),
    "hour 0": (TEXT.replace("1995,6,20,1,", "1995,6,20,0,"), "line 9 does not begin with a date"),
    "disorder": ("".join(LINES[:8] + LINES[9:] + LINES[8:9]), "out of order"),
}


@pytest.mark.parametrize(("text", "cause"), UNFIT.values(), ids=UNFIT)
def test_an_unfit_base_is_refused_with_its_cause(station, text, cause):
    station.store(NOON, SUNNY, HOURLY)
    assert cause in refusal(station, text)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--base", "base.epw", "-o", "out.csv"], "only for EPW"),
        (["--base", "base.epw", "-o", "out.epw", "--format", "jsonl"], "only for EPW"),
        (["--base", "base.epw"], "--format epw"),
        (["--base", "absent.epw", "-o", "out.epw"], "cannot be read"),
        (["--base", "base.epw", "-o", "base.epw"], "would be lost"),
        (["--base", "link.epw", "-o", "base.epw"], "would be lost"),
    ],
)
def test_mistakes_write_nothing(station, monkeypatch, arguments, words):
    monkeypatch.chdir(station.folder)
    station.store(NOON, SUNNY, HOURLY)
    (station.folder / "link.epw").symlink_to(base := write_base(station))
    result = station.gvilog("export", *arguments)
    assert (result.exit_code, result.stdout, words in result.stderr) == (2, "", True)
    assert (base.read_bytes(), list(station.folder.glob("out.*"))) == (TEXT.encode(), [])
