"""Find damage, carry on in a new file, and salvage the damaged one. That is never deleted."""

import glob
import itertools
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from logger.config.times import Period, file_stamp
from logger.store.backup import open_read_only, scratch_folder, sync_folder
from logger.store.database import Database
from logger.store.errors import DamagedError, explain

_RECENT = 2 * 86400  # seconds of data to carry over; all of it could take a Pi many minutes
# Each group of tables is carried over whole or not at all. Cursors stay behind, so that a
# datalogger's records are downloaded again. Intervals go only with their readings, or that
# download would revise them from fewer readings.
_GROUPS = (
    {"outbox": "1"},
    {"mark_rows": "1"},
    {"note_rows": "1", "instrument_rows": "1"},
    {"withdrawn_rows": "1"},
    {"memory_rows": "until > :since - 60 * 86400"},
    {"alert_rows": "1", "state": "1", "set_aside_rows": "ts > :since OR reason = 'clock'"},
    dict.fromkeys(("setups", "calibrations", "banks", "slots", "facades", "pending_intervals"), "1")
    | dict.fromkeys(("interval_rows", "facade_rows", "hour_rows"), "end_ts > :since")
    | {"sample_rows": "ts > :since", "day_rows": "date > date(:since, 'unixepoch', '+1 day')"},
    {"channels": "1", "channel_rows": "end_ts IN (SELECT end_ts FROM main.interval_rows)"},
    dict.fromkeys(("change_rows", "rename_rows", "run_rows"), "1")
    | {"aside_sample_rows": "ts > :since AND bank IN (SELECT id FROM main.banks)"},
)
# To salvage a whole file. Without the first group, no other row can be understood.
_KEYS = ("setups", "calibrations", "banks", "slots", "facades", "channels")
_LOGS = (
    ("change_rows", "rename_rows", "run_rows"),
    *((table,) for table in ("mark_rows", "note_rows", "instrument_rows", "event_rows")),
    *((table,) for table in ("set_aside_rows", "state", "memory_rows")),
)
_BY_TIME = {
    ("sample_rows",): "ts",
    ("aside_sample_rows",): "ts",
    ("interval_rows", "facade_rows", "channel_rows"): "end_ts",
}


