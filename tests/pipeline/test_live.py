"""What is published as the present."""

import json
import time

import numpy as np
import pytest

from logger.clock import Stop
from logger.config.times import utc
from logger.daemon.station import run
from logger.mqtt.credentials import Credentials
from logger.web.source import Source
from tests.support.clocks import InstantClock
from tests.support.dataloggers import numbered_table
from tests.support.modbus import hukseflux_bus, hukseflux_words, on_pty, rtu_units
from tests.support.stations import NOON, steps
from tests.support.waiting import wait_for


@pytest.mark.parametrize("with_polled_sensor", [True, False])
@pytest.mark.parametrize("test", ["marked", "stuck"])
def test_flags_hold_when_a_datalogger_writes_less_often_than_it_is_polled(
    bench, broker, subscriber, test, with_polled_sensor
):
    station, clock = bench.station, bench.clock
    bench.datalogger.tables = [table := numbered_table(step=60)]
    table.read = lambda ts: {"GHI": 800.0 + ts % 7 * (test != "stuck")}
    with on_pty(
        station.folder, rtu_units(lambda _: hukseflux_words(300 + clock.time % 7)), "bus"
    ) as bus:
        tables = hukseflux_bus(bus.port, ["v_s"] * with_polled_sensor)
        tables["instruments"]["cr3000"] = {
            "driver": "pakbus",
            "port": bench.port,
            "table": "Samples",
        }
        tables["channels"]["ghi"] = {"instrument": "cr3000"}
        mqtt = {"host": "127.0.0.1", "port": broker.port, "home_assistant": True}
        station.configure(mqtt=mqtt, facades={}, **tables).store(NOON - 86400, {"ghi": 5})
        if test == "marked":
            station.gvilog(
                "mark", "ghi", "--from", "2026-06-21", "--to", "2026-06-21", "--reason", "x"
            )
        clock.time, clock.until = NOON + 1, NOON + 300
        clock._on_sleep = lambda _: wait_for(lambda: subscriber.on("status"))
        run(station.config, Credentials(None, None), clock, Stop())
    wait_for(lambda: subscriber.texts("status")[-1] == "offline")
    live = subscriber.json("live")[1:]  # the first comes before the datalogger's history
    assert [(item["usable"], test in item["failed"]) for item in live] == [(False, True)] * len(
        live
    )
    assert len(live) == (9 if with_polled_sensor else 5)
    if test == "marked":
        assert {item["ghi"] for item in subscriber.json("home_assistant")} == {None}


class TestRowsInTheFuture:
    def test_they_are_rejected_for_a_channel_that_an_instrument_fills(self, station):
        tables = hukseflux_bus("/dev/ttyUSB0", ["ghi"])
        tables["channels"]["v_s"] = {}
        ts = steps(int(time.time()) // 600 * 600 - 1200, 6, 600)
        values = {"ghi": np.full(6, 5.0), "v_s": [1, 1, 1, 1, "", ""]}
        result = station.configure(**tables).gvilog("import", station.write_csv(ts, values))
        stored = station.query("SELECT channel, max(ts) AS ts FROM readings GROUP BY 1 ORDER BY 1")
        assert (stored[0]["ts"] <= time.time(), stored[1]["ts"]) == (True, ts[3])
        assert "line 6: it is dated in the future" in result.stdout
        assert "an instrument fills their channel" in result.stderr

    def test_they_are_never_the_newest_data(self, station):
        with_instrument = hukseflux_bus("/dev/ttyUSB0", ["ghi", "v_s"])
        station.configure(**with_instrument).store(steps(NOON - 1200, 20), {"ghi": 5})
        station.store(steps(NOON + 60, 10), {"ghi": 6})
        source = Source(station.config, InstantClock(NOON, NOON))
        now = source.now()
        assert (now.sample.end, now.sample.ghi) == (NOON - 600, 5)
        assert now.status["instruments"]["ghi"]["last_reading"] == utc(NOON - 600)

    def test_nor_what_the_diagnosis_looks_at(self, station):
        for start in (NOON, int(time.time()) + 200 * 86400):
            station.store(ts := steps(start, 40), station.weather(ts))
        looked_at = json.loads(station.gvilog("diagnose", "--json").stdout)
        assert "2026-06-21" in json.dumps(looked_at)
