"""Set up the demo station and run it."""

import shlex
import tempfile
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from rich.console import Console

from logger.bundled import bundled
from logger.clock import Stop
from logger.config import Config
from logger.config.ports import TcpAddress
from logger.config.schema import Alerts, Mqtt, Storage
from logger.daemon.station import run
from logger.demo.broker import HOST, embedded_broker, free_port
from logger.demo.daylight_clock import DaylightClock
from logger.demo.display import showing
from logger.ingest.sample_import import SampleImport
from logger.mqtt.credentials import Credentials
from logger.mqtt.messages import base_topic
from logger.pipeline.samples import Samples, Span
from logger.simulator.station import SimulatedStation
from logger.simulator.weather import Weather
from logger.station_file import load_config
from logger.store.database import Database
from logger.web.server import serving
from logger.web.source import Source

_SEED = 1
_DAYS_BEFORE = 4
_WEB_PORT = 8080
_BROKER_PORT = 18830  # not 1883, where a real broker may be listening


def run_demo(stop: Stop) -> None:
    console = Console(highlight=False, markup=False)
    broker_port = free_port(_BROKER_PORT)
    with tempfile.TemporaryDirectory(prefix="gvilog-demo-") as folder, embedded_broker(broker_port):
        config = _burgos_on_loopback(Path(folder), broker_port)
        clock = DaylightClock(config.station.longitude, config.timing.interval)
        _store_recent_days(config, clock)
        with serving(Source(config, clock), TcpAddress(HOST, free_port(_WEB_PORT)), None) as url:
            console.print(_introduction(config, clock, broker_port, url), soft_wrap=True)
            with (
                SimulatedStation(config, clock, _SEED),
                showing(console, HOST, broker_port, base_topic(config)),
            ):
                run(config, Credentials(None, None), clock, stop)


def _store_recent_days(config: Config, clock: DaylightClock) -> None:
    """With a stopped tracker and a gap in them, so that the dashboard has some to show."""
    step, end = (
        config.timing.sample,
        int(clock.now()) // config.timing.interval * config.timing.interval,
    )
    ts = np.arange(end - _DAYS_BEFORE * 86400, end, step) + step
    hours_ago = (end - ts) / 3600
    readings = Weather(config, _SEED).readings(ts)
    readings["dni"][(hours_ago > 21) & (hours_ago < 22)] = 0
    values = {
        name: np.where(abs(hours_ago - 46) < 0.7, np.nan, readings[name])
        for name in config.channels
    }
    with Database(config.storage.path) as database:
        SampleImport(database, config, publish=False).store(Samples.of(ts, Span(step), values))


def _burgos_on_loopback(folder: Path, broker_port: int) -> Config:
    config = load_config(bundled("station_config") / "burgos.toml")
    ports = {item.port: f"tcp://{HOST}:{free_port()}" for item in config.instruments.values()}
    return replace(
        config,
        station=replace(config.station, id="demo"),
        alerts=Alerts(diagnose=False),
        storage=Storage(path=folder / "demo.db"),
        mqtt=Mqtt(host=HOST, port=broker_port),
        instruments={
            name: replace(item, port=ports[item.port]) for name, item in config.instruments.items()
        },
    )


def _introduction(config: Config, clock: DaylightClock, broker_port: int, url: str) -> str:
    query = "SELECT * FROM gvi WHERE model = 'perez' ORDER BY end_ts DESC LIMIT 8"
    return (
        f"SIMULATED CR3000 at Burgos: a made-up sky, daylight only, at {clock.speed:.0f} times "
        "real speed.\n"
        f"Ctrl-C stops it and deletes its data.\n\nThe dashboard is at {url}\n\n"
        "In another terminal, try:\n\n"
        f"  mosquitto_sub -h {HOST} -p {broker_port} -v -t '{base_topic(config)}/#'\n"
        f'  sqlite3 -header -column {shlex.quote(str(config.storage.path))} "{query}"\n'
    )
