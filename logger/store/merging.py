"""Copy rows from a backup, whose tables give the same things other ids. No row is overwritten."""

import bisect
import itertools
import json
from collections import defaultdict
from typing import Any

from sqlalchemy import Connection, Table, delete, insert, select

from logger.config.times import Period
from logger.store import changes, tables
from logger.store.bulk import read_rows, replace_rows
from logger.store.setups import CONVERSIONS
from logger.store.state import SIMULATED, read_cursors, read_state, write_cursors, write_state

# The columns by which a row is known in both databases.
_LOGS = {
    tables.mark_rows: "channel after until reason made",
    tables.note_rows: "ts kind channel text made",
    tables.instrument_rows: "instrument since model serial_number",
    tables.rename_rows: "kind old new after until made",
    tables.event_rows: "ts level kind source message",
    tables.set_aside_rows: "reason ts span channel raw",
}
# These keep their ids where they can. Users know marks and notes by them.
_NUMBERED = (tables.mark_rows, tables.note_rows, tables.facades, tables.channels)


class Merger:
    """Each method takes a connection to the backup, and one to the database in use."""

    def __init__(self, backup: Connection, live: Connection) -> None:
        """This copies all but the readings and the intervals."""
        self.changes = {0: 0} | _merge_changes(backup, live)  # from the backup's ids to ours
        self._setups = _merge(backup, live, tables.setups, "ts version config")
        steps = [
            row._asdict() | {"setup": self._setups[row.setup]}
            for row in backup.execute(select(tables.calibrations))
        ]
        if steps:
            live.execute(insert(tables.calibrations).prefix_with("OR IGNORE"), steps)
        for table, columns in _LOGS.items():
            _merge(backup, live, table, columns)
        self._facades = _merge(backup, live, tables.facades, "name")
        self._channels = _merge(backup, live, tables.channels, "name kind unit")
        _merge_state(backup, live)

    def copy_intervals(self, backup: Connection, live: Connection, window: Period) -> list[int]:
        """Copy the intervals for whose time the database has none, and return their ends."""
        around = (window.after, window.until + 3600)
        taken = sorted(
            row[:2]
            for table in (tables.interval_rows, tables.withdrawn_rows)
            for row in read_rows(live, table, *around)
        )
        taken_ends = [end for end, _ in taken]

        def is_free(end: int, start: int) -> bool:
            following = bisect.bisect_right(taken_ends, start)
            return following == len(taken) or taken[following][1] >= end

        ends = {
            row[0] for row in read_rows(backup, tables.interval_rows, *window) if is_free(*row[:2])
        }
        ids = {"setup": self._setups, "facade": self._facades, "channel": self._channels}
        for table in (tables.interval_rows, tables.facade_rows, tables.channel_rows):
            maps = [ids.get(column.name) for column in table.c]
            rows = (row for row in read_rows(backup, table, *window) if row[0] in ends)
            replace_rows(
                live,
                table,
                (
                    [new[cell] if new else cell for new, cell in zip(maps, row, strict=True)]
                    for row in rows
                ),
            )
        return sorted(ends)

    def copy_setups(
        self, backup: Connection, live: Connection, window: Period, stamps: set[int]
    ) -> None:
        """Give the rows at these stamps their setups again, which choose their calibrations."""
        query = """
            SELECT r.setup, r.ts, b.span, b.averaged FROM sample_rows r CROSS JOIN banks b
            WHERE r.ts > ? AND r.ts <= ? AND b.id = r.bank"""
        statement = """
            UPDATE sample_rows SET setup = ? WHERE ts = ?
            AND bank IN (SELECT id FROM banks WHERE span = ? AND averaged = ?)"""
        found = backup.exec_driver_sql(query, tuple(window))
        if rows := [(self._setups[setup], ts, *span) for setup, ts, *span in found if ts in stamps]:
            live.exec_driver_sql(statement, rows)


def copy_site_states(backup: Connection, live: Connection) -> None:
    """They replace ours, which have not learnt from the backup's intervals."""
    live.execute(delete(tables.site_state_rows))
    replace_rows(
        live, tables.site_state_rows, map(tuple, backup.execute(select(tables.site_state_rows)))
    )


def _merge(backup: Connection, live: Connection, table: Table, identity: str) -> dict[int, int]:
    """Add the rows that the database lacks. It returns our id for each of the backup's."""
    columns, ids, taken = identity.split(), {}, set()
    known: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    for row in live.execute(select(table).order_by(table.c.id)).mappings():
        known[tuple(row[name] for name in columns)].append(row["id"])
        taken.add(row["id"])
    missing = []
    for row in backup.execute(select(table).order_by(table.c.id)).mappings():
        if same := known.get(tuple(row[name] for name in columns)):
            ids[row["id"]] = same.pop(0)
        else:
            missing.append(dict(row))
    if table in _NUMBERED:
        spare = itertools.count(max(taken | {row["id"] for row in missing}, default=0) + 1)
        numbers = [next(spare) if row["id"] in taken else row["id"] for row in missing]
    else:  # The backup's rows are the older ones, so they go first.
        lowest = min(taken, default=len(missing) + 1)
        numbers = list(range(lowest - len(missing), lowest))
    for new, number in zip(missing, numbers, strict=True):
        live.execute(insert(table), new | {"id": number})
        ids[new["id"]] = number
    return ids


def _merge_changes(backup: Connection, live: Connection) -> dict[int, int]:
    known, ids = changes.read_all(live), {}
    for change in changes.read_all(backup):
        key = (change.kind, change.subject, change.made)
        if same := next((c for c in known if (c.kind, c.subject, c.made) == key), None):
            known.remove(same)
        ids[change.id] = (same or changes.add(live, change)).id
    return ids


def _merge_state(backup: Connection, live: Connection) -> None:
    old, new = read_state(backup), read_state(live)
    if SIMULATED in old and not any(
        change.simulated and not change.undone for change in changes.read_all(live)
    ):
        write_state(live, {SIMULATED: old[SIMULATED]})
    if CONVERSIONS in old:
        ours = json.loads(new.get(CONVERSIONS, "{}"))
        for channel, theirs in json.loads(old[CONVERSIONS]).items():
            record = ours.setdefault(channel, theirs)
            for kind in ("converted", "own"):
                if ends := record.get(kind, []) + theirs.get(kind, []):
                    record[kind] = [min(ends), max(ends)]
        write_state(live, {CONVERSIONS: json.dumps(ours)})
    write_cursors(live, read_cursors(backup) | read_cursors(live))
