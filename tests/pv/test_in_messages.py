import json

import pytest

from logger.pipeline.samples import Span
from tests.support.stations import MIDNIGHT, steps


@pytest.mark.parametrize("extra", [{}, {"ground_shielded": True}, {"horizon": [[0, 20]]}])
def test_the_power_in_interval_messages_adds_up_to_the_assessed_yield(station, extra):
    station.configure(
        mqtt={},
        channels={name: {} for name in ("ghi", "dni", "dhi", "temp_air")},
        facades={"east": {"azimuth": 90, "pv": {"peak_kw": 4.5}} | extra, "west": {"azimuth": 270}},
    )
    values = station.weather(ts := steps(MIDNIGHT, 144, 600))
    for name in ("ghi", "dni", "dhi"):
        values[name][0] = float("nan")
    station.store(ts, values, Span(600, True))
    unknown, *sent = (
        json.loads(text)["facades"] for text in station.column("SELECT payload FROM outbox")
    )
    assessed = json.loads(station.gvilog("assess", "--json").stdout)["facades"]
    (expected,) = (item["yield_kwh"] for item in assessed if item["name"] == "east")
    assert sum(item["east"]["power_w"] for item in sent) / 6000 == pytest.approx(
        expected, rel=0.002
    )
    assert unknown["east"]["power_w"] is None
    assert "power_w" not in unknown["west"]
