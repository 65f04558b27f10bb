"""The view `channel_intervals`, against arithmetic on the raw values."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from logger.pipeline.samples import Span
from tests.promises.released import FORMATS, released_station
from tests.promises.test_databases import reprocess
from tests.support.channels import CHANNELS, poll, readings, statistics
from tests.support.stations import MIDNIGHT, NOON, Station, steps

FIELDS = ["mean", "min", "max", "sd", "samples"]


def view(station):
    return station.query("SELECT * FROM channel_intervals ORDER BY end_ts, channel")


def stored(station, settings, values, span=None):
    """The rows of one channel whose readings start at noon."""
    span = span or Span(30)
    station.configure(channels={"ghi": {}, "x": settings}, facades={})
    station.store(steps(NOON, len(values), span.seconds), {"x": np.array(values, float)}, span)
    return view(station)


def test_they_equal_those_of_pandas_with_sd_over_n(station):
    ts = steps(NOON, 100)
    values = readings(station.configure(channels=CHANNELS), ts)
    values["wind"][[3, 4, 50]] = np.nan
    station.store(ts, values)
    rows = pd.DataFrame(view(station))
    for name in ("ghi", "v_s", "spare", "temp_air", "battery", "wind"):
        groups = pd.Series(values[name]).groupby(-(-ts // 600) * 600)
        expected = [groups.mean(), groups.min(), groups.max(), groups.std(ddof=0), groups.count()]
        ours = rows[rows.channel == name]
        assert ours.end_ts.tolist() == expected[0].index.tolist()
        rounding = 0.000501 if name not in ("battery", "wind") else 0.000000501
        assert approx(np.array(expected), abs=rounding) == ours[FIELDS].to_numpy().T, name


def test_a_wind_vane_s_offset_may_turn_a_reading_past_north(station):
    vane = {"kind": "wind_direction", "calibration": [{"offset": 10}]}
    (row,) = stored(station, vane, [355, 345, 500, -99])
    assert [row[key] for key in ("mean", "min", "max", "samples")] == [0, 5, 355, 2]


def test_readings_of_different_spans_are_weighted_by_time(station):
    station.configure(channels={"ghi": {}, "x": {}}, facades={})
    station.store(steps(NOON, 1, 450), {"x": [10.0]}, Span(450, True))
    station.store(steps(NOON + 450, 5), {"x": [2.0, 3, 4, 5, 6]})
    seconds = np.repeat([10, 2, 3, 4, 5, 6], [450, 30, 30, 30, 30, 30])
    (row,) = view(station)
    assert [row[key] for key in FIELDS] == approx([seconds.mean(), 2, 10, seconds.std(), 6])


def test_they_are_of_calibrated_values_and_small_ones_keep_their_digits(station):
    (row,) = stored(station, {"calibration": [{"gain": -0.0001}]}, [1, 3] * 10)
    assert [row[key] for key in FIELDS] == [-0.0002, -0.0003, -0.0001, 0.0001, 20]


@pytest.mark.parametrize(
    ("directions", "mean"), [([350, 10], 0), ([340, 10], 355), ([355, 25], 10), ([360, 360], 0)]
)
def test_wind_direction_is_averaged_across_north(station, directions, mean):
    (row,) = stored(station, {"kind": "wind_direction"}, directions * 10)
    deviations = (np.array(directions) - mean + 180) % 360 - 180
    assert row["mean"] == approx(mean, abs=1e-6)
    assert row["sd"] == approx(deviations.std(), rel=0.005)  # Yamartino's is an estimate.


def test_a_scattered_wind_has_the_direction_of_its_mean_vector(station):
    directions = np.random.default_rng(3).normal(350, 40, 20).round(1) % 360
    (row,) = stored(station, {"kind": "wind_direction"}, directions)
    vector = np.exp(1j * np.radians(directions)).mean()
    assert row["mean"] == approx(np.angle(vector, deg=True) % 360, abs=1e-6)
    epsilon = np.sqrt(1 - abs(vector) ** 2)  # as in Yamartino's formula
    assert row["sd"] == approx(np.degrees(np.arcsin(epsilon) * (1 + 0.1547 * epsilon**3)), abs=1e-4)


def test_opposite_winds_have_no_mean(station):
    (row,) = stored(station, {"kind": "wind_direction"}, [90, 270] * 10)
    assert (row["mean"], row["samples"]) == (None, 20)


def test_rain_is_summed(station):
    amounts = np.random.default_rng(3).integers(0, 4, 40) * 0.2
    amounts[7] = np.nan
    rows = stored(station, {"kind": "rain"}, amounts)
    assert [row["mean"] for row in rows] == approx(np.nansum(amounts.reshape(2, 20), axis=1))


@pytest.mark.parametrize("span", [420, 900, 3600])
def test_rain_that_straddles_intervals_is_split_by_time(station, span):
    amounts = [0.7, 4.2, 0, 1.4, 2.1, 0.3, 0, 5.6, 0.7, 1.1]
    rows = stored(station, {"kind": "rain"}, amounts, Span(span, True))
    by_second = np.repeat(amounts, span) / span
    assert [row["mean"] for row in rows] == approx(by_second.reshape(-1, 600).sum(1), abs=1e-6)


@pytest.mark.parametrize(
    ("settings", "possible", "impossible"),
    [
        ({"unit": "m/s"}, 70, 80),
        ({"unit": "km/h"}, 260, 280),
        ({"unit": "knots"}, 0, -1),
        ({"unit": "degC"}, -20, 200),
        ({"unit": "K"}, 290, 20),
        ({"kind": "temperature", "unit": "°F"}, 150, 250),
        ({"unit": "mbar"}, 1013, 101.3),
        ({"unit": "kPa"}, 101.3, 1013),
        ({"kind": "humidity"}, 101, 120),
        ({"kind": "wind_direction"}, 359, 361),
        ({"kind": "illuminance"}, 120_000, 300_000),
        ({"kind": "illuminance", "unit": "klx"}, 120, 120_000),
        ({"kind": "par"}, 2000, 9999),
        ({"kind": "uv", "unit": "index"}, 11, 60),
        ({"kind": "longwave"}, 350, 0),
        ({"kind": "rain"}, 0, -0.2),
    ],
)
def test_kind_and_unit_choose_the_limits(station, settings, possible, impossible):
    first, second = stored(station, settings, [possible] * 39 + [impossible])
    assert station.column("SELECT raw FROM readings WHERE failed = 'physical'") == [impossible]
    assert (first["samples"], second["samples"]) == (20, 19)
    assert second["min"] == second["max"] == possible


def test_a_channel_of_no_known_kind_has_no_limits(station):
    (row,) = stored(station, {"unit": "V"}, [-1e6, 1e6] * 10)
    assert (row["min"], row["max"], row["usable"]) == (-1e6, 1e6, 1)


@pytest.mark.parametrize("settings", [{"kind": "irradiance"}, {"unit": "W/m2"}])
def test_a_spare_pyranometer_at_5000_is_flagged(station, settings):
    values = 800.0 + np.arange(40)
    values[20:30] = 5000
    good, bad = stored(station, settings, values)
    assert station.column("SELECT raw FROM readings WHERE failed LIKE '%physical%'") == [5000] * 10
    assert (good["usable"], bad["usable"]) == (1, 0)
    assert (bad["mean"], bad["max"], bad["samples"]) == (values[30:].mean(), 839, 10)


def test_a_mark_takes_readings_out_as_a_new_revision(station):
    stored(station, {}, np.arange(20))
    period = ("--from", "2026-06-21T12:00Z", "--to", "2026-06-21T12:05Z")
    assert station.gvilog("mark", "x", *period, "--reason", "test").exit_code == 0
    row = statistics(station, NOON + 600)["x"]
    assert (row["min"], row["samples"], row["usable"]) == (10, 10, 0)
    assert station.column("SELECT revision FROM horizontal") == [2]


@pytest.mark.parametrize("span", [Span(30), Span(60, True), Span(420, True)], ids=str)
@pytest.mark.parametrize("start", [NOON, MIDNIGHT - 1260])
def test_polling_import_and_reprocess_agree(tmp_path, span, start):
    polled, imported = (Station(tmp_path / name).configure(channels=CHANNELS) for name in "ab")
    ts = steps(start, 50, span.seconds)
    values = readings(polled, ts)
    values["spare"][10:14], values["vane"][20:45], values["rain"][5] = 5000, np.nan, -1
    poll(polled, ts, values, span)
    stamps = "end" if span.averaged else "instant"
    result = imported.gvilog("import", imported.write_csv(ts, values), "--stamps", stamps)
    assert result.exit_code == 0, result.output
    expected = view(polled)
    assert {row["channel"] for row in expected} == set(CHANNELS)
    assert view(imported) == expected

    revisions = polled.column("SELECT revision FROM horizontal")
    assert polled.gvilog("reprocess").exit_code == 0
    assert view(polled) == expected
    assert polled.column("SELECT revision FROM horizontal") == revisions


@pytest.mark.parametrize("format", FORMATS)
def test_reprocess_fills_a_released_database(tmp_path, format):
    station = released_station(tmp_path, format)
    reprocess(station)

    raw = pd.DataFrame(station.query("SELECT * FROM readings WHERE channel = 'humidity'"))
    rows = pd.DataFrame(view(station))
    assert set(rows.channel) == set(station.column("SELECT DISTINCT channel FROM readings"))
    highest = raw.value.groupby(-(-raw.ts // 1200) * 1200).max().dropna()
    ours = rows[rows.channel == "humidity"].set_index("end_ts")["max"].dropna()
    assert len(highest) > 10
    assert ours.to_dict() == approx(highest.to_dict())


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        (
            "x",
            {"kind": "windspeed"},
            'x.kind: "windspeed" is not a kind. Did you mean "wind_speed"',
        ),
        (
            "x",
            {"kind": "rain", "unit": "ft"},
            'x.unit: "ft" is not a unit of rain that gvilog can convert. Use "mm" or "in"',
        ),
        ("x", {"kind": "albedo", "unit": "mV"}, "gvilog can convert. Remove this key"),
        ("x", {"unit": ""}, "x.unit: "),
        ("ghi", {"kind": "uv"}, 'ghi.kind: this channel\'s kind is always "irradiance"'),
        ("v_s", {"kind": "par"}, 'v_s.kind: this channel\'s kind is always "irradiance"'),
        ("temp_air", {"unit": "mV"}, "is not a unit of temperature"),
    ],
)
def test_a_wrong_kind_or_unit_is_explained(station, name, settings, message):
    result = station.configure(channels={"ghi": {}, "v_s": {}, name: settings}).gvilog("check")
    assert result.exit_code == 2
    assert message in " ".join(result.output.split())


@pytest.mark.parametrize(("name", "kind"), [("wind_dir", "wind_direction"), ("rain", "rain")])
def test_a_name_that_suggests_another_averaging_is_warned_of(station, name, kind):
    def said(settings):
        station.configure(channels={"ghi": {}, "v_s": {}, name: settings})
        return " ".join(station.gvilog("check").output.split())

    assert f'Add kind = "{kind}"' in said({})
    assert "Add kind" not in said({"kind": "other"})


def test_stored_statistics_keep_their_kind_and_unit_until_they_are_reprocessed(station):
    stored(station, {"unit": "m/s"}, [5.0] * 20)
    in_km_h = {"unit": "km/h", "calibration": [{"gain": 3.6}]}
    result = station.configure(channels={"ghi": {}, "x": in_km_h}, facades={}).gvilog(
        "export", "channels"
    )
    assert result.stdout.splitlines()[1].endswith(",x,5.0,5.0,5.0,0.0,20,1,m/s")
    assert "1 intervals have no statistics, or" in result.stderr
    assert "1 changed" in station.run("reprocess")
    result = station.gvilog("export", "channels")
    assert result.stdout.endswith(",x,18.0,18.0,18.0,0.0,20,1,km/h\n")
    assert "reprocess" not in result.stderr


def test_an_import_keeps_an_illuminance_that_looks_like_a_code_and_converts_another_unit(station):
    channels = {
        "ghi": {},
        "lux": {"unit": "lx"},
        "wind": {"kind": "wind_speed"},
        "rain": {"kind": "rain"},
    }
    station.configure(channels=channels, facades={})
    values = {"ghi": [7999, 5], "lux": [7999, -9999], "wind (km/h)": [36, 36], "rain_Tot": [1, 2]}
    output = station.run("import", station.write_csv(steps(NOON, 2, 300), values))
    assert "wind from km/h to m/s" in output
    assert {row["channel"]: row["mean"] for row in view(station)} == {
        "ghi": 5,
        "lux": 7999,
        "wind": 10,
        "rain": 3,
    }


def test_filling_in_the_statistics_is_a_revision(station):
    stored(station, {}, [1.0] * 20)
    with closing(sqlite3.connect(station.database)) as connection, connection:
        connection.execute("DELETE FROM channel_rows")  # as an earlier release left it
    station.configure(channels={"ghi": {}, "x": {}}, facades={}, mqtt={})
    assert "1 changed" in station.run("reprocess", "--publish")
    (message,) = map(
        json.loads, station.column("SELECT payload FROM outbox WHERE topic = 'interval'")
    )
    assert (message["revision"], message["channels"]["x"]["mean"]) == (2, 1)


def test_a_unit_that_describes_only_files_gets_a_warning_on_a_polled_channel(station):
    it = {"driver": "pakbus", "port": "/dev/ttyUSB0", "table": "Min10", "utc_offset": "+01:00"}
    station.configure(
        instruments={"it": it}, channels={"ghi": {"instrument": "it", "unit": "kW/m2"}}, facades={}
    )
    assert "applies only to imported files" in " ".join(station.run("check").split())
