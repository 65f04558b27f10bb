"""The `fused` model and the series that is filled with it, as users meet them."""

import numpy as np
import pytest

from logger.clock import Clock
from logger.ingest.polling import Batch, Recorder
from logger.pipeline.live import live_sample
from logger.pipeline.qc import run_qc
from logger.pipeline.samples import Samples, Span
from logger.store.database import Database
from tests.support.real import FACADES
from tests.support.stations import MIDNIGHT, NOON, Station, steps

SPAN = Span(600, True)
TS = steps(MIDNIGHT, 2 * 144, 600)
SENSORS = [facade["channel"] for facade in FACADES.values()]
LAST_NOON = NOON + 86400
AROUND_NOON = np.abs(TS - LAST_NOON) <= 7200
ALL = ("ghi", "dni", "dhi")


def configure(station, horizontals, **models):
    channels = {name: {} for name in (*horizontals, *SENSORS)}
    facades = FACADES | {"roof": {"azimuth": 150, "tilt": 45}}
    return station.configure(channels=channels, facades=facades, models=models)


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    return configure(Station(tmp_path_factory.mktemp("truth")), ALL).weather(TS - 300)


def stored(folder, truth, horizontals=ALL, models=(), **changes):
    station = configure(Station(folder), horizontals, **dict(models))
    station.store(
        TS, {name: changes.get(name, truth[name]) for name in station.config.channels}, SPAN
    )
    return station


def series(station, facade, model="fused", column="modelled"):
    sql = f"SELECT {column} FROM gvi WHERE facade = ? AND model = ? ORDER BY end_ts"
    return np.array(station.column(sql, facade, model), float)


def horizontal(station, column):
    return np.array(station.column(f"SELECT {column} FROM horizontal ORDER BY end_ts"), float)


def rmse(values, true):
    return np.sqrt(np.mean((values - true) ** 2))


@pytest.mark.parametrize("horizontals", [ALL, ("ghi",), ()])
@pytest.mark.parametrize("factor", [0.9, 0.02, np.nan])
def test_a_facade_s_own_reading_does_not_enter_its_value(tmp_path, truth, horizontals, factor):
    changed = np.where(TS > MIDNIGHT + 86400, factor, 1) * truth["v_s"]
    one = stored(tmp_path / "a", truth, horizontals)
    other = stored(tmp_path / "b", truth, horizontals, v_s=changed)
    for column in ("modelled", "low", "high"):
        np.testing.assert_array_equal(
            *(series(each, "south", column=column) for each in (one, other))
        )
    assert np.isfinite(series(one, "south")[AROUND_NOON]).any()
    assert not np.array_equal(series(one, "east"), series(other, "east"), equal_nan=True)


def test_with_ghi_alone_the_facades_stand_in_for_a_pyrheliometer(tmp_path, truth):
    station = stored(tmp_path, truth, ["ghi"])
    ghi, dni, dhi, zenith = (
        horizontal(station, c) for c in ("ghi", "dni_estimated", "dhi_estimated", "zenith")
    )
    up = zenith < 85
    assert rmse(dni[up], truth["dni"][up]) < 0.6 * rmse(
        horizontal(station, "dni_used")[up], truth["dni"][up]
    )
    np.testing.assert_allclose((dhi + dni * np.cos(np.radians(zenith)))[up], ghi[up], atol=0.1)


def test_measured_components_are_not_estimated_until_the_tracker_stops(tmp_path, truth):
    stopped = {
        "dni": np.where(AROUND_NOON, 0, truth["dni"]),
        "dhi": np.where(AROUND_NOON, truth["ghi"], truth["dhi"]),
    }
    station = stored(tmp_path, truth, **stopped)
    is_off = np.array(station.column("SELECT failed LIKE '%tracker_off%' FROM horizontal"), bool)
    dni = horizontal(station, "dni_estimated")
    assert (is_off.sum() > 5, np.isnan(dni[horizontal(station, "usable") == 1]).all()) == (
        True,
        True,
    )
    assert rmse(dni[is_off], truth["dni"][is_off]) < 100


@pytest.mark.parametrize("fault", [np.nan, 0.3])
def test_the_facades_stand_in_for_horizontals_that_are_missing_or_wrong(tmp_path, truth, fault):
    changes = {"ghi": np.where(AROUND_NOON, fault, 1) * truth["ghi"]}
    changes |= {
        name: np.where(AROUND_NOON, np.nan, truth[name])
        for name in ("dni", "dhi")
        if np.isnan(fault)
    }
    station = stored(tmp_path, truth, **changes)
    assert not horizontal(station, "usable")[AROUND_NOON].any()
    north, true = series(station, "north")[AROUND_NOON], truth["v_n"][AROUND_NOON]
    assert rmse(north, true) < 0.15 * true.mean()

    day = station.one(
        "SELECT * FROM gvi_daily WHERE facade = 'south' AND model = 'perez' AND date = '2026-06-22'"
    )
    whole = np.maximum(truth["v_s"][144:], 0).sum() / 6
    assert (day["sensor_wh_m2"], day["sensor_coverage"]) == (pytest.approx(whole, rel=0.005), 1)
    # The released sums still cover the same intervals, so that they can be compared.
    assert day["measured_wh_m2"] == pytest.approx(day["modelled_wh_m2"], rel=0.1)
    hour = station.one(
        "SELECT * FROM gvi_hourly WHERE facade = 'south' AND model = 'perez' AND end_ts = ?",
        LAST_NOON,
    )
    assert (hour["measured_wh_m2"], hour["modelled_wh_m2"]) == (hour["sensor_wh_m2"], None)


