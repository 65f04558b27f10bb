import io
import json

import numpy as np
import pandas as pd
import pytest

from logger.pipeline.samples import Span
from logger.solar.qc import FAILED, PASSED
from logger.store.database import Database
from tests.promises.released import released_station
from tests.support.stations import NOON, Station, at, steps

MADRID = {"timezone": "Europe/Madrid"}


@pytest.fixture
def station(station):
    """Three days to the end of June in Madrid's time, less the hour after noon UTC on the first."""
    ts = steps(at("2026-06-27T22:00Z"), 3 * 144, 600)
    ts = ts[(ts <= at("2026-06-28T12:00Z")) | (ts > at("2026-06-28T13:00Z"))]
    channels = {name: {} for name in ("ghi", "dni", "dhi", "v_s", "temp_air")}
    station.configure(station=MADRID, channels=channels).store(ts, station.weather(ts), Span(600))
    return station


def exported(station, *arguments):
    result = station.gvilog("export", *arguments)
    assert result.exit_code == 0, result.output
    return result.stdout


def frame(station, *arguments):
    return pd.read_csv(io.StringIO(exported(station, *arguments)), index_col=0, parse_dates=True)


def test_intervals_open_in_pandas_and_equal_the_views(station):
    data = frame(station, "--from", "2026-06-29", "--to", "2026-06-29")
    rows = station.query(
        "SELECT * FROM gvi JOIN horizontal USING (end_ts) "
        "WHERE model = 'perez' AND end_ts > ? LIMIT 144",
        at("2026-06-28T22:00Z"),
    )
    assert [stamp.timestamp() for stamp in data.index] == [row["end_ts"] for row in rows]
    for ours, theirs in (
        ("poa_global", "measured"),
        ("poa_global_perez", "modelled"),
        ("dni", "dni"),
    ):
        assert data[ours].tolist() == [row[theirs] for row in rows]
    assert (data.usable.dtype, data.temp_air.dtype) == (np.int64, np.float64)


@pytest.mark.parametrize(
    ("what", "view", "count"), [("hourly", "gvi_hourly", 71), ("daily", "gvi_daily", 3)]
)
def test_energies_equal_the_views(station, what, view, count):
    data, rows = frame(station, what), station.query(f"SELECT * FROM {view} WHERE model = 'muneer'")
    assert len(data) == count
    assert data.poa_global_muneer_wh_m2.tolist() == [row["modelled_wh_m2"] for row in rows]
    assert data.coverage.tolist() == [row["coverage"] for row in rows]


def test_a_month_is_the_sum_of_its_days_and_its_coverage_counts_the_missing_ones(station):
    (month,) = map(json.loads, exported(station, "monthly", "--format", "jsonl").splitlines())
    assert (month["month"], month["facade"]) == ("2026-06", "south")
    assert month["poa_global_wh_m2"] == pytest.approx(
        frame(station, "daily").poa_global_wh_m2.sum()
    )
    assert month["coverage"] == pytest.approx((3 * 15.2 - 1) / (30 * 15.2), abs=0.003)


def test_json_lines_have_nulls_and_booleans(station):
    station.store(NOON, {"ghi": 5})
    first = json.loads(
        exported(station, "--format", "jsonl", "--to", "2026-06-21T14:00").splitlines()[0]
    )
    assert (first["time"], first["dni"], first["usable"]) == ("2026-06-21T12:00:00Z", None, False)


def test_readings_imported_into_an_empty_database_give_the_same_intervals(station, tmp_path):
    names = {
        "ghi": {"column": "GHI_Avg", "calibration": [{"sensitivity": 15}]},
        "dni": {},
        "=é,": {},
    }
    tables = {"channels": names, "facades": {"south": {"azimuth": 180, "channel": "=é,"}}}
    original, copy = (Station(tmp_path / name).configure(**tables) for name in "ab")
    ts, chance = steps(NOON, 60), np.random.default_rng(1)
    values = {name: chance.uniform(10, 14, 60) * (1 if name == "ghi" else 50) for name in names}
    values["dni"][5:9] = np.nan
    original.store(ts, values, verdicts={"dni": [FAILED] * 7 + [PASSED] * 53})
    original.store(steps(NOON + 1800, 3, 600), {"ghi": [9, 1e-7, 300]}, Span(600, averaged=True))
    original.store(steps(NOON + 1800, 20, 60), {"dni": 700}, Span(60))
    path = tmp_path / "readings.csv"

    assert exported(original, "readings", "-o", path) == f"{path}: 83 rows\n"
    assert "83 stored" in copy.gvilog("import", path).stdout

    before, after = original.results(), copy.results()
    for rows in (before["readings"], after["readings"]):
        for row in rows:
            del row["untested"]  # a verdict of "good" is not exported
    assert after == before


