"""Which raw readings of a logger were converted from its unit, and which are its own numbers.

That depends on whether the channel had a calibration. So a calibration that is added or removed
later must not reach back over them.
"""

import json
from collections.abc import Mapping

from sqlalchemy import Connection

from logger.config import Config
from logger.config.times import utc
from logger.config.units import Conversion
from logger.errors import UsageError
from logger.pipeline.samples import Samples
from logger.store.state import read_state, write_state

# In `state`. For each channel: its conversion, and the first and last times of each kind.
_KEY = "conversions"


def note_conversions(
    connection: Connection, config: Config, samples: Samples, conversions: Mapping[str, Conversion]
) -> None:
    if not conversions:
        return
    known = json.loads(read_state(connection).get(_KEY, "{}"))
    for channel, conversion in conversions.items():
        times = (samples.ts - samples.averaged)[samples.present[samples.channels.index(channel)]]
        converted, own = times < config.calibrated_from(channel), known.setdefault(channel, {})
        own["conversion"] = conversion
        for kind, chosen in (("converted", times[converted]), ("own", times[~converted])):
            if ends := own.get(kind, []) + chosen.tolist():
                own[kind] = [min(ends), max(ends)]
    write_state(connection, {_KEY: json.dumps(known)})


def check_conversions(connection: Connection, config: Config) -> None:
    """Raises UsageError if stored readings would be converted twice, or not at all."""
    for channel, known in json.loads(read_state(connection).get(_KEY, "{}")).items():
        if channel not in config.channels:
            continue
        conversion, steps = Conversion(*known["conversion"]), config.scalings_of(channel)
        if "own" in known and known["own"][0] < config.calibrated_from(channel):
            raise UsageError(
                f"The readings of {channel} from {utc(known['own'][0])} on are stored in the "
                "logger's unit, so they need a calibration. To convert them and no more, give it "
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
                    "stored, and its calibration would convert them again. Give that "
                    f"since = {utc(last + 1)}, or a later time."
                )
