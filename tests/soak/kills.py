"""The real process, on the real clock, killed at random."""

import random
import signal
import time

from logger.clock import Clock
from logger.simulator.cr3000 import PakbusSession
from tests.soak import world
from tests.soak.audit import audit, received, recording
from tests.support.brokers import Mosquitto
from tests.support.modbus import on_pty, on_tcp
from tests.support.processes import Processes
from tests.support.stations import Station, at
from tests.support.waiting import wait_for


def kill_repeatedly(folder, kills, seed):
    station = Station(folder)
    message_file = folder / "messages"
    chance = random.Random(seed)
    start = int(time.time())
    sensors = world.Sensors(time.time, start, 60 * kills + 600)
    killed = []
    with (
        Mosquitto(folder, "allow_anonymous true\nlog_type none").start() as broker,
        recording(broker.port, message_file, "gvilog/+/interval", "gvilog/+/live"),
        on_pty(folder, sensors) as bus,
        on_tcp(PakbusSession([world.datalogger_for(Clock(), start, 1)])) as datalogger,
        Processes(quiet=True) as processes,
    ):
        station.configure(
            timing={"sample": 1, "interval": 3, "clock_wait": 0},
            mqtt={"host": "127.0.0.1", "port": broker.port},
            **world.tables(bus.port, datalogger.port, 1),
        )
        for number in range(kills):
            daemon = processes.gvilog("run", "-c", station.path)
            if number % 5:  # the others die while they start, or make the database
                wait_for(lambda d=daemon: "polls" in d.output)
                # Half of these die in the part of a second in which a sample is written and sent.
                time.sleep(
                    chance.randint(0, 2)
                    + -time.time() % 1
                    + chance.uniform(0, chance.choice([0.06, 1]))
                )
            else:
                time.sleep(chance.uniform(0.3, 2))
            daemon.stop(signal.SIGKILL)
            killed.append(time.time())
        daemon = processes.gvilog("run", "-c", station.path)
        wait_for(lambda: "polls" in daemon.output)
        end = int(time.time()) + 5
        wait_for(lambda: station.query("SELECT 1 FROM horizontal WHERE end_ts > ?", end))
        assert daemon.stop() == 0

    messages = received(message_file)
    counts, violations, not_stored = audit([station], sensors, range(start, end), messages)
    published = {
        at(m["time"]) for m in messages if "time" in m and m["facades"]["south"]["measured"]
    }
    in_flight = [
        ts for ts, _ in not_stored if ts not in published and any(0 <= t - ts < 2 for t in killed)
    ]
    violations["lost readings"] = len(not_stored) - len(in_flight)
    counts["readings not yet committed at a kill"] = len(in_flight)
    return {"kills": kills, **counts, "violations": dict(+violations)}
