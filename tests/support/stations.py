import json
import sqlite3
from contextlib import closing
from datetime import datetime

import numpy as np
from click.testing import CliRunner

from logger.cli import main
from logger.config.times import utc
from logger.ingest.sample_import import SampleImport
from logger.pipeline.samples import Samples, Span
from logger.simulator.weather import Weather
from logger.station_file import load_config
from logger.store.database import Database

COMPASS = {"north": 0, "east": 90, "south": 180, "west": 270}
BURGOS = {"id": "test", "latitude": 42.3511, "longitude": -3.6889, "elevation": 856}
GOLDEN = {"latitude": 39.742, "longitude": -105.18, "elevation": 1829}
HOLZKIRCHEN = {"latitude": 47.874, "longitude": 11.728, "elevation": 680}
LYNGBY = {"latitude": 55.79064, "longitude": 12.52505, "elevation": 50}


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


NOON = at("2026-06-21T12:00Z")
MIDNIGHT = at("2026-06-21T00:00Z")


def gvilog(*arguments):
    """Run a command in this process. A traceback fails the test."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{toml(key)} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


class Station:
    """A configuration file and its database. By default: three components and a south façade."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.folder = folder
        self.path = folder / "station.toml"
        self.database = folder / "test.db"
        self.configure()

    def configure(self, station=(), **tables):
        tables = {
            "station": BURGOS | dict(station),
            "storage": {"path": self.database.name},
            "alerts": {"disk_low_mb": 0},
            "channels": {name: {} for name in ("ghi", "dni", "dhi", "v_s")},
            "facades": {"south": {"azimuth": 180, "channel": "v_s"}},
        } | tables
        self.path.write_text("".join(f"{key} = {toml(table)}\n" for key, table in tables.items()))
        return self

    @property
    def config(self):
        return load_config(self.path)

    def gvilog(self, command, *arguments):
        return gvilog(command, "-c", self.path, *arguments)

    def weather(self, ts, seed=1):
        config = self.config
        readings = Weather(config, seed).readings(np.asarray(ts))
        return {name: readings[name] for name in config.channels}

    def store(self, ts, values, span=None, verdicts=None):
        """Store samples with their intervals, as an import does."""
        config, samples = self.config, Samples.of(ts, span or Span(30), values, verdicts)
        with Database(self.database) as database:
            return SampleImport(database, config, bool(config.mqtt)).store(samples).counts

    def write_csv(self, ts, values, name="data.csv"):
        lines = [",".join(["time", *values])]
        for row, stamp in enumerate(ts):
            lines.append(",".join([utc(stamp), *(str(column[row]) for column in values.values())]))
        (self.folder / name).write_text("\n".join(lines) + "\n")
        return self.folder / name

    def query(self, sql, *parameters):
        with closing(sqlite3.connect(self.database)) as connection:
            connection.row_factory = sqlite3.Row
            return [dict(row) for row in connection.execute(sql, parameters)]

    def one(self, sql, *parameters):
        (row,) = self.query(sql, *parameters)
        return row

    def column(self, sql, *parameters):
        return [next(iter(row.values())) for row in self.query(sql, *parameters)]

    def run(self, command, *arguments):
        """A command that must succeed. It returns what was printed."""
        result = self.gvilog(command, *arguments)
        assert result.exit_code == 0, result.output
        return result.output

    def data(self):
        """`results`, with each channel's statistics."""
        statistics = self.query("SELECT * FROM channel_intervals ORDER BY 1, 3")
        return self.results() | {"channel_intervals": statistics}

    def results(self):
        """All that the views hold, but for the revisions, which count the order of arrival."""
        views = ("readings", "horizontal", "gvi", "gvi_hourly", "gvi_daily")
        order = "ORDER BY 1, 2, 3, 4"
        return {
            view: [row | {"revision": None} for row in self.query(f"SELECT * FROM {view} {order}")]
            for view in views
        }


def steps(start, count, step=30):
    """The stamps of `count` samples after `start`."""
    return start + step * np.arange(1, count + 1)
