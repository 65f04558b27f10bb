"""Stand in for the instruments of a configuration."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from logger.clock import Clock
from logger.config import Config
from logger.config.instruments import ModbusInstrument, PakbusInstrument
from logger.config.ports import tcp_address
from logger.errors import GvilogError
from logger.simulator.cr3000 import FakeLogger, PakbusSession
from logger.simulator.cr3000_program import fake_loggers
from logger.simulator.modbus import FakeUnit, RtuSession, TcpSession
from logger.simulator.sensors import Sensors
from logger.simulator.servers import PtyServer, Server, Session, TcpServer
from logger.simulator.spn1 import Spn1Session


class SimulatedStation:
    """Serves each port that cannot be a real instrument's: TCP on loopback, or a path that does
    not exist and is outside /dev.
    """

    def __init__(self, config: Config, clock: Clock, seed: int, announced: bool = False) -> None:
        self._announced = announced
        self._config = config
        self._clock = clock
        self._sensors = Sensors(config, seed)
        self.loggers: list[FakeLogger] = []
        self._servers: list[Server] = []
        self.served: list[str] = []
        self.skipped: list[str] = []

    def __enter__(self) -> "SimulatedStation":
        ports: dict[str, list[str]] = {}
        for name, instrument in self._config.instruments.items():
            ports.setdefault(instrument.port, []).append(name)
        for port, names in ports.items():
            try:
                server = _serve(port, self._sessions(names), self._announced)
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
        """The instruments on one port all have the same driver."""
        on_port = {name: self._config.instruments[name] for name in names}
        if pakbus := {n: item for n, item in on_port.items() if isinstance(item, PakbusInstrument)}:
            loggers = fake_loggers(self._config, pakbus, self._sensors, self._clock)
            self.loggers += loggers
            return partial(PakbusSession, loggers)
        modbus = {n: item for n, item in on_port.items() if isinstance(item, ModbusInstrument)}
        if not modbus:
            return partial(Spn1Session, partial(self._fields, names[0]))
        units = {
            item.address: FakeUnit(item, partial(self._fields, n)) for n, item in modbus.items()
        }
        return partial(RtuSession if modbus[names[0]].speaks_rtu else TcpSession, units)

    def _fields(self, instrument: str) -> Mapping[str, float]:
        # The sky holds still between samples, so that all instruments see the same one.
        sample = self._config.timing.sample
        fields = self._sensors.fields(
            instrument, np.array([self._clock.now() // sample * sample], int)
        )
        return {field: float(values[0]) for field, values in fields.items()}


def _serve(port: str, new_session: Callable[[], Session], announced: bool) -> Server | None:
    if address := tcp_address(port):
        return TcpServer(address, new_session, announced) if address.is_loopback else None
    path = Path(port)
    if path.parent.resolve().is_relative_to("/dev") or path.exists():
        return None
    if path.is_symlink():
        if not path.readlink().is_relative_to("/dev/pts"):
            return None
        path.unlink()  # left by a simulator that was killed
    return PtyServer(path, new_session, announced)
