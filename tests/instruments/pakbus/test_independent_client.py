"""PyCampbellCR1000 reads the fake that `gvilog simulate` starts."""

import time
from datetime import UTC, datetime, timedelta

import pytest
from pycampbellcr1000 import CR1000

from logger.demo.broker import free_port
from tests.support.waiting import wait_for


def test_clock_tables_and_records(station, processes):
    port = free_port()
    datalogger = {"driver": "pakbus", "port": f"tcp://127.0.0.1:{port}", "table": "Samples"}
    station.configure(
        instruments={"cr3000": datalogger | {"utc_offset": "+02:00", "security_code": 1234}},
        channels={name: {"instrument": "cr3000", "field": name.upper()} for name in ("ghi", "v_s")},
    )
    simulator = processes.gvilog("simulate", "-c", station.path)
    wait_for(lambda: "Simulating" in simulator.output)

    device = CR1000.from_url(f"tcp:127.0.0.1:{port}", timeout=0.5, security_code=1234)
    before = time.time()
    now = device.gettime()
    assert before - 2 <= now.replace(tzinfo=UTC).timestamp() - 7200 <= time.time()
    assert device.getprogstat()["OSVer"].startswith(b"CR3000")
    assert device.list_tables() == [b"Status", b"Samples", b"Public"]
    records = device.get_data("Samples", datetime(2000, 1, 1), now)  # noqa: DTZ001
    device.bye()

    assert len(records) >= 360
    assert now - records[-1]["Datetime"] <= timedelta(seconds=32)
    first = records[0]["RecNbr"]
    assert [record["RecNbr"] for record in records] == list(range(first, first + len(records)))
    ts = [int(record["Datetime"].replace(tzinfo=UTC).timestamp()) - 7200 for record in records]
    for channel, values in station.weather(ts).items():
        field = str(channel.upper().encode())  # it names a field by the repr of its bytes
        assert [record[field] for record in records] == pytest.approx(values, rel=1e-6)
