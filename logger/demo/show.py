"""Set up the demo station and run it."""

import shlex
import tempfile
from pathlib import Path

from msgspec.structs import replace
from rich.console import Console

from logger.bundled import bundled
from logger.clock import Stop
from logger.config import Config, load_config
from logger.config.schema import Mqtt, Storage
from logger.daemon.station import run
from logger.demo.broker import HOST, embedded_broker, free_port
from logger.demo.daylight_clock import DaylightClock
from logger.demo.display import showing
from logger.mqtt.credentials import Credentials
from logger.mqtt.messages import base_topic
from logger.simulator.station import SimulatedStation

_SEED = 1
_BROKER_PORT = 18830  # not 1883, where a real broker may be listening


def run_demo(stop: Stop) -> None:
    console = Console(highlight=False, markup=False)
    broker_port = free_port(_BROKER_PORT)
    with tempfile.TemporaryDirectory(prefix="gvilog-demo-") as folder, embedded_broker(broker_port):
        config = _burgos_on_loopback(Path(folder), broker_port)
        clock = DaylightClock(config.station.longitude, config.timing.interval)
        console.print(_introduction(config, clock, broker_port), soft_wrap=True)
        with (
            SimulatedStation(config, clock, _SEED),
            showing(console, HOST, broker_port, base_topic(config)),
        ):
            run(config, Credentials(None, None), clock, stop)


def _burgos_on_loopback(folder: Path, broker_port: int) -> Config:
    config = load_config(bundled("station_config") / "burgos.toml")
    ports = {item.port: f"tcp://{HOST}:{free_port()}" for item in config.instruments.values()}
    return replace(
        config,
        station=replace(config.station, id="demo"),
        storage=Storage(path=folder / "demo.db"),
        mqtt=Mqtt(host=HOST, port=broker_port),
        instruments={
            name: replace(item, port=ports[item.port]) for name, item in config.instruments.items()
        },
    )


def _introduction(config: Config, clock: DaylightClock, broker_port: int) -> str:
    query = "SELECT * FROM gvi WHERE model = 'perez' ORDER BY end_ts DESC LIMIT 8"
    return (
        f"SIMULATED CR3000 at Burgos: a made-up sky, daylight only, at {clock.speed:.0f} times "
        "real speed.\n"
        "Ctrl-C stops it and deletes its data. Meanwhile, in another terminal, try:\n\n"
        f"  mosquitto_sub -h {HOST} -p {broker_port} -v -t '{base_topic(config)}/#'\n"
        f'  sqlite3 -header -column {shlex.quote(str(config.storage.path))} "{query}"\n'
    )
