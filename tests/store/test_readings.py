import json

import numpy as np

from logger.pipeline.conflicts import ReadingCounts
from logger.pipeline.samples import Span
from tests.support.stations import NOON, steps

TS = steps(NOON, 20)


def test_raw_values_come_back_exactly_from_more_channels_than_a_row_holds(station):
    values = {f"c{n}": np.random.default_rng(n).normal(0, 10.0**n, 20) for n in range(19)}
    station.configure(channels={name: {} for name in values}, facades={})
    station.store(TS, values)
    for name, column in values.items():
        sql = "SELECT raw FROM readings WHERE channel = ? ORDER BY ts"
        assert station.column(sql, name) == column.tolist()


def test_a_stored_reading_is_never_replaced(station):
    station.store(TS[:2], {"ghi": [500, 510]})
    tally = station.store([*TS[:3], TS[2], TS[2]], {"ghi": [500, 999, 520, 520, 888]})
    assert tally == ReadingCounts(1, 2, 2, (TS[1], "ghi"))
    assert station.column("SELECT raw FROM readings") == [500, 510, 520]


def test_an_average_over_stored_samples_is_a_conflict(station):
    station.store(TS[:5], {"ghi": 500})
    tally = station.store(NOON + np.array([0, 600, 1200]), {"ghi": 700}, Span(600, True))
    assert (tally.stored, tally.conflicting) == (2, 1)
    assert station.store(NOON + 630, {"ghi": 500}).conflicting == 1
    assert station.column("SELECT ghi FROM horizontal") == [700, 500, 700]


def test_late_samples_raise_the_revision_and_are_queued_again(station):
    station.configure(mqtt={})
    station.store(TS[:10], {"ghi": 500})
    station.store(TS[10:], {"ghi": 600})
    station.store(TS, {"ghi": 700})
    queued = [json.loads(text) for text in station.column("SELECT payload FROM outbox")]
    assert [(item["revision"], item["ghi"]) for item in queued] == [(1, 500), (2, 550)]
    assert station.column("SELECT revision FROM horizontal") == [2]


def test_history_keeps_its_meaning_when_the_configuration_changes(station):
    station.store(TS, station.weather(TS))
    before = station.results()
    station.configure(
        station={"albedo": 0.9}, channels={"ghi": {}}, facades={"west": {"azimuth": 270}}
    )
    station.store(TS + 600, station.weather(TS + 600))
    after = station.results()
    for view in ("readings", "horizontal", "gvi"):
        assert after[view][: len(before[view])] == before[view]
    assert station.column("SELECT DISTINCT facade FROM gvi_daily") == ["south", "west"]


def test_names_stay_text(station):
    name = "sud'); DROP TABLE facades; -- «é» %s :x ?"
    station.configure(
        channels={"ghi": {}, name: {}}, facades={name: {"azimuth": 1, "channel": name}}
    )
    station.store(TS, {"ghi": 500, name: 100})
    assert station.column("SELECT DISTINCT measured FROM gvi WHERE facade = ?", name) == [100]
    assert station.column("SELECT count(*) FROM readings WHERE channel = ?", name) == [20]
