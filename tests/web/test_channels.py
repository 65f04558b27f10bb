"""Every channel and the maintenance notes, on the dashboard."""

import html
import re

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx

from logger.config.ports import TcpAddress
from logger.demo.broker import free_port
from logger.store.database import Database
from logger.store.lock import sole_daemon
from logger.web.server import serving
from logger.web.source import Source
from tests.promises.released import released_station
from tests.support.browser import open_page
from tests.support.channels import CHANNELS, add_note, moved_sensor, readings, statistics
from tests.support.clocks import InstantClock
from tests.support.stations import NOON, Station, at, steps
from tests.web.test_routes import client, figures

NAME = "<b>panel &amp;"
NOTE = "<img src=x onerror=alert(1)> wiped"
DAY = "/day/2026-06-21"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """From 08:00 to noon, with a gap from 09:00 and a wild spare pyranometer from 10:00."""
    more = {NAME: {"unit": "C"}, "soil": {"unit": "K"}, "status": {}, "silent": {"unit": "lx"}}
    station = Station(tmp_path_factory.mktemp("channels")).configure(channels=CHANNELS | more)
    ts = steps(NOON - 4 * 3600, 480)
    ts = ts[(ts <= NOON - 3 * 3600) | (ts > NOON - 9000)]
    values = readings(station, ts)
    values["spare"][(ts > NOON - 7200) & (ts <= NOON - 5400)] = 5000
    del values["silent"]
    station.store(ts, values)
    add_note(station, NOON - 900, NOTE, "cleaning", "ghi")
    return station


def charts(page):
    captions = re.findall(r'class="chart">\s*<figcaption>(.*?)<', page.text)
    return dict(zip(map(html.unescape, captions), figures(page), strict=True))


def at_time(trace, label, key="y"):
    return trace[key][trace["x"].index(label)]


def spread(row, decimals):
    return ", ".join(f"{key} {row[key]:.{decimals}f}" for key in ("min", "max", "sd"))


def test_each_further_kind_and_unit_has_a_chart(stored):
    page = client(stored).get(DAY)
    names = [[t["name"] for t in figure["data"] if "name" in t] for figure in figures(page)[2:]]
    assert names == [
        ["temp_air", html.escape(NAME)],
        ["battery"],
        ["spare", "Unusable"],
        ["wind"],
        ["vane"],
        ["rain"],
        ["soil"],
        ["status"],
    ]
    assert "Unusable 10:00–10:30: spare." in page.text
    assert "reprocess" not in page.text


def test_the_charts_show_the_view(stored):
    found, rows = charts(client(stored).get(DAY)), statistics(stored, NOON)
    band, line = found["Wind speed"]["data"]
    edges = [y for x, y in zip(band["x"], band["y"], strict=True) if x == "12:00"]
    assert edges == [rows["wind"]["max"], rows["wind"]["min"]]
    assert at_time(line, "12:00") == approx(rows["wind"]["mean"], abs=0.00051)
    assert at_time(line, "12:00", "hovertext") == spread(rows["wind"], 3)
    assert at_time(line, "09:10") is None

    (points,) = found["Wind direction"]["data"]
    assert (points["mode"], at_time(points, "12:00")) == ("markers", round(rows["vane"]["mean"], 1))
    assert found["Wind direction"]["layout"]["yaxis"]["range"] == [0, 360]
    (bars,) = found["Rain"]["data"]
    assert (bars["type"], at_time(bars, "12:00")) == ("bar", rows["rain"]["mean"])
    assert at_time(bars, "09:10") is None
    for caption, channel in (("south", "v_s"), ("GHI, DNI and DHI", "ghi")):
        assert at_time(found[caption]["data"][0], "12:00", "hovertext") == spread(rows[channel], 1)


@pytest.mark.parametrize("intervals", [(10, 10), (600, 60)])
def test_the_bars_of_rain_add_up_whatever_the_intervals(station, intervals):
    for hour, interval in enumerate(intervals):
        station.configure(channels=CHANNELS, timing={"sample": 10, "interval": interval})
        station.store(steps(NOON + 3600 * hour, 60), {"rain": np.full(60, 0.1)})
    page = client(station).get(DAY)
    assert sum(filter(None, charts(page)["Rain"]["data"][0]["y"])) == approx(12, abs=0.01)
    assert "sum: rain 12.00\u00a0mm, with usable data for " in page.text


