"""Instrument profiles: TOML files of the keys that a Modbus instrument's table may leave out."""

from pathlib import Path
from typing import Any

from logger.config.files import read_toml
from logger.config.instruments import ModbusProfile
from logger.config.problems import Key, Problem, refuse, show, suggest
from logger.config.section import read_section

_FOLDER = Path(__file__).parent / "profiles"


def built_in_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}


def with_profile(table: dict[str, Any], key: Key, *paths: Path) -> dict[str, Any]:
    """`table` laid over the profile that it names, which may name another.

    `paths` are the files on the way here; `table` stands at `key` in the last.
    """
    name, here = table.get("profile"), paths[-1]
    if not isinstance(name, str):
        return table
    built_in = built_in_profiles()
    path = here.parent / name if name.endswith(".toml") else built_in.get(name)
    fault = None
    if path is None:
        fault = f"{show(name)} is not a profile. {suggest(name, built_in)}"
    elif not path.is_file():
        fault = f"there is no file {path}. Check its name."
    elif any(path.samefile(earlier) for earlier in paths):
        fault = f"{show(name)} leads back to itself. Name another profile."
    if fault or path is None:
        refuse(here, [Problem((*key, "profile"), str(fault))])
        return table
    defaults = with_profile(read_toml(path), (), *paths, path)
    read_section(ModbusProfile, defaults, path)
    return dict(_overlay(defaults, table))


def _overlay(under: Any, over: Any) -> Any:
    if not (isinstance(under, dict) and isinstance(over, dict)):
        return over
    return under | {key: _overlay(under.get(key), value) for key, value in over.items()}
