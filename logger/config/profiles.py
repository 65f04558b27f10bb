"""Instrument profiles: TOML files of the keys that an instrument's table may leave out."""

from pathlib import Path
from typing import Any

from logger.config.instruments import ModbusProfile
from logger.config.problems import Problem, refuse, show, suggest
from logger.config.reader import read_section
from logger.config.toml_file import read_toml

_FOLDER = Path(__file__).parent / "profiles"


def built_in_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}


def with_profile(name: str, table: Any, config_path: Path) -> Any:
    """An instrument's table, laid over its profile's."""
    profile = table.get("profile") if isinstance(table, dict) else None
    if not isinstance(profile, str) or table.get("driver") != "modbus":
        return table
    profiles = built_in_profiles()
    if profile not in profiles:
        fault = f"{show(profile)} is not a profile. {suggest(profile, profiles)}"
        refuse(config_path, [Problem(("instruments", name, "profile"), fault)])
    defaults = read_toml(profiles[profile])
    read_section(ModbusProfile, defaults, profiles[profile])
    return _overlay(defaults, table)


def _overlay(under: Any, over: Any) -> Any:
    if not (isinstance(under, dict) and isinstance(over, dict)):
        return over
    return under | {key: _overlay(under.get(key), value) for key, value in over.items()}
