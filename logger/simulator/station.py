"""Stand in for the instruments of a configuration."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from logger.clock import Clock
from logger.config import Config
from logger.config.ports import tcp_address
from logger.errors import GvilogError
from logger.simulator.modbus import FakeUnit, RtuSession, TcpSession
from logger.simulator.servers import PtyServer, Server, Session, TcpServer
from logger.simulator.weather import Weather


class SimulatedStation:
    """Serves each port that cannot be a real instrument's: TCP on loopback, or a path that does
    not exist and is outside /dev.
    """

    def __init__(self, config: Config, clock: Clock, seed: int) -> None:
        self._config = config
        self._clock = clock
        self._weather = Weather(config, seed)
        self._readings_at = lru_cache(maxsize=2)(self._compute_readings)
        self._servers: list[Server] = []
        self.served: list[str] = []
        self.skipped: list[str] = []

    def __enter__(self) -> "SimulatedStation":
        ports: dict[str, list[str]] = {}
        for name, instrument in self._config.instruments.items():
            ports.setdefault(instrument.port, []).append(name)
        for port, names in ports.items():
            try:
                server = _serve(port, self._sessions(names))
            except OSError as error:
                self.__exit__()
                raise GvilogError(f"{port}: cannot be served: {error.strerror}.") from error
            if server:
                self._servers.append(server)
            (self.served if server else self.skipped).extend(names)
        return self

    def __exit__(self, *_: object) -> None:
        for server in self._servers:
            server.close()

    def _sessions(self, names: list[str]) -> Callable[[], Session]:
        instruments = self._config.instruments
        units = {
            instruments[name].address: FakeUnit(instruments[name], partial(self._fields, name))
            for name in names
        }
        return partial(RtuSession if instruments[names[0]].speaks_rtu else TcpSession, units)

    def _fields(self, instrument: str) -> Mapping[str, float]:
        # The sky holds still between samples, so that all instruments see the same one.
        sample = self._config.timing.sample
        readings = self._readings_at(int(self._clock.now() // sample) * sample)
        values = {"irradiance": readings["ghi"], "body_temperature": readings["temp_air"] + 2}
        for channel, field in self._config.fields_of(instrument).items():
            if field != "body_temperature":
                values[field] = readings[channel]
        return values

    def _compute_readings(self, ts: int) -> dict[str, float]:
        readings = self._weather.readings(np.array([ts]))
        return {channel: float(values[0]) for channel, values in readings.items()}


def _serve(port: str, new_session: Callable[[], Session]) -> Server | None:
    if address := tcp_address(port):
        return TcpServer(address, new_session) if address.is_loopback else None
    path = Path(port)
    if path.parent.resolve().is_relative_to("/dev") or path.exists():
        return None
    if path.is_symlink():
        if not path.readlink().is_relative_to("/dev/pts"):
            return None
        path.unlink()  # left by a simulator that was killed
    return PtyServer(path, new_session)
