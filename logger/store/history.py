"""Read and write many intervals at once, as columns."""

import json
from functools import lru_cache

import numpy as np
from sqlalchemy import Connection, Table

from logger.config import Config
from logger.config.times import Period, local_date
from logger.errors import GvilogError
from logger.pipeline.flags import TESTS
from logger.pipeline.history import MEANS, MODEL_BITS, FacadeHistory, History
from logger.solar.arrays import Floats, Ints
from logger.store.bulk import read_rows, write_columns
from logger.store.database import Database
from logger.store.intervals import facade_ids, model_columns, write_facades
from logger.store.tables import facade_rows, interval_rows
from logger.store.views import interval_range

_STRETCH = 30 * 86400  # read at a time: as Python objects, rows take ten times their size

_Columns = dict[str, np.ndarray]


def load_history(config: Config, period: Period) -> History:
    """Raises GvilogError if the period has no interval, and says what there is."""
    path, zone = config.storage.path, config.station.zone
    with Database(path, read_only=True) as database, database.reading() as connection:
        history, (first, last) = (
            read_history(connection, config, *period),
            interval_range(connection),
        )
    if not last:
        raise GvilogError(f"{path}: it holds no interval yet.")
    if not history:
        raise GvilogError(
            f"{path}: it holds no interval in that period. "
            f"Its data runs from {local_date(first, zone)} to {local_date(last - 1, zone)}."
        )
    return history


def read_history(
    connection: Connection, config: Config, after: int, until: int, former: bool = False
) -> History:
    """The intervals that end in (after, until], with the configured façades, or `former` too."""
    first, last = interval_range(connection)
    after, until = max(after, first), min(until, last)
    rows = _columns(connection, interval_rows, after, until)
    walls, ids = _columns(connection, facade_rows, after, until), facade_ids(connection)
    ends = rows["end_ts"].astype(np.int64)
    held = [name for name, number in ids.items() if former and number in walls["facade"]]
    return History(
        station=config.station,
        start=rows["start_ts"].astype(np.int64),
        end=ends,
        samples=rows["samples"].astype(np.int64),
        usable=rows["usable"] == 1,
        inputs=_names(rows["inputs"]),
        sky_class=_names(rows["sky"]),
        **{name: rows[name] for name in MEANS},
        failed=_counts(rows["failed"], np.arange(len(ends)), len(ends)),
        facades={name: _facade(walls, ids.get(name), ends) for name in (*config.facades, *held)},
        revision=rows["revision"].astype(np.int64),
    )


def write_history(connection: Connection, history: History, setup: int) -> None:
    """The rows of a façade that it does not name are left as they are."""
    length, ids = len(history), facade_ids(connection, history.facades)
    common = {"end_ts": history.end, "setup": np.full(length, setup)}
    horizontal = {
        "start_ts": history.start,
        "samples": history.samples,
        "usable": history.usable.astype(np.int64),
        "inputs": np.where(history.inputs == "", np.array(None), history.inputs),
        "sky": np.where(history.sky_class == "", np.array(None), history.sky_class),
        **{name: getattr(history, name) for name in MEANS},
        "failed": _texts(history.failed, length),
        "revision": history.revision,
        "final": np.zeros(length, dtype=np.int64),
    }
    write_columns(connection, interval_rows, common | horizontal)
    vertical = [
        common
        | {"facade": np.full(length, ids[name]), "failed": _texts(own.failed, length)}
        | {"measured": own.measured, "usable": own.usable.astype(np.int64)}
        | {"site_low": own.site_low, "site_high": own.site_high}
        | model_columns(own.computed, own.models)
        for name, own in history.facades.items()
    ]
    write_facades(connection, facade_rows, vertical)


def _columns(connection: Connection, table: Table, after: int, until: int) -> _Columns:
    kinds = {c.name: object if c.type.python_type is str else float for c in table.c}
    parts: dict[str, list[np.ndarray]] = {name: [np.empty(0, kind)] for name, kind in kinds.items()}
    for start in range(after, until, _STRETCH):
        rows = read_rows(connection, table, start, min(start + _STRETCH, until))
        for name, column in zip(kinds, zip(*rows, strict=True), strict=bool(rows)):
            parts[name].append(np.array(column, dtype=kinds[name]))
    return {name: np.concatenate(columns) for name, columns in parts.items()}


def _facade(walls: _Columns, facade: int | None, ends: Ints) -> FacadeHistory:
    own = np.flatnonzero(walls["facade"] == facade)
    places = np.searchsorted(ends, walls["end_ts"][own])

    def spread(name: str) -> Floats:
        values = np.full(len(ends), np.nan)
        values[places] = walls[name][own]
        return values

    computed = np.zeros_like(ends)
    computed[places] = walls["models"][own]
    any_of = int(np.bitwise_or.reduce(computed))
    return FacadeHistory(
        measured=spread("measured"),
        usable=spread("usable") == 1,
        failed=_counts(walls["failed"][own], places, len(ends)),
        models={name: spread(name) for name, bit in MODEL_BITS.items() if any_of & bit},
        site_low=spread("site_low"),
        site_high=spread("site_high"),
        computed=computed,
    )


def _names(column: np.ndarray) -> np.ndarray:
    return np.array([name or "" for name in column.tolist()], dtype=str)


def _texts(failed: dict[str, Ints], length: int) -> np.ndarray:
    tests = tuple(test for test in TESTS if test in failed)
    rows = zip(*(failed[test].tolist() for test in tests), strict=True) if tests else [()] * length
    return np.array([_text(tests, counts) for counts in rows], dtype=object)


@lru_cache(maxsize=256)
def _text(tests: tuple[str, ...], counts: tuple[int, ...]) -> str:
    failed = {test: count for test, count in zip(tests, counts, strict=True) if count}
    return json.dumps(failed, separators=(",", ":"))


def _counts(texts: np.ndarray, places: Ints, length: int) -> dict[str, Ints]:
    counts: dict[str, Ints] = {}
    for row in np.flatnonzero(texts != "{}").tolist():
        for test, count in json.loads(texts[row]).items():
            if test not in counts:
                counts[test] = np.zeros(length, dtype=np.int64)
            counts[test][places[row]] = count
    return counts
