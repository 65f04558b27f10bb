"""`gvilog install-service`: a list of steps, which can be shown instead of taken."""

import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import tomlkit

from logger.bundled import bundled
from logger.config import Config
from logger.config.files import read_toml
from logger.errors import GvilogError
from logger.operations.service_config import CONFIG_FOLDER, STATE_FOLDER, is_hidden, move_config
from logger.station_file import load_config
from logger.store.backup import copy_verified
from logger.store.lock import daemon_is_running
from logger.store.state import database_is_simulated

INSTALLED_CONFIG = CONFIG_FOLDER / "station.toml"
_UNIT_FOLDER = Path("/etc/systemd/system")
_ENABLED = {"gvilog.service": "multi-user.target", "gvilog-backup.timer": "timers.target"}
_WEB = {"gvilog-web.service": "multi-user.target"}  # enabled by a [web] table


class Step(NamedTuple):
    description: str
    take: Callable[[], object]


def program_is_hidden() -> bool:
    return is_hidden(Path(sys.prefix)) or is_hidden(Path(sys.executable).resolve())


def installation(config_path: Path | None, root: Path) -> list[Step]:
    """Safe to take again: an installed configuration or database is never replaced."""
    return list(_Installer(root).steps(config_path))


class _Installer:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._live = root.resolve() == Path("/")

    def steps(self, config_path: Path | None) -> Iterator[Step]:
        installed = self._at(INSTALLED_CONFIG)
        ready = installed.exists() or config_path is not None
        if installed.exists():
            yield Step(f"keep {installed}", lambda: None)
            tables = read_toml(installed)
        else:
            source = config_path or bundled("station_config") / "template.toml"
            config = load_config(source)
            moved = move_config(source, config)
            yield self._write(INSTALLED_CONFIG, moved.text.encode(), 0o640)
            for place, original in moved.files.items():
                yield self._write(place, original.read_bytes(), 0o640)
            yield from self._bring_database(config, moved.database)
            tables = tomlkit.parse(moved.text)
        with_web = "web" in tables and tables["web"].get("autostart", True)
        storage, enabled = tables.get("storage", {}), _ENABLED | (_WEB if with_web else {})

        units = bundled("systemd")
        yield self._write(
            Path("/etc/sysusers.d/gvilog.conf"), (units / "gvilog.sysusers").read_bytes()
        )
        yield self._write(
            Path("/etc/tmpfiles.d/gvilog.conf"), (units / "gvilog.tmpfiles").read_bytes()
        )
        for name in ("gvilog.service", "gvilog-backup.service", "gvilog-backup.timer", *_WEB):
            yield self._write(
                _UNIT_FOLDER / name, _adapt((units / name).read_text(), storage).encode()
            )
        for name, target in enabled.items():
            link = self._at(_UNIT_FOLDER / f"{target}.wants" / name)
            yield Step(f"enable {name}", partial(_link, link, _UNIT_FOLDER / name))
        for name, target in _WEB.items():
            link = self._at(_UNIT_FOLDER / f"{target}.wants" / name)
            if name not in enabled and link.is_symlink():
                yield Step(f"disable {name}", link.unlink)
        state = self._at(STATE_FOLDER)
        yield Step(f"make {state}", partial(state.mkdir, parents=True, exist_ok=True))
        yield from self._commands(ready, list(enabled))

    def _commands(self, ready: bool, enabled: list[str]) -> Iterator[Step]:
        if not self._live and os.geteuid():
            return  # systemd makes the user and sets the owners when that system boots
        root = [] if self._live else [f"--root={self._root.absolute()}"]
        commands = [
            ["systemd-sysusers", *root, "gvilog.conf"],
            ["systemd-tmpfiles", *root, "--create", "gvilog.conf"],
        ]
        if self._live:
            commands.append(["systemctl", "daemon-reload"])
            commands += [["systemctl", "stop", name] for name in _WEB if name not in enabled]
            commands += [["systemctl", "restart", *enabled]] * ready
        for command in commands:
            yield Step(f"run {shlex.join(command)}", partial(_run, command))

    def _bring_database(self, config: Config, new: Path) -> Iterator[Step]:
        old = config.storage.path
        if old != new and old.exists() and not self._at(new).exists():
            if daemon_is_running(old):
                raise GvilogError(f"{old}: gvilog run is using it. Stop that first.")
            if database_is_simulated(old) and not config.storage.mix_simulated:
                yield Step(f"leave {old} behind: its readings are simulated", lambda: None)
            else:
                copy = partial(copy_verified, old, self._at(new))
                yield Step(f"copy {old} to {self._at(new)}", copy)

    def _write(self, place: Path, content: bytes, mode: int = 0o644) -> Step:
        def write() -> None:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch(mode)  # before the content, which may be a secret
            path.write_bytes(content)

        path = self._at(place)
        return Step(f"write {path}", write)

    def _at(self, place: Path) -> Path:
        return self._root / place.relative_to("/")


def _adapt(unit: str, storage: dict[str, str]) -> str:
    """For this installation of gvilog, and for a database or backups on another disk."""
    unit = unit.replace("/opt/gvilog/bin/gvilog", f"{_quoted(sys.executable)} -m logger")
    if program_is_hidden():
        unit = unit.replace("ProtectHome=yes", "ProtectHome=read-only")
    folders = [(CONFIG_FOLDER / storage.get("path", "database")).parent]
    if "backups" in storage and " backup " in unit:
        folders.append(CONFIG_FOLDER / storage["backups"])
    extra = "".join(
        f"RequiresMountsFor={_quoted(folder)}\n"
        for folder in folders
        if not folder.is_relative_to(STATE_FOLDER)
    )
    writable = extra.replace("RequiresMountsFor", "ReadWritePaths")
    return unit.replace("\n[Service]\n", f"{extra}\n[Service]\n{writable}")


def _quoted(path: str | Path) -> str:
    escaped = str(path).replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    return f'"{escaped}"' if " " in escaped else escaped


def _link(link: Path, target: Path) -> None:
    link.parent.mkdir(parents=True, exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(target)


def _run(command: list[str]) -> None:
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise GvilogError(f"{shlex.join(command)} failed: {result.stderr.strip()}")