def test_a_moved_sensor_lends_its_spread_only_to_the_facade_that_has_it(station):
    station.configure(facades=moved_sensor("2026-06-21T12:00:00Z"))
    for start in (NOON - 3600, NOON):
        station.store(ts := steps(start, 120), station.weather(ts))
    found = charts(client(station).get(DAY))
    south, west = (found[name]["data"][0] for name in ("south", "west"))
    for label, end, on, off in (("12:00", NOON, south, west), ("12:10", NOON + 600, west, south)):
        assert at_time(on, label, "hovertext") == spread(statistics(station, end)["v_s"], 1)
        assert at_time(off, label, "hovertext") == ""


def test_a_day_of_an_older_release_has_no_channels_until_it_is_reprocessed(tmp_path):
    station = released_station(tmp_path, "0002")
    Database(station.database).close()
    sql = "SELECT date(max(ts) - 7200, 'unixepoch') FROM readings WHERE channel = 'battery'"
    (day,) = station.column(sql)
    web = client(station)
    page = web.get(f"/day/{day}")
    assert ("battery" in charts(page), "Run gvilog reprocess" in page.text) == (False, True)
    assert web.get(f"/api/intervals?from={day}").json["intervals"][0]["channels"] == {}
    assert station.gvilog("reprocess").exit_code == 0
    page = web.get(f"/day/{day}")
    assert ("battery" in charts(page), "Run gvilog reprocess" in page.text) == (True, False)


def test_a_day_shows_its_own_notes_even_without_data(station):
    station.configure(station={"timezone": "Europe/Madrid"}).store(NOON - 5 * 86400, {"ghi": 5})
    start = at("2026-06-21T00:00+02:00")
    for ts, text in ((start - 1, "early"), (start, "first"), (start + 86400, "late")):
        add_note(station, ts, text)
    add_note(station, NOON, "", "desiccant")
    add_note(station, NOON, "undone", undone=NOON)
    cells = re.findall(r'<td class="word">(.*?)<', client(station).get(DAY).text)
    assert cells == ["00:00", "first", "14:00", "Desiccant"]
    assert "Maintenance" not in client(station).get("/day/2026-06-16").text


def test_the_api_and_the_first_page_have_the_channels(stored):
    web = client(stored)
    last = web.get("/api/intervals").json["intervals"][-1]["channels"]
    assert last["wind"] == statistics(stored, NOON)["wind"] | {"unit": "m/s"}
    assert "silent" not in last
    (wind,) = stored.column("SELECT value FROM readings WHERE channel = 'wind' AND ts = ?", NOON)
    assert web.get("/api/now").json["sample"]["channels"]["wind"]["value"] == wind
    assert float(re.search(r">wind</td><td>(.*?)\u00a0m/s<", web.get("/").text)[1]) == wind


def gauges(station, now, channel):
    families = text_string_to_metric_families(client(station, now).get("/metrics").text)
    samples = [
        s for family in families for s in family.samples if s.labels.get("channel") == channel
    ]
    return {s.name.removeprefix("gvilog_channel_"): s.value for s in samples}, samples


def test_the_metrics_leave_out_what_is_missing_or_stale(stored):
    (wind,) = stored.column("SELECT value FROM readings WHERE channel = 'wind' AND ts = ?", NOON)
    row = statistics(stored, NOON)["wind"]
    with sole_daemon(stored.database):
        values, samples = gauges(stored, NOON + 5, "wind")
        assert values == {"value": wind, "usable": 1} | {
            f"interval_{key}": row[key] for key in ("mean", "min", "max", "sd")
        }
        labels = {"station": "test", "channel": "wind", "kind": "wind_speed", "unit": "m/s"}
        assert samples[0].labels == labels
        assert gauges(stored, NOON + 5, "silent")[0] == {"usable": 0}
        assert gauges(stored, NOON + 101, "wind")[0] == {}
        # Just after the gap, there is a new sample but only an old interval.
        assert gauges(stored, NOON - 8965, "wind")[0].keys() == {"value", "usable"}


def test_on_a_phone_text_stays_text_and_every_chart_keeps_its_times_in_order(stored, browser):
    source = Source(stored.config, InstantClock(NOON + 5, NOON))
    with (
        serving(source, TcpAddress("127.0.0.1", free_port()), None) as url,
        open_page(browser, url + DAY[1:], viewport={"width": 375, "height": 700}) as page,
    ):
        assert NAME in page.locator(".legendtext").all_text_contents()
        assert page.locator("td").all_inner_texts() == ["11:45", f"Cleaning, ghi: {NOTE}"]
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        times = "plots => plots.map((plot) => plot._fullLayout.xaxis._categories)"
        axes = page.locator(".plot").evaluate_all(times)
        assert len(axes) == 10
        assert all(axis == sorted(axis) and len(axis) == 144 for axis in axes)
        assert page.problems == []