def test_marked_readings_stay_out_of_the_means_when_imported_again(tmp_path):
    original, copy = (Station(tmp_path / name).configure() for name in "ab")
    original.store(steps(NOON, 20), {"ghi": [100] * 10 + [500] * 10})
    period = ("--from", "2026-06-21T12:05Z", "--to", "2026-06-21T12:10Z")
    original.gvilog("mark", "ghi", *period, "--reason", "cleaning")
    exported(original, "readings", "-o", tmp_path / "readings.csv")

    copy.gvilog("import", tmp_path / "readings.csv")

    assert copy.column("SELECT ghi FROM horizontal") == [100]


def test_text_stays_text_in_a_spreadsheet(station):
    names = ["=1*1", "@cmd", "-2", 'façade, "sud"']
    station.configure(facades={name: {"azimuth": 180} for name in names}).store(NOON, {"ghi": 5})
    path = station.folder / "out.csv"
    exported(station, "--to", "2026-06-21", "-o", path)
    assert path.read_bytes().startswith(b"\xef\xbb\xbftime")
    assert pd.read_csv(path).facade.tolist() == ["'=1*1", "'@cmd", "'-2", names[3]]
    lines = exported(station, "--to", "2026-06-21", "--format", "jsonl").splitlines()
    assert [json.loads(line)["facade"] for line in lines] == names


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["--from", "21/06/2026"], 2, "use a date such as"),
        (["--from", "2026-07-01", "--to", "2026-06-01"], 2, "is not before"),
        (["--from", "2030-01-01"], 1, "nothing for that period"),
        (["daily", "--format", "epw"], 2, "hourly"),
        (["-o", "test.db"], 2, "belongs to the database"),
        (["-o", "absent/out.csv"], 1, "cannot be written"),
    ],
)
def test_mistakes(station, monkeypatch, arguments, code, message):
    monkeypatch.chdir(station.folder)
    result = station.gvilog("export", *arguments)
    assert (result.exit_code, message in result.stderr) == (code, True)


def test_channels_equal_their_view_and_have_units(station):
    rows = station.query("SELECT * FROM channel_intervals ORDER BY end_ts, channel")
    lines = map(json.loads, exported(station, "channels", "--format", "jsonl").splitlines())
    records = sorted(lines, key=lambda record: (record["time"], record["channel"]))
    same = ["channel", "mean", "min", "max", "sd", "samples", "usable"]
    assert [[record[key] for key in ("time", *same)] for record in records] == [
        [row[key] for key in ("end_utc", *same)] for row in rows
    ]
    day = frame(station, "channels", "--from", "2026-06-29", "--to", "2026-06-29")
    assert (list(day), len(day)) == (["start", *same, "unit"], 5 * 144)
    assert set(day.unit[day.channel == "temp_air"]) == {"°C"}


def test_a_file_of_channels_is_safe_and_legible_in_a_spreadsheet(tmp_path):
    station = Station(tmp_path).configure(channels={"ghi": {}, "=x": {"unit": "@y"}}, facades={})
    station.store(NOON, {"=x": -2.0})
    exported(station, "channels", "-o", tmp_path / "channels.csv")
    exported(station, "intervals", "-o", tmp_path / "intervals.csv")
    text = (tmp_path / "channels.csv").read_text()
    assert text.startswith("\ufefftime,")  # Excel needs it for W/m².
    assert text.endswith(",'=x,-2.0,-2.0,-2.0,0.0,1,0,'@y\n")
    assert (tmp_path / "intervals.csv").read_text().startswith("time,")


def test_the_channels_of_an_older_release_need_reprocess(tmp_path):
    station = released_station(tmp_path / "old", "0002")
    Database(station.database).close()
    result = station.gvilog("export", "channels", "-o", tmp_path / "out.csv")
    assert (result.exit_code, "Run gvilog reprocess" in result.stderr) == (1, True)
    assert not (tmp_path / "out.csv").exists()
