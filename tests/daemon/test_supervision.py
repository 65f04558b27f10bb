"""Readiness and the watchdog, against a real notify socket."""

import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress

import pytest

from logger.clock import Clock, Stop
from logger.daemon import poller
from logger.daemon.station import run
from logger.demo.broker import free_port
from logger.ingest.polling import Recorder
from logger.instruments.modbus.driver import ModbusDriver
from tests.support.modbus import hukseflux_bus
from tests.support.waiting import wait_for


class Systemd:
    def __init__(self, address):
        self.environment = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "400000"}
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(address.replace("@", "\0"))
        self._socket.setblocking(False)
        self._heard = []

    @property
    def heard(self):
        with suppress(BlockingIOError):
            while True:
                self._heard.append(self._socket.recv(100).decode())
        return self._heard


@pytest.fixture
def station(station):
    """Its instruments are dead, which a restart would not mend."""
    tables = hukseflux_bus(f"tcp://127.0.0.1:{free_port()}", ["ghi", "v_s"])
    return station.configure(timing={"sample": 1}, **tables)


@pytest.mark.parametrize("abstract", [False, True])
def test_ready_then_fed_then_stopping(station, processes, abstract):
    systemd = Systemd(f"@gvilog-test-{os.getpid()}" if abstract else str(station.folder / "n"))
    daemon = processes.gvilog("run", "-c", station.path, env=os.environ | systemd.environment)
    wait_for(lambda: systemd.heard.count("WATCHDOG=1") >= 3)
    assert daemon.stop(signal.SIGTERM) == 0
    assert (systemd.heard[0], systemd.heard[-1]) == ("READY=1", "STOPPING=1")


def test_a_daemon_that_cannot_start_is_never_ready(station, processes):
    systemd = Systemd(str(station.folder / "n"))
    station.query("CREATE TABLE other (x)")
    daemon = processes.gvilog("run", "-c", station.path, env=os.environ | systemd.environment)
    assert (daemon.popen.wait(30), systemd.heard) == (1, [])


@pytest.mark.parametrize(("owner", "method"), [(Recorder, "close_due"), (ModbusDriver, "poll")])
def test_the_watchdog_is_not_fed_while_the_loop_or_a_port_is_stuck(
    station, monkeypatch, owner, method
):
    systemd, stop = Systemd(str(station.folder / "n")), Stop()
    flowing, stuck, original = threading.Event(), threading.Event(), getattr(owner, method)

    def sticking(*arguments):
        if not flowing.is_set():
            stuck.set()
            flowing.wait(30)
        return original(*arguments)

    for name, value in systemd.environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(owner, method, sticking)
    monkeypatch.setattr(poller, "HUNG_AFTER", 0.2)
    flowing.set()
    daemon = threading.Thread(target=run, args=[station.config, None, Clock(), stop])
    daemon.start()
    try:
        wait_for(lambda: "WATCHDOG=1" in systemd.heard)
        flowing.clear()
        assert stuck.wait(30)
        time.sleep(0.5)
        fed = len(systemd.heard)
        time.sleep(2)
        assert len(systemd.heard) == fed
        flowing.set()
        wait_for(lambda: len(systemd.heard) > fed)
    finally:
        flowing.set()
        stop.request()
        daemon.join()


@pytest.mark.parametrize("options", [[], ["--verbose"]])
def test_verbose_shows_a_driver_s_traceback(station, processes, options):
    broken = (
        "from logger.instruments.modbus.driver import ModbusDriver; from logger.cli import main; "
        "ModbusDriver.poll = lambda *_: 1 / 0; main()"
    )
    daemon = processes.start(sys.executable, "-c", broken, "run", "-c", station.path, *options)
    wait_for(lambda: "internal error: ZeroDivisionError" in daemon.output)
    assert ("Traceback" in daemon.output) == bool(options)
