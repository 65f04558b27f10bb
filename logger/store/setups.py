"""How the stored rows were made: by which configuration and release, and in which unit."""

import json
from collections.abc import Mapping

import msgspec
from sqlalchemy import Connection, insert, select

from logger import __version__
from logger.config import Config
from logger.config.times import utc
from logger.config.units import Conversion
from logger.errors import UsageError
from logger.pipeline.samples import Samples
from logger.store.bulk import fetch, replace_rows
from logger.store.state import read_state, write_state
from logger.store.tables import calibrations, setups

# The tables that bear on results. Ports, paths and the broker's details stay out of the database.
_SECTIONS = ("station", "timing", "channels", "facades", "models", "qc")
_NEWEST = select(setups).order_by(setups.c.id.desc()).limit(1)


def register_setup(connection: Connection, config: Config, now: int) -> int:
    """The id of this configuration and release. It is added unless it is the newest already."""
    text = msgspec.json.encode({name: getattr(config, name) for name in _SECTIONS}).decode()
    for newest, _, *made_by in fetch(connection, _NEWEST):
        if made_by == [__version__, text]:
            return int(newest)
    values = {"ts": now, "version": __version__, "config": text}
    setup = connection.execute(insert(setups).values(values)).lastrowid
    steps = ((name, setup, *step) for name in config.channels for step in config.scalings_of(name))
    replace_rows(connection, calibrations, steps)
    return setup


# A datalogger's reading is converted from its unit before it is stored, unless its channel has a
# calibration. So a calibration that is added or removed later must not reach back over it. Under
# this name in `state`, each channel has its conversion, and the first and last times of the
# readings that were "converted" and of those that are the datalogger's "own" numbers.
_CONVERSIONS = "conversions"


def record_conversions(
    connection: Connection, config: Config, samples: Samples, conversions: Mapping[str, Conversion]
) -> None:
    if not conversions:
        return
    known = json.loads(read_state(connection).get(_CONVERSIONS, "{}"))
    for channel, conversion in conversions.items():
        times = (samples.ts - samples.averaged)[samples.present[samples.channels.index(channel)]]
        converted = times < config.calibrated_from(channel)
        record = known.setdefault(channel, {})
        record["conversion"] = conversion
        for kind, chosen in (("converted", times[converted]), ("own", times[~converted])):
            if ends := record.get(kind, []) + chosen.tolist():
                record[kind] = [min(ends), max(ends)]
    write_state(connection, {_CONVERSIONS: json.dumps(known)})


def check_conversions(connection: Connection, config: Config) -> None:
    """Raises UsageError if stored readings would be converted twice, or not at all."""
    for channel, known in json.loads(read_state(connection).get(_CONVERSIONS, "{}")).items():
        if channel not in config.channels:
            continue
        conversion, steps = Conversion(*known["conversion"]), config.scalings_of(channel)
        if "own" in known and known["own"][0] < config.calibrated_from(channel):
            raise UsageError(
                f"The readings of {channel} from {utc(known['own'][0])} on are stored in the "
                "datalogger's unit, so they need a calibration. To only convert them, use "
                f"gain = {conversion.gain:.6g} and offset = {conversion.offset:.6g}."
            )
        if "converted" in known:
            first, last = known["converted"]
            start = max(step.since for step in steps if step.since <= first)
            if any(
                conversion.is_part_of(*step[1:]) for step in steps if start <= step.since <= last
            ):
                raise UsageError(
                    f"The readings of {channel} up to {utc(last + 1)} were converted as they were "
                    "stored, and its calibration would convert them again. Give the calibration "
                    f"since = {utc(last + 1)}, or a later time."
                )
