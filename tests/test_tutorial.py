"""Follow docs/tutorial.md from top to bottom, as its reader would.

The steps come from the page itself:

- An `sh` block is run. A `text` block after it is what the reader must see.
- A `toml` block is an edit of station.toml.
- A paragraph that starts with "Wait" waits for a usable interval.
- A paragraph that starts with "Press Ctrl-C" stops the commands that have their own terminal.

A command that needs root is not run. It must be one that `make vm` runs from docs/running.md.
"""

import os
import re
import shlex
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from urllib.request import urlopen

import pytest
import tomlkit

from logger.solar.models import MODEL_TABLE
from logger.station_file import load_config
from tests.support.brokers import free_port
from tests.support.modbus import hukseflux_words, on_pty, rtu_units
from tests.support.processes import need
from tests.support.waiting import wait_for
from tests.vm import manual

PAGE = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text()
ADAPTER = re.search(r"/dev/serial/by-id/([\w-]+)", PAGE)[1]
FAKE_READINGS = {1: 400, 2: 300}  # W/m² by Modbus address, from the "real" instruments
OWN_TERMINAL = ("gvilog simulate", "gvilog run", "gvilog serve")
# The numbers that these print depend on the time, the sky or the version.
VARYING = re.compile(r"--version|\b(probe|run|status|report|sqlite3)\b")


def test_the_reader_sees_what_the_page_shows(reader):
    previous = ""
    for kind, text in parts(reader.localise(PAGE)):
        if kind == "sh":
            reader.enter(commands_in(text), introduction=previous)
        elif kind == "text":
            reader.expect(text)
        elif kind == "toml":
            reader.edit(text)
        else:
            assert kind == "paragraph", f"the test cannot follow a block of {kind!r}"
            reader.read(text)
        previous = text
    assert "<html" in (reader.home / "report.html").read_text()
    # The service's database has the fake sensor's readings, and none from the trial.
    assert reader.count(f"readings WHERE channel = 'ghi' AND raw != {FAKE_READINGS[1]}") == 0


def test_the_commands_that_need_root_are_those_that_the_vm_runs():
    in_the_vm = manual.commands(manual.INSTALLING, "install-service")
    assert with_sudo(all_commands()) == with_sudo(in_the_vm)


def test_a_command_in_a_sentence_is_also_in_a_block():
    assert not re.search(r"(?m)^    ", re.sub(r"(?ms)^```.*?^```", "", PAGE)), "an indented block"
    for mentioned in re.findall(r"`((?:gvilog|sudo) [^`]*)`", PAGE):
        assert any(command.startswith(mentioned) for command in all_commands()), mentioned


def parts(page):
    """The kind and text of each block and paragraph. A block's kind is its language."""
    for match in re.finditer(r"(?ms)^```(\w*)\n(.*?)^```|^\S.*?(?=\n\n|\Z)", page):
        yield ("paragraph", match[0]) if match[1] is None else (match[1], match[2])


def commands_in(block):
    """An indented line continues the command above it."""
    return re.split(r"\n(?! )", block.strip())


def all_commands():
    return [command for kind, text in parts(PAGE) if kind == "sh" for command in commands_in(text)]


def with_sudo(commands):
    return [command for command in commands if command.startswith("sudo ")]


@pytest.fixture
def reader(tmp_path, processes):
    for program in ("git", "sqlite3", "systemd-sysusers"):
        need(program)
    reader = Reader(tmp_path, processes)
    # gvilog probe also reads the registers after the measurements, such as the serial number.
    sensors = rtu_units(lambda address: hukseflux_words(FAKE_READINGS[address]) + bytes(200))
    with on_pty(reader.serial_folder, sensors, ADAPTER):
        yield reader


