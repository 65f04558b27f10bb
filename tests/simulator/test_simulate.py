import re
import subprocess

import numpy as np
import pytest

from logger.demo.broker import free_port
from logger.simulator.station import SimulatedStation
from tests.support.clocks import InstantClock
from tests.support.modbus import hukseflux_bus
from tests.support.processes import need
from tests.support.stations import MIDNIGHT, NOON, steps
from tests.support.waiting import wait_for


def test_the_sky_has_cloud_noise_and_night_offset_and_passes_qc(station):
    ts = steps(MIDNIGHT, 3 * 2880)
    station.store(ts, values := station.weather(ts))
    assert -3 < values["ghi"][:300].mean() < -0.3
    assert values["ghi"][:300].std() > 0.05
    assert {"clear", "intermediate", "near_overcast"} <= set(
        station.column("SELECT sky FROM horizontal")
    )
    assert np.mean(station.column("SELECT usable FROM gvi")) > 0.99


def test_the_sky_depends_on_the_seed_and_not_on_the_order_of_asking(station):
    ts = steps(NOON, 50)
    assert (
        station.weather(ts[::-1], 5)["ghi"].tolist() == station.weather(ts, 5)["ghi"][::-1].tolist()
    )
    assert station.weather(ts, 5)["ghi"].tolist() != station.weather(ts, 6)["ghi"].tolist()


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
def test_mbpoll_reads_the_fakes(station, transport):
    number, terminal = free_port(), str(station.folder / "tty")
    port = f"tcp://127.0.0.1:{number}" if transport == "tcp" else terminal
    station.configure(**hukseflux_bus(port, ["ghi", "v_s"]))
    where = ["-p", str(number), "127.0.0.1"] if transport == "tcp" else ["-P", "none", terminal]

    def mbpoll(*options):
        command = [
            need("mbpoll"),
            "-m",
            transport,
            "-1",
            "-0",
            "-B",
            "-t",
            "4:int",
            *options,
            *where,
        ]
        return subprocess.run(command, capture_output=True, text=True)

    with SimulatedStation(station.config, InstantClock(NOON, NOON), seed=1):
        counts = int(re.search(r"\[2\]:\s+(-?\d+)", mbpoll("-a", "2", "-r", "2").stdout)[1])
        assert counts / 100 == station.weather([NOON])["v_s"][0]
        assert "Illegal data address" in mbpoll("-r", "400").stderr
        assert "Illegal data value" in mbpoll("-r", "0", "-c", "3").stderr


@pytest.mark.parametrize(
    ("profile", "options", "scale"),
    [
        ("kipp_zonen_smp", "-t 3 -r 5", 0.1),
        ("eko_ms80s", "-t 4:float -B -r 2", 1),
        ("imt_si_rs485", "-t 3 -r 0", 0.1),
        ("cr3000", "-t 4:float -r 4", 1),
    ],
)
def test_mbpoll_reads_each_maker_s_fake(station, profile, options, scale):
    port = free_port()
    station.configure(
        **hukseflux_bus(f"tcp://127.0.0.1:{port}", ["ghi"], profile=profile), facades={}
    )
    command = [need("mbpoll"), "-1", "-0", *options.split(), "-p", str(port), "127.0.0.1"]
    with SimulatedStation(station.config, InstantClock(NOON, NOON), seed=1):
        number = float(subprocess.check_output(command, text=True).split()[-1])
    assert number * scale == pytest.approx(station.weather([NOON])["ghi"][0], abs=0.051)


def test_it_leaves_real_ports_alone(station):
    station.configure(**hukseflux_bus("/dev/ttyUSB0", ["ghi", "v_s"]))
    with SimulatedStation(station.config, InstantClock(NOON, NOON), seed=1) as simulated:
        assert (simulated.served, simulated.skipped) == ([], ["ghi", "v_s"])


def test_the_command_serves_until_stopped_and_names_a_port_in_use(station, processes):
    station.configure(**hukseflux_bus(f"tcp://127.0.0.1:{free_port()}", ["ghi", "v_s"]))
    first = processes.gvilog("simulate", "-c", station.path)
    wait_for(lambda: "Simulating v_s" in first.output)
    second = processes.gvilog("simulate", "-c", station.path)
    assert second.popen.wait(30) == 1
    assert "cannot be served: Address already in use" in second.output
    assert first.stop() == 0
