"""The configurations and releases that derived the stored rows."""

import msgspec
from sqlalchemy import Connection, insert, select

from logger import __version__
from logger.config import Config
from logger.store.bulk import fetch, replace_rows
from logger.store.tables import calibrations, setups

# What bears on results. Ports, paths and the broker's details stay out of the database.
_SECTIONS = ("station", "timing", "channels", "facades", "models", "qc")
_NEWEST = select(setups).order_by(setups.c.id.desc()).limit(1)


def register_setup(connection: Connection, config: Config, now: int) -> int:
    """The id of the newest setup, which is added unless it is this one already."""
    text = msgspec.json.encode({name: getattr(config, name) for name in _SECTIONS}).decode()
    for newest, _, *made_by in fetch(connection, _NEWEST):
        if made_by == [__version__, text]:
            return int(newest)
    values = {"ts": now, "version": __version__, "config": text}
    setup = connection.execute(insert(setups).values(values)).lastrowid
    steps = ((name, setup, *step) for name in config.channels for step in config.scalings_of(name))
    replace_rows(connection, calibrations, steps)
    return setup
