"""A station with channels of many kinds, and rows for its maintenance log."""

import sqlite3
from contextlib import closing

import numpy as np

from logger.clock import Clock
from logger.ingest.polling import Batch, Recorder
from logger.pipeline.samples import Samples
from logger.store.database import Database

CHANNELS = {
    **{name: {} for name in ("ghi", "dni", "dhi", "v_s", "temp_air", "battery")},
    "spare": {"unit": "W/m2"},
    "wind": {"unit": "m/s"},
    "vane": {"kind": "wind_direction"},
    "rain": {"kind": "rain"},
}


def readings(station, ts):
    """The simulator's light, a gusty wind from about north, and showers."""
    random, count = np.random.default_rng(7), len(ts)
    return station.weather(ts) | {
        "battery": random.normal(12.6, 0.05, count).round(3),
        "wind": random.gamma(4, 0.8, count).round(2),
        "vane": random.normal(0, 25, count).round(1) % 360,
        "rain": 0.2 * (random.random(count) < 0.3),
    }


def poll(station, ts, values, span):
    """Store the samples one at a time, as the daemon does."""
    with Database(station.database) as database:
        recorder = Recorder(database, station.config, Clock())
        for row, now in enumerate(ts.tolist()):
            recorder.add(Batch(Samples.of(now, span, {c: v[row] for c, v in values.items()})))
            recorder.close_due(now)
        recorder.close_due(now + 3600)


def insert(station, table, **row):
    sql = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
    with closing(sqlite3.connect(station.database)) as connection, connection:
        connection.execute(sql, list(row.values()))


def add_note(station, ts, text, kind="other", channel=None, undone=None):
    note = {"ts": ts, "kind": kind, "channel": channel, "text": text}
    insert(station, "note_rows", **note, made=ts, undone=undone)


def statistics(station, end):
    """Each channel's row of `channel_intervals`, without its name and time."""
    sql = "SELECT channel, mean, min, max, sd, samples, usable FROM channel_intervals"
    return {row.pop("channel"): row for row in station.query(f"{sql} WHERE end_ts = ?", int(end))}


def moved_sensor(since):
    """The façades of a station whose sensor went from south to west."""
    return {
        "south": {"azimuth": 180, "sensor": [{"channel": "v_s"}, {"since": since}]},
        "west": {"azimuth": 270, "sensor": [{"since": since, "channel": "v_s"}]},
    }
