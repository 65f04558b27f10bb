"""The `site` model as users meet it: through import, polling, marks and reprocessing."""

import numpy as np
import pytest

from logger.clock import Clock
from logger.ingest.polling import Batch, Recorder
from logger.pipeline.samples import Samples, Span
from logger.store.database import Database
from tests.support.daemons import simulate, with_sensors
from tests.support.stations import MIDNIGHT, NOON, Station, steps
from tests.support.waiting import wait_for

DAY, SPAN = 86400, Span(1800, True)
SLOW = {"timing": {"interval": 1800, "sample": 1800}}
TS = steps(MIDNIGHT, 5 * 48, 1800)


def bright_facade(station, ts=TS):
    """The readings of a façade that gets a fifth more than Perez says."""
    values = station.weather(ts - 900)
    return values | {"v_s": (1.2 * values["v_s"]).round(2)}


def five_day_station(folder, change=lambda values: None, **tables):
    station = Station(folder).configure(**SLOW | tables)
    change(values := bright_facade(station))
    station.store(TS, values, SPAN)
    return station


def by_day(station, model="site"):
    values = station.column("SELECT modelled FROM gvi WHERE model = ? ORDER BY end_ts", model)
    return np.reshape(values, (-1, 48)).tolist()


def on_day(day):
    return slice(48 * day, 48 * day + 48)


def spoil(values):
    values["v_s"][on_day(2)] *= 0.8


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return five_day_station(tmp_path_factory.mktemp("plain"))


def test_it_is_perez_on_the_first_day_and_then_nearer_the_sensor(plain):
    site, perez = by_day(plain), by_day(plain, "perez")
    assert site[0] == perez[0]
    assert sum(site[4]) / sum(perez[4]) == pytest.approx(1.2, abs=0.06)
    assert plain.column(
        "SELECT DISTINCT model FROM gvi WHERE low <= modelled AND modelled < high ORDER BY 1"
    ) == ["fused", "site"]


def test_a_day_s_readings_change_only_later_days(plain, tmp_path):
    ours, changed = by_day(plain), by_day(five_day_station(tmp_path, spoil))
    assert [a == b for a, b in zip(ours, changed, strict=True)] == [True, True, True, False, False]


def test_polling_with_restarts_gives_the_same_as_importing(plain, station):
    values = bright_facade(station.configure(**SLOW))
    for rows in np.array_split(np.arange(len(TS)), 7):
        with Database(station.database) as database:
            recorder = Recorder(database, station.config, Clock())
            for part in np.array_split(rows, 6):
                recorder.add(
                    Batch(Samples.of(TS[part], SPAN, {c: v[part] for c, v in values.items()}))
                )
                # A live sample comes before its interval closes.
                recorder.update_site_states(int(TS[part[-1]]) + 1)
                recorder.close_due(int(TS[part[-1]]))
    assert station.results() == plain.results()


def test_reprocessing_after_late_data_gives_the_same_as_data_in_order(plain, station):
    values = bright_facade(station.configure(**SLOW))
    for day in (4, 0, 3, 2, 1):
        station.store(TS[on_day(day)], {c: v[on_day(day)] for c, v in values.items()}, SPAN)
    assert by_day(station) != by_day(plain)
    station.gvilog("reprocess")
    assert station.results() == plain.results()


def test_it_learns_nothing_from_marked_or_flagged_readings(tmp_path):
    def absent(values):
        values["v_s"][on_day(2)] = np.nan

    def stuck(values):
        values["v_s"][on_day(2)] = 3000

    expected, marked = (
        by_day(five_day_station(tmp_path / "absent", absent)),
        five_day_station(tmp_path / "marked", spoil),
    )
    assert by_day(five_day_station(tmp_path / "stuck", stuck)) == expected
    result = marked.gvilog("mark", "v_s", "--from=2026-06-23", "--to=2026-06-23", "--reason=dirt")
    assert "gvilog reprocess --from 2026-06-24" in result.output
    marked.gvilog("reprocess", "--from=2026-06-25")
    assert by_day(marked)[4] == expected[4]


def test_frozen_is_as_if_the_sensor_had_been_removed(plain, tmp_path):
    frozen = five_day_station(tmp_path / "frozen", spoil, models={"site_frozen": "2026-06-23"})
    removed = Station(tmp_path / "removed").configure(**SLOW)
    values = bright_facade(removed)
    removed.store(TS[:96], {c: v[:96] for c, v in values.items()}, SPAN)
    removed.configure(**SLOW, facades={"south": {"azimuth": 180}})
    removed.store(TS[96:], {c: v[96:] for c, v in values.items()}, SPAN)
    assert by_day(frozen) == by_day(removed) != by_day(plain)
    assert sum(by_day(removed)[4]) > 1.1 * sum(by_day(removed, "perez")[4])


def test_a_corrected_albedo_is_not_corrected_twice(tmp_path):
    station, later = five_day_station(tmp_path / "changed"), TS[-48:] + DAY
    right = Station(tmp_path / "right")
    for each in (right, station):
        each.configure(**SLOW, station={"albedo": 0.35})
    right.store(TS, bright_facade(right), SPAN)
    for each in (right, station):
        each.store(later, bright_facade(each, later), SPAN)
    assert by_day(station)[5] == by_day(right)[5]


def test_as_the_primary_model_it_is_in_live_and_interval_messages(tmp_path, broker, subscriber):
    station = five_day_station(tmp_path)
    mqtt = {"host": "127.0.0.1", "port": broker.port}
    with_sensors(station, mqtt=mqtt, models={"primary": "site"}, timing={"interval": 30})
    start = NOON + 5 * DAY
    simulate(station, start + 1, start + 60, lambda _: wait_for(lambda: subscriber.on("status")))
    wait_for(lambda: len(subscriber.on("interval")) == 2)
    live, interval = (
        subscriber.json(topic)[-1]["facades"]["south"] for topic in ("live", "interval")
    )
    row = station.one("SELECT * FROM gvi WHERE model = 'site' AND end_ts = ?", start + 60)
    stored = {"modelled": row["modelled"], "site_low": row["low"], "site_high": row["high"]}
    assert interval == interval | stored | {"model": "site"}
    assert live["modelled"] == pytest.approx(row["modelled"], rel=0.002)
    assert live["modelled"] > 1.1 * live["models"]["perez"]
