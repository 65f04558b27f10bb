import json
import time

from logger.demo.broker import free_port
from logger.store.lock import sole_daemon
from tests.support.daemons import CHANNELS, simulate, with_sensors
from tests.support.modbus import hukseflux_bus
from tests.support.stations import NOON
from tests.support.waiting import wait_for


def status(station):
    result = station.gvilog("status", "--json")
    report = json.loads(result.stdout or "{}")
    assert result.exit_code == (0 if report.get("ok") else 1)
    return report


def test_it_follows_a_real_daemon_and_agrees_with_the_health_topic(
    station, broker, subscriber, processes
):
    tables = hukseflux_bus(f"tcp://127.0.0.1:{free_port()}", CHANNELS)
    mqtt = {"host": "127.0.0.1", "port": broker.port}
    station.configure(timing={"sample": 1, "interval": 2}, mqtt=mqtt, **tables)
    assert "no database yet" in station.gvilog("status").stderr
    simulator = processes.gvilog("simulate", "-c", station.path)
    wait_for(lambda: "Simulating" in simulator.output)
    daemon = processes.gvilog("run", "-c", station.path)

    wait_for(lambda: subscriber.on("interval") and subscriber.on("health"))
    report = wait_for(lambda: (now := status(station))["ok"] and now["reported"] and now)
    health = subscriber.json("health")[-1]
    assert set(health) <= set(report)
    assert health["instruments"]["ghi"].keys() == report["instruments"]["ghi"].keys()
    assert 20e6 < report["memory"]["resident_bytes"] < 256e6
    assert station.gvilog("status").stdout.startswith("test: OK\n")

    simulator.stop()
    wait_for(lambda: len(status(station)["alerts"]) == 4)
    wait_for(lambda: status(station)["instruments"]["ghi"]["errors"] >= 3)  # in the next commit
    assert "! ghi: tcp://127.0.0.1" in station.gvilog("status").stdout
    wait_for(lambda: len(subscriber.json("health")[-1]["alerts"]) == 4)

    daemon.stop()
    assert status(station)["problems"][0] == "the daemon is not running"


def test_today_s_quality_and_a_daemon_that_stores_nothing(station, monkeypatch):
    simulate(
        with_sensors(station, mqtt={"host": "127.0.0.1", "port": free_port()}),
        NOON + 1,
        NOON + 1200,
    )
    station.store(NOON + 1230, {"ghi": 9000})
    monkeypatch.setattr(time, "time", lambda: NOON + 3 * 3600)
    with sole_daemon(station.database):
        report, text = status(station), station.gvilog("status").stdout
    assert report["today"] | {"failed": report["today"]["failed"]["physical"]} == {
        "date": "2026-06-21",
        "expected": 90,
        "intervals": 3,
        "usable": 2,
        "failed": 1,
    }
    assert report["outbox"]["depth"] >= 3
    assert report["instruments"]["dni"]["age_s"] == 3 * 3600 - 1200
    assert "! dni: no recent reading is stored" in text
    assert "read 2 h ago" in text
