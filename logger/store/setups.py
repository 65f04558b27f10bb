"""How the stored rows were made: by which configuration and release, and in which unit."""

import itertools
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import Connection, insert, select

from logger import __version__
from logger.config import Config
from logger.config.times import Period, utc
from logger.config.units import Conversion
from logger.errors import UsageError
from logger.pipeline.samples import Samples
from logger.store.bulk import fetch, replace_rows
from logger.store.samples import reading_range
from logger.store.state import read_state, write_state
from logger.store.tables import calibrations, setups

# The tables that bear on results. Ports, paths and the broker's details stay out of the database.
_SECTIONS = ("station", "timing", "channels", "facades", "models", "qc")
_NEWEST = select(setups).order_by(setups.c.id.desc()).limit(1)


def setup_text(config: Config) -> str:
    return msgspec.json.encode({name: getattr(config, name) for name in _SECTIONS}).decode()


def register_setup(connection: Connection, config: Config, now: int) -> int:
    """The id of this configuration and release. It is added unless it is the newest already."""
    text = setup_text(config)
    for newest, _, *made_by in fetch(connection, _NEWEST):
        if made_by == [__version__, text]:
            return int(newest)
    values = {"ts": now, "version": __version__, "config": text}
    setup = connection.execute(insert(setups).values(values)).lastrowid
    steps = ((name, setup, *step) for name in config.channels for step in config.scalings_of(name))
    replace_rows(connection, calibrations, steps)
    return setup


def stations(connection: Connection) -> list[tuple[str, float, float]]:
    """The station's id, latitude and longitude in each setup, with the newest last."""
    texts = connection.scalars(select(setups.c.config).order_by(setups.c.id))
    found = (json.loads(text)["station"] for text in texts)
    return [(station["id"], station["latitude"], station["longitude"]) for station in found]


class SetupUse(NamedTuple):
    """The intervals in (after, until] that one setup has made, for a façade or the horizontal."""

    facade: str | None
    setup: dict[str, Any]  # as in `setup_text`
    after: int
    until: int
    measured: list[str]  # the columns in which any of them has a measured value


_HORIZONTAL = ("ghi", "dni", "dhi", "temp_air", "albedo")
_USES = f"""
    SELECT NULL, setup, min(start_ts), max(end_ts), {", ".join(f"count({c})" for c in _HORIZONTAL)}
    FROM interval_rows WHERE end_ts > :after AND end_ts <= :until AND NOT final GROUP BY setup"""
# A sensor whose readings have all failed has no mean, but it was there.
_FACADE_USES = """
    SELECT f.name, r.setup, min(i.start_ts), max(r.end_ts),
        sum(r.measured IS NOT NULL OR r.failed <> '{}')
    FROM facade_rows r CROSS JOIN interval_rows i CROSS JOIN facades f
    WHERE r.end_ts > :after AND r.end_ts <= :until AND i.end_ts = r.end_ts AND NOT i.final
        AND f.id = r.facade
    GROUP BY r.facade, r.setup"""


def setups_in_use(connection: Connection, period: Period) -> list[SetupUse]:
    """Which setups have made the intervals of a period. Final intervals are left out."""
    uses, decoded = [], {}
    for query, columns in ((_USES, _HORIZONTAL), (_FACADE_USES, ("measured",))):
        for facade, setup, after, until, *counts in connection.exec_driver_sql(
            query, period._asdict()
        ).all():
            if setup not in decoded:
                decoded[setup] = json.loads(
                    connection.scalar(select(setups.c.config).filter_by(id=setup)) or ""
                )
            measured = list(itertools.compress(columns, counts))
            uses.append(SetupUse(facade, decoded[setup], after, until, measured))
    return sorted(uses, key=lambda use: use.after)


# A reading from a datalogger or a file is converted before it is stored, unless its channel has a
# calibration. So a calibration that is added or removed later must not reach back over it. Under
# this name in `state`, each channel has its conversion, and the first and last times of the
# readings that were "converted" and of those that are the source's "own" numbers.
CONVERSIONS = "conversions"


def record_conversions(
    connection: Connection, config: Config, samples: Samples, conversions: Mapping[str, Conversion]
) -> None:
    if not conversions:
        return
    known = json.loads(read_state(connection).get(CONVERSIONS, "{}"))
    for channel, conversion in conversions.items():
        times = (samples.ts - samples.averaged)[samples.present[samples.channels.index(channel)]]
        converted = times < config.calibrated_from(channel)
        record = known.setdefault(channel, {})
        record["conversion"] = conversion
        for kind, chosen in (("converted", times[converted]), ("own", times[~converted])):
            if ends := record.get(kind, []) + chosen.tolist():
                record[kind] = [min(ends), max(ends)]
    write_state(connection, {CONVERSIONS: json.dumps(known)})


def _conversions_in_use(connection: Connection) -> dict[str, dict[str, Any]]:
    """The record, without the periods whose readings have gone, as after `import --undo`."""
    known = json.loads(read_state(connection).get(CONVERSIONS, "{}"))
    for channel, record in known.items():
        for kind in {"converted", "own"} & set(record):
            first, last = record[kind]
            if not reading_range(connection, channel, Period(first - 1, last + 1)):
                del record[kind]
    return dict(known)


def forget_unused_conversions(connection: Connection) -> None:
    write_state(connection, {CONVERSIONS: json.dumps(_conversions_in_use(connection))})


def check_conversions(connection: Connection, config: Config) -> None:
    """Raises UsageError if stored readings would be converted twice, or not at all."""
    for channel, known in _conversions_in_use(connection).items():
        if channel not in config.channels:
            continue
        conversion, steps = Conversion(*known["conversion"]), config.scalings_of(channel)
        if "own" in known and known["own"][0] < config.calibrated_from(channel):
            raise UsageError(
                f"The readings of {channel} from {utc(known['own'][0])} on are stored in the "
                "unit of their datalogger or file, so they need a calibration. To only convert "
                f"them, use gain = {conversion.gain:.6g} and offset = {conversion.offset:.6g}."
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
