"""Read `station.toml` into a checked `Config`.

This is above `config/`, because it also needs the tables of drivers and of QC tests.
"""

from pathlib import Path

from logger.config.files import read_toml
from logger.config.problems import Problem, refuse
from logger.config.profiles import with_profile
from logger.config.rules import contradictions
from logger.config.schema import Config
from logger.config.section import read_section
from logger.pipeline.qc import AUTOMATIC_TESTS

MOST_ENTRIES = 500


def load_config(path: Path) -> Config:
    """Raises UsageError naming the file, the key and the fix for each mistake."""
    table = read_toml(path)
    for key in ("instruments", "channels", "facades"):
        if isinstance(entries := table.get(key), dict) and len(entries) > MOST_ENTRIES:
            fault = f"there are {len(entries)}, and the limit is {MOST_ENTRIES}."
            refuse(path, [Problem((key,), fault)])
    storage = table.setdefault("storage", {})
    if isinstance(storage, dict):
        station = table.get("station")
        name = station.get("id") if isinstance(station, dict) else None
        storage.setdefault("path", f"{name}.db")
    if isinstance(instruments := table.get("instruments"), dict):
        for name, entry in instruments.items():
            if isinstance(entry, dict) and entry.get("driver") == "modbus":
                instruments[name] = with_profile(entry, ("instruments", name), path)
    config = read_section(Config, table, path)
    refuse(path, contradictions(config, AUTOMATIC_TESTS))
    return config
