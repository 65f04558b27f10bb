"""Give a channel or a façade another name in all the tables."""

import json
from typing import Any, Literal, NamedTuple

import msgspec
from sqlalchemy import Connection, and_, delete, func, insert, select, update

from logger.config.times import Period
from logger.store import changes, tables
from logger.store.channel_statistics import rename_statistics
from logger.store.intervals import facade_ids
from logger.store.samples import FREE_SLOT
from logger.store.setups import CONVERSIONS
from logger.store.state import read_state, write_state

Kind = Literal["channel", "facade"]


class Rename(NamedTuple):
    kind: Kind
    old: str
    new: str
    after: int
    until: int
    made: int


def add_rename(connection: Connection, rename: Rename) -> None:
    connection.execute(insert(tables.rename_rows).values(rename._asdict()))


def read_renames(connection: Connection) -> list[Rename]:
    rows = connection.execute(select(tables.rename_rows).order_by(tables.rename_rows.c.id))
    return [Rename(*row[1:]) for row in rows]


def rename_readings(connection: Connection, old: str, new: str) -> None:
    """Only the name changes, so `new` must have no readings."""
    for table in (tables.slots, tables.run_rows):
        connection.execute(update(table).filter_by(channel=old).values(channel=new))


def free_slots(connection: Connection, channel: str) -> None:
    """For a channel that has no readings left, in force or set aside."""
    connection.execute(update(tables.slots).filter_by(channel=channel).values(channel=FREE_SLOT))


def rename_channel_records(connection: Connection, old: str, new: str) -> None:
    """All but the readings."""
    for table in (tables.mark_rows, tables.note_rows, tables.set_aside_rows):
        connection.execute(update(table).filter_by(channel=old).values(channel=new))
    replacing = update(tables.calibrations).prefix_with("OR REPLACE")
    setup = tables.calibrations.c.setup
    of_old = select(setup).filter_by(channel=old)
    connection.execute(delete(tables.calibrations).filter_by(channel=new).where(setup.in_(of_old)))
    connection.execute(replacing.filter_by(channel=old).values(channel=new))

    rename_statistics(connection, old, new)
    for change in changes.read_all(connection):
        if old in change.channels:
            changes.save(connection, change._replace(channels=renamed(change.channels, old, new)))
    known = json.loads(read_state(connection).get(CONVERSIONS, "{}"))
    if old in known:
        write_state(connection, {CONVERSIONS: json.dumps(_with_key(known, old, new))})
    _rename_in_setups(connection, "channels", old, new)


def renamed(names: list[str], old: str, new: str) -> list[str]:
    return list(dict.fromkeys(new if name == old else name for name in names))


def move_marks(connection: Connection, old: str, new: str, period: Period) -> None:
    """A mark that reaches outside the period stays, and the other channel gets the part within."""
    marks = tables.mark_rows
    inside = and_(marks.c.after >= period.after, marks.c.until <= period.until)
    connection.execute(update(marks).filter_by(channel=old).where(inside).values(channel=new))
    overlapping = (
        select(marks)
        .filter_by(channel=old, undone=None)
        .where(marks.c.until > period.after, marks.c.after < period.until)
    )
    for mark in connection.execute(overlapping).all():
        part = {"after": max(mark.after, period.after), "until": min(mark.until, period.until)}
        connection.execute(
            insert(marks).values(mark._asdict() | part | {"id": None, "channel": new})
        )


def facade_range(connection: Connection, name: str, period: Period) -> Period | None:
    """The part of the period from a façade's first interval to its last, if it has any."""
    end = tables.facade_rows.c.end_ts
    query = select(end).filter_by(facade=facade_ids(connection).get(name, 0))
    query = query.where(end > period.after, end <= period.until).limit(1)
    first, last = (connection.scalar(query.order_by(order)) for order in (end, end.desc()))
    return None if first is None or last is None else Period(first - 1, last)


def rename_facade_records(connection: Connection, old: str, new: str) -> None:
    """Only the name changes, so `new` must have no intervals."""
    if old in facade_ids(connection):
        connection.execute(delete(tables.facades).filter_by(name=new))
        connection.execute(update(tables.facades).filter_by(name=old).values(name=new))
    connection.execute(delete(tables.site_state_rows).filter_by(facade=new))
    connection.execute(update(tables.site_state_rows).filter_by(facade=old).values(facade=new))
    rename_facade_in_setups(connection, old, new)


def rename_facade_in_setups(connection: Connection, old: str, new: str) -> None:
    _rename_in_setups(connection, "facades", old, new)


def first_facade_conflict(connection: Connection, old: str, new: str, period: Period) -> int | None:
    """The first interval in which the two façades have different measurements."""
    ids, one, other = facade_ids(connection), tables.facade_rows.alias(), tables.facade_rows.alias()
    query = select(func.min(one.c.end_ts)).where(
        one.c.end_ts > period.after,
        one.c.end_ts <= period.until,
        one.c.end_ts == other.c.end_ts,
        one.c.facade == ids.get(old, 0),
        other.c.facade == ids.get(new, 0),
        one.c.measured != other.c.measured,
    )
    end: int | None = connection.scalar(query)
    return end


def move_facade_rows(connection: Connection, old: str, new: str, period: Period) -> None:
    """Where both have a row, that of `old` stays, unless only the other has a measurement."""
    ids, rows = facade_ids(connection, [new]), tables.facade_rows
    in_period = and_(rows.c.end_ts > period.after, rows.c.end_ts <= period.until)
    measured = select(rows.c.end_ts).where(
        in_period, rows.c.facade == ids[new], rows.c.measured.is_not(None)
    )
    of_old = and_(in_period, rows.c.facade == ids[old])
    connection.execute(
        delete(rows).where(
            of_old, rows.c.measured.is_(None), rows.c.end_ts.in_(measured.correlate(None))
        )
    )
    connection.execute(update(rows).prefix_with("OR REPLACE").where(of_old).values(facade=ids[new]))


def _rename_in_setups(connection: Connection, section: str, old: str, new: str) -> None:
    """So the provenance of a row uses the same names as the row."""
    for row in connection.execute(select(tables.setups)).all():
        setup = msgspec.json.decode(row.config)
        if old not in setup[section]:
            continue
        setup[section] = _with_key(setup[section], old, new)
        for facade in setup["facades"].values() if section == "channels" else ():
            for entry in (facade, *facade.get("sensor", ())):
                if entry.get("channel") == old:
                    entry["channel"] = new
        text = msgspec.json.encode(setup).decode()
        connection.execute(update(tables.setups).filter_by(id=row.id).values(config=text))


def _with_key(table: dict[str, Any], old: str, new: str) -> dict[str, Any]:
    return {new if key == old else key: item for key, item in table.items() if key != new}
