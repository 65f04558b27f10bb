"""Queries, the dashboard and the report."""

import sqlite3
from contextlib import closing
from urllib.error import HTTPError
from urllib.request import urlopen

import numpy as np

from benchmarks.station import DAY, END, GVILOG, cost_of, imported, timings
from logger.config.ports import TcpAddress
from logger.demo.broker import free_port
from logger.station_file import load_config
from logger.web.server import serving
from logger.web.source import Source
from tests.support.clocks import InstantClock

_QUERIES = {
    "a day from gvi": f"SELECT * FROM gvi WHERE end_ts > {END - DAY} AND end_ts <= {END}",
    "a year from gvi_daily": "SELECT * FROM gvi_daily WHERE date BETWEEN '2025' AND '2026'",
}
_PAGES = (
    *("", "day/{}-06-21", "day/{}-06-21.csv", "month/{}-06", "year/{}", "year/{}.csv"),
    *("api/now", "api/intervals?from={}-06-21", "api/daily?from={0}-01-01&to={0}-12-31"),
    *("healthz", "metrics"),
)


def measure(scratch):
    config = load_config(imported(scratch, 10)[0])
    with closing(sqlite3.connect(config.storage.path)) as connection:
        for name, sql in _QUERIES.items():
            seconds = timings(lambda sql=sql: connection.execute(sql).fetchall(), 9)
            yield f"{name}: {1000 * np.median(seconds):.0f} ms"
    source = Source(config, InstantClock(END - DAY // 3, END))
    with serving(source, TcpAddress("127.0.0.1", free_port()), None) as url:
        for page in _PAGES:
            # A different year each time, so that nothing comes from a cache.
            addresses = (url + page.format(year) for year in range(2017, 2026))
            seconds = 1000 * timings(lambda addresses=addresses: _fetch(next(addresses)), 9)
            usual, slowest = np.percentile(seconds, [50, 100])
            yield f"/{page.format('Y')}: median {usual:.0f} ms, slowest {slowest:.0f} ms"


def measure_report(scratch):
    page = scratch / "report.html"
    cost = cost_of(*GVILOG, "report", "-c", imported(scratch, 1)[0], "-o", page)
    yield f"a year: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB of memory"
    yield f"its page: {page.stat().st_size / 1e6:.1f} MB"


def _fetch(address):
    try:
        urlopen(address).read()
    except HTTPError as error:
        if not (error.code == 503 and address.endswith("healthz")):  # no daemon is running
            raise
