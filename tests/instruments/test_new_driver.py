"""A new driver is one folder and one line, as CONTRIBUTING.md shows."""

import os
import shutil
from pathlib import Path

import pytest

import logger
from tests.support.modbus import on_tcp
from tests.support.waiting import wait_for

ROOT = Path(logger.__file__).parents[1]

TOY = {
    "__init__.py": '''\
"""A sensor that answers a command with one number and a newline."""
''',
    "settings.py": """\
from logger.config.instruments import Instrument
from logger.config.section import Text


class Settings(Instrument, frozen=True, kw_only=True):
    command: Text = "?"
""",
    "driver.py": """\
from logger.instruments.driver import Driver, PollResult
from logger.pipeline.samples import Samples


def create_driver(settings, context):
    return ToyDriver(settings.command.encode(), context)


class ToyDriver(Driver):
    def __init__(self, command, context):
        self.command = command
        self.context = context

    def poll(self, ts, deadline):
        reply = self.context.link.ask(self.command, b"\\n", deadline)
        values = {channel: float(reply) for channel in self.context.fields}
        return PollResult.of(Samples.of(ts, self.context.span, values))
""",
}


@pytest.fixture
def start(tmp_path, station, processes):
    """Starts a command of a copy of gvilog that has the toy driver, with a fake sensor for it."""
    copy = tmp_path / "copy"
    for folder in ("logger", "migrations"):
        shutil.copytree(ROOT / folder, copy / folder)
    instruments = copy / "logger" / "instruments"
    (instruments / "toy").mkdir()
    for name, text in TOY.items():
        (instruments / "toy" / name).write_text(text)
    registry = instruments / "registry.py"
    registry.write_text(registry.read_text().replace("DRIVERS = (\n", 'DRIVERS = (\n    "toy",\n'))

    with on_tcp(lambda data: b"12.5\n" if data == b"READ" else b"") as sensor:
        station.configure(
            timing={"sample": 1},
            instruments={"roof": {"driver": "toy", "port": sensor.port, "command": "READ"}},
            channels={"ghi": {"instrument": "roof"}},
            facades={},
        )
        environment = os.environ | {"PYTHONPATH": str(copy)}
        yield lambda command: processes.gvilog(
            command, "-c", station.path, cwd=copy, env=environment
        )


def finish(process):
    return process.popen.wait(60), process.output


def test_it_is_checked_probed_and_polled(start, station):
    code, output = finish(start("check"))
    assert (code, "roof on tcp://" in output) == (0, True)

    code, output = finish(start("probe"))
    assert (code, "12.5 -> channel ghi" in output) == (0, True)

    daemon = start("run")
    views = "SELECT name FROM sqlite_master"
    wait_for(lambda: station.database.exists() and "readings" in station.column(views), 60)
    raw = wait_for(lambda: station.column("SELECT raw FROM readings WHERE channel = 'ghi'"), 60)
    assert (set(raw), daemon.stop()) == ({12.5}, 0)


def test_its_own_keys_are_checked(start, station):
    station.path.write_text(station.path.read_text().replace('"command"', '"comand"'))
    code, output = finish(start("check"))
    assert (code, 'comand: unknown key. Did you mean "command"?' in output) == (2, True)


def test_the_simulator_leaves_it_out(start):
    code, output = finish(start("simulate"))
    assert (code, 'the driver "toy" has no simulator' in output) == (2, True)