class Inspection:
    """Reads the whole file in the background, since on years of data that takes minutes."""

    def __init__(self, path: Path) -> None:
        self.damage: DamagedError | None = None
        self._path = path
        self._cancelled = False
        self._thread = threading.Thread(target=self._run, name="inspection", daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        self._cancelled = True
        self._thread.join()
        self.damage = None

    def _run(self) -> None:
        try:
            with closing(open_read_only(self._path)) as connection:
                connection.execute("PRAGMA cache_size = 16")
                connection.set_progress_handler(lambda: self._cancelled, 10_000)
                (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                self.damage = DamagedError(f"{self._path}: {' '.join(verdict.split())}.")
        except sqlite3.Error as error:
            if isinstance(explained := explain(self._path, error), DamagedError):
                self.damage = explained


def replace_damaged(database: Database, now: float) -> Path:
    """Start a new file with the recent data of a damaged one. It returns that one's new name."""
    path = database.path.resolve()
    aside = path.with_name(f"{path.name}.damaged-{file_stamp(now)}")
    while aside.exists():
        aside = aside.with_name(aside.name + "+")
    fresh = path.with_name(f".{path.name}.new")
    with database.closed():
        try:
            for suffix in ("", "-wal", "-shm"):
                Path(f"{fresh}{suffix}").unlink(missing_ok=True)
            with Database(fresh):
                pass
            _carry_over(path, fresh, int(now - _RECENT) // 3600 * 3600)
            _rename(path, aside, ("-shm", "-wal", ""))
            fresh.rename(path)
            sync_folder(path.parent)
        except (OSError, sqlite3.Error) as error:
            raise explain(path, error) from error
    return aside


def damaged_files(database: Path) -> list[Path]:
    """The files that `replace_damaged` has kept, with the oldest first."""
    found = database.resolve().parent.glob(f"{glob.escape(database.name)}.damaged-*")
    return sorted(path for path in found if not path.name.endswith(("-wal", "-shm")))


@contextmanager
def salvaged_copy(damaged: Path, beside: Path) -> Iterator[tuple[Path, list[Period]]]:
    """A scratch database with all that can still be read, and the hours whose readings cannot."""
    with scratch_folder(beside) as folder:
        with Database(fresh := folder / beside.name):
            pass
        try:
            with closing(sqlite3.connect(fresh.absolute().as_uri(), uri=True)) as connection:
                connection.execute("PRAGMA synchronous = OFF")
                connection.execute("ATTACH ? AS old", [f"{damaged.absolute().as_uri()}?mode=ro"])
                lost = _salvage(connection)
        except sqlite3.Error as error:
            raise explain(damaged, error) from error
        yield fresh, lost


def _salvage(connection: sqlite3.Connection) -> list[Period]:
    held = {name for (name,) in connection.execute("SELECT name FROM old.sqlite_master")}

    def copied(tables: Iterable[str], condition: str = "1") -> bool:
        try:
            with connection:
                for table in held.intersection(tables):
                    _copy(connection, table, condition, 0)
        except sqlite3.Error as error:
            if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_FULL or tables is _KEYS:
                raise
            return False
        return True

    copied(_KEYS)
    for group in _LOGS:
        copied(group)
    edges: list[int] = []
    for (tables, column), end in itertools.product(_BY_TIME.items(), ("min", "max")):
        with suppress(sqlite3.Error):
            edges += filter(
                None, connection.execute(f"SELECT {end}({column}) FROM old.{tables[0]}").fetchone()
            )
    lost: list[Period] = []
    for tables, column in _BY_TIME.items():
        for day in range((min(edges) - 1) // 3600 * 3600, max(edges), 86400) if edges else ():
            if copied(tables, f"{column} > {day} AND {column} <= {day + 86400}"):
                continue
            for hour in range(day, day + 86400, 3600):
                is_lost = not copied(tables, f"{column} > {hour} AND {column} <= {hour + 3600}")
                if is_lost and tables == ("sample_rows",):
                    after = lost.pop().after if lost and lost[-1].until == hour else hour
                    lost.append(Period(after, hour + 3600))
    return lost


def close_replaced(database: Database, now: float) -> None:
    """Close a file that was deleted or replaced. Its log must not be applied to the new one."""
    path = database.path.resolve()
    with database.closed(), suppress(OSError):
        _rename(path, path.with_name(f"{path.name}.replaced-{file_stamp(now)}"), ("-shm", "-wal"))


def _rename(old: Path, new: Path, suffixes: tuple[str, ...]) -> None:
    for suffix in suffixes:
        with suppress(FileNotFoundError):
            Path(f"{old}{suffix}").rename(f"{new}{suffix}")


def _carry_over(damaged: Path, fresh: Path, since: int) -> None:
    with closing(sqlite3.connect(fresh.as_uri(), uri=True)) as connection:
        for group in _GROUPS:
            try:
                if not connection.execute(
                    "SELECT 1 FROM pragma_database_list WHERE name = 'old'"
                ).fetchone():
                    connection.execute("ATTACH ? AS old", [f"{damaged.as_uri()}?mode=ro"])
                with connection:
                    for table, condition in group.items():
                        _copy(connection, table, condition, since)
            except sqlite3.Error as error:
                if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_FULL:
                    raise


def _copy(connection: sqlite3.Connection, table: str, condition: str, since: int) -> None:
    """Copy columns by name, since the damaged file may have an older format with fewer of them."""
    rows = f"SELECT * FROM old.{table} WHERE"
    names = ", ".join(f"[{column[0]}]" for column in connection.execute(f"{rows} 0").description)
    connection.execute(f"INSERT INTO main.{table} ({names}) {rows} {condition}", {"since": since})