class Reader:
    """Does what the page says, in a home folder and a system root that are temporary."""

    def __init__(self, folder, processes):
        self.home = folder / "home"
        self.serial_folder = folder / "by-id"
        self._root = folder / "root"
        self._repository = folder / "repository"
        for each in (self.home, self.serial_folder, self._root):
            each.mkdir()
        subprocess.run(["git", "init", "--quiet", "--bare", self._repository], check=True)
        self._ports = {"5020": free_port(), "8080": free_port()}
        self._processes = processes
        self._environment = os.environ | {
            "HOME": str(self.home),
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        }
        self._folder = self.home
        self._config_path = self.home / "station.toml"
        self._terminals = []
        self._last_block = ""
        self._output = None  # of the last block, or None if it is in the newest terminal

    def localise(self, text):
        """Replace the page's ports and paths with the test's."""
        replacements = {f":{fixed}": f":{free}" for fixed, free in self._ports.items()} | {
            "GIT_URL": self._repository,
            "/home/pi": self.home,
            "/dev/serial/by-id": self.serial_folder,
            "/etc/gvilog": self._root / "etc/gvilog",
        }
        pattern = "|".join(map(re.escape, replacements))
        return re.sub(pattern, lambda match: str(replacements[match[0]]), text)

    def enter(self, commands, introduction):
        self._last_block = "\n".join(commands)
        if commands[0] in OWN_TERMINAL:
            (command,) = commands
            assert re.search(r"In a \w+ terminal", introduction), f"{command} needs a terminal"
            self._move_to_noon()
            self._terminals.append(self._start(command))
            self._output = None
        else:
            self._output = "".join(self._enter_one(command) for command in commands)

    def _enter_one(self, command):
        program, *arguments = shlex.split(command)
        if command.startswith("sudo gvilog install-service"):
            return self._install_service(command.removeprefix("sudo "))
        if program == "sudo":
            return ""  # test_the_commands_that_need_root_are_those_that_the_vm_runs covers it
        if program == "cd":
            self._folder = self._folder / arguments[0].replace("~", str(self.home))
            assert self._folder.is_dir()
            return ""
        if program == "nano":
            assert (self._folder / arguments[0]).samefile(self._config_path)
            return ""
        output = self._run(command)
        if command == "gvilog init":  # the new file has the fixed ports
            text = self._config_path.read_text().replace("# listen =", "listen =")
            self._config_path.write_text(self.localise(text))
        return output

    def _run(self, command):
        result = self._attempt(command)
        # On a busy machine the daemon may skip a sample, and status reports that for a moment.
        deadline = time.monotonic() + 30
        while result.returncode and "gvilog status" in command and time.monotonic() < deadline:
            result = self._attempt(command)
        assert result.returncode == 0, f"{command}\n{result.stdout}"
        return result.stdout

    def _attempt(self, command):
        return subprocess.run(
            ["bash", "-c", command],
            cwd=self._folder,
            env=self._environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=60,
        )

    def _start(self, command):
        return self._processes.start(*shlex.split(command), cwd=self._folder, env=self._environment)

    def _install_service(self, command):
        """Install under the temporary root, and start the daemon as systemd would."""
        output = self._run(f"{command} --root {self._root}")
        self._config_path = self._root / "etc/gvilog/station.toml"
        database = load_config(self._config_path).storage.path
        assert f"`{database}`" in PAGE
        self._set("storage", path=f"{self._root}{database}")
        self._set("timing", sample=1, interval=2)  # the test cannot wait for ten minutes
        self._start(f"gvilog run -c {self._config_path}")
        wait_for(lambda: self.count("readings"))  # the reader takes longer to log in again
        return output

    def _move_to_noon(self):
        """Give the station daylight and a trusted clock, whenever and wherever the test runs."""
        if self._terminals:
            return
        hours_east = 12 - time.gmtime().tm_hour
        self._set("station", longitude=15 * hours_east, timezone=f"Etc/GMT{-hours_east:+}")
        self._set("timing", clock_wait=0)
        self._set("alerts", disk_low_mb=0)

    def edit(self, block):
        """The page says to change values, so each key must be in the file already."""

        def change(table, changes):
            for key, value in changes.items():
                assert key in table, f"station.toml has no {key}"
                if isinstance(value, dict):
                    change(table[key], value)
                else:
                    table[key] = value

        document = tomlkit.parse(self._config_path.read_text())
        change(document, tomlkit.parse(block).unwrap())
        self._config_path.write_text(tomlkit.dumps(document))

    def _set(self, table, **keys):
        document = tomlkit.parse(self._config_path.read_text())
        document.setdefault(table, {}).update(keys)
        self._config_path.write_text(tomlkit.dumps(document))

    def read(self, paragraph):
        if paragraph.startswith("Wait"):
            wait_for(lambda: self.count("gvi WHERE usable"))
        elif paragraph.startswith("Press Ctrl-C"):
            while self._terminals:
                assert self._terminals.pop().stop(signal.SIGINT) == 0
        for address in re.findall(r"<(http://127\.0\.0\.1\S*)>", paragraph):
            with urlopen(address, timeout=30) as response:
                assert "south" in response.read().decode()

    def count(self, rows):
        """How many such rows the station's database has so far."""
        address = f"{load_config(self._config_path).storage.path.as_uri()}?mode=ro"
        try:
            with closing(sqlite3.connect(address, uri=True)) as connection:
                return connection.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]
        except sqlite3.OperationalError:  # the daemon has not made it yet
            return None

    def expect(self, shown):
        varying = bool(VARYING.search(self._last_block))
        if self._output is None:
            terminal = self._terminals[-1]
            # If this fails, the fixture `processes` prints what the terminal showed.
            wait_for(lambda: matches(shown, terminal.output, varying))
        else:
            assert matches(shown, self._output, varying), f"{self._last_block}\n{self._output}"


def matches(shown, output, varying):
    """Whether the output is what the page shows, where a line of "..." stands for any lines."""
    pattern = "".join(
        r"(.*\n)*?" if line == "..." else re.escape(line) + "\n"
        for line in normalised(shown, varying).splitlines()
    )
    return re.fullmatch(pattern, normalised(output, varying))


def normalised(text, varying):
    """Without the widths of columns and, if they vary, without the numbers and the best model."""
    if varying:
        titles = sorted((model.title for model in MODEL_TABLE), key=len, reverse=True)
        text = re.sub("|".join(titles), "MODEL", text)
        text = re.sub(r"[-+−]?\d+(\.\d+)?", "0", text)
    text = re.sub(r"([-─])\1+", r"\1", text)
    return "".join(" ".join(line.split()) + "\n" for line in text.splitlines())
