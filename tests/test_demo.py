import json
import re
import shlex
import signal
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.request import urlopen

import pytest

from logger.demo.station import DaylightClock
from logger.solar import solar_position
from tests.support.processes import need
from tests.support.stations import at
from tests.support.waiting import wait_for


def test_the_demo_shows_gvi_and_its_two_commands_work(processes):
    need("mosquitto_sub"), need("sqlite3")
    demo = processes.gvilog("demo")
    wait_for(lambda: "west" in demo.output)
    assert "SIMULATED" in demo.output
    rows = re.findall(r"(north|east|south|west) +(\d+) +(\d+)", demo.output)[:4]
    assert len(rows) == 4
    assert all(
        int(modelled) == pytest.approx(int(measured), rel=0.2) != 0
        for _, modelled, measured in rows
    )

    address = re.search(r"The dashboard is at (\S+)", demo.output)[1]
    with urlopen(f"{address}api/daily?from={datetime.now(UTC).date() - timedelta(2)}") as answer:
        assert [day["measured_wh_m2"] > 100 for day in json.load(answer)["days"]] == [True] * 4

    subscribe, query = (shlex.split(line) for line in re.findall(r"(?m)^  (\w.*)", demo.output))
    subscriber = processes.start(*subscribe)
    wait_for(lambda: "gvilog/demo/live {" in subscriber.output)
    assert subprocess.check_output(query, text=True).count("perez") == 8

    assert demo.stop(signal.SIGINT) == 0
    assert "Traceback" not in demo.output
    assert not Path(query[-2]).parent.exists()


@pytest.mark.parametrize("started", ["2026-12-21T23:59Z", "2026-06-21T02:00Z"])
def test_it_is_always_day_on_the_demo_s_clock(monkeypatch, started):
    elapsed = 0
    monkeypatch.setattr("time.time", lambda: at(started))
    monkeypatch.setattr("time.monotonic", lambda: elapsed)
    clock, times = DaylightClock(-3.6889, 600), []
    while (elapsed := elapsed + 10) < 7200:
        times.append(clock.now())
    assert times == sorted(times)
    assert solar_position(times, 42.3511, -3.6889).zenith.max() < 85