def test_a_ghi_sensor_under_snow_is_overruled_although_it_passes_qc(tmp_path, truth):
    station = stored(tmp_path, truth, ["ghi"], ghi=np.where(AROUND_NOON, 0.2, 1) * truth["ghi"])
    assert horizontal(station, "usable")[AROUND_NOON].all()
    fused, perez = (series(station, "north", model)[AROUND_NOON] for model in ("fused", "perez"))
    true = truth["v_n"][AROUND_NOON]
    assert rmse(fused, true) < 0.3 * rmse(perez, true)


def test_a_dead_ghi_sensor_fills_no_gap_with_zeros(station, truth):
    station.configure(channels={"ghi": {}}, facades={"east": {"azimuth": 90}})
    station.store(TS, {"ghi": np.where(AROUND_NOON, 0, truth["ghi"])}, SPAN)
    assert station.one("SELECT value, source FROM gvi_filled WHERE end_ts = ?", LAST_NOON) == {
        "value": None,
        "source": None,
    }
    assert station.column("SELECT dni_estimated FROM horizontal WHERE end_ts = ?", LAST_NOON) == [
        None
    ]


def test_a_station_with_only_facade_sensors_has_its_energy(tmp_path, truth):
    station = stored(tmp_path, truth, [])
    day = station.one(
        "SELECT * FROM gvi_daily WHERE facade = 'east' AND model = 'perez' AND date = '2026-06-21'"
    )
    whole = np.maximum(truth["v_e"][:144], 0).sum() / 6
    assert (day["measured_wh_m2"], day["coverage"]) == (pytest.approx(whole, rel=0.005), 1)
    assert f"{day['measured_wh_m2']}" in station.run("export", "daily")
    days = station.column("SELECT DISTINCT measured_wh_m2 FROM gvi_daily WHERE facade = 'east'")
    assert f"2026-06,east,0.0669,,{sum(days):.3f}" in station.run("export", "monthly")


def test_one_sensor_alone_allows_no_estimate(station, truth):
    station.configure(
        channels={"v_s": {}}, facades={"south": FACADES["south"], "east": {"azimuth": 90}}
    )
    station.store(TS, {"v_s": truth["v_s"]}, SPAN)
    assert np.isnan([series(station, "east"), horizontal(station, "dni_estimated")]).all()


@pytest.mark.parametrize(
    ("compute", "stand_in"), [(["perez", "fused"], "fused"), (["isotropic", "perez"], "perez")]
)
def test_the_filled_series_is_continuous_and_labelled(tmp_path, truth, compute, stand_in):
    broken = np.where(AROUND_NOON, 5000, truth["v_s"])
    station = stored(tmp_path, truth, models={"compute": compute}, v_s=broken)
    rows = station.query("SELECT * FROM gvi_filled WHERE facade = 'south' ORDER BY end_ts")
    assert [row["source"] for row in rows] == np.where(AROUND_NOON, stand_in, "measured").tolist()
    wanted = np.where(AROUND_NOON, series(station, "south", stand_in), truth["v_s"])
    np.testing.assert_allclose([row["value"] for row in rows], wanted, atol=0.001)
    assert station.column("SELECT DISTINCT source FROM gvi_filled WHERE facade = 'roof'") == [
        stand_in
    ]


def everything(station):
    return station.results() | {"filled": station.query("SELECT * FROM gvi_filled")}


@pytest.mark.parametrize("decomposition", ["erbs", "dirint", "variability"])
def test_polling_and_late_data_give_the_same_as_importing(tmp_path, truth, decomposition):
    whole = stored(tmp_path / "whole", truth, ["ghi"], {"decomposition": decomposition})
    station = configure(Station(tmp_path / "parts"), ["ghi"], decomposition=decomposition)
    late = np.flatnonzero(np.abs(TS - LAST_NOON) <= 600)
    in_time = np.setdiff1d(np.arange(len(TS)), late)
    with Database(station.database) as database:
        recorder = Recorder(database, station.config, Clock())
        for rows in (*np.split(in_time, [60, 61, 62, 100, 200, 201, 220]), late):
            values = {name: truth[name][rows] for name in station.config.channels}
            recorder.add(Batch(Samples.of(TS[rows], SPAN, values)))
            recorder.close_due(int(TS[in_time[-1] if rows is late else rows[-1]]))
    assert everything(station) == everything(whole)
    assert "0 changed" in station.run("reprocess")


@pytest.mark.parametrize("decomposition", ["dirint", "variability"])
def test_a_mark_reaches_the_rows_that_looked_at_the_marked_ones(tmp_path, truth, decomposition):
    station = stored(tmp_path, truth, ["ghi"], {"decomposition": decomposition})
    station.run(
        "mark",
        "ghi",
        "--from",
        "2026-06-22T11:00Z",
        "--to",
        "2026-06-22T12:00Z",
        "--reason",
        "ladder",
    )
    assert "0 changed" in station.run("reprocess")


@pytest.mark.parametrize("is_stored", [True, False])
def test_a_live_sample_has_the_value_of_its_interval(tmp_path, truth, is_stored):
    station = stored(tmp_path, truth, ["ghi"], {"primary": "fused"})
    config, row = station.config, 70
    values = {name: truth[name][: row + 1] for name in config.channels}
    flagged = run_qc(Samples.of(TS[: row + 1], SPAN, values), config)
    latest = flagged.samples.rows(slice(-1, None))
    if not is_stored:
        flagged = run_qc(flagged.samples.rows(slice(-1)), config)
    live = live_sample(int(TS[row]), [latest], flagged, {}, config)
    assert live.dni_prior[0] == station.column("SELECT dni_prior FROM interval_rows")[row]
    assert live.facades["south"].models["fused"][0] == pytest.approx(
        series(station, "south")[row], rel=0.03
    )
