"""Import a simulated year of the Burgos station, then measure the file and two queries.

Run from the checkout: .venv/bin/python benchmarks/storage.py
"""

import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from logger.bundled import bundled
from logger.config import load_config
from logger.simulator.weather import Weather

START = np.datetime64("2025-01-01T00:00:00")
QUERIES = {
    "a day from gvi": "SELECT * FROM gvi WHERE end_ts > 1750464000 AND end_ts <= 1750550400",
    "a year from gvi_daily": "SELECT * FROM gvi_daily WHERE date BETWEEN '2025' AND '2026'",
}


def write_year(config, path):
    weather = Weather(config, seed=1)
    with path.open("w") as file:
        print("time", *config.channels, sep=",", file=file)
        for day in range(365):
            times = START + day * 86400 + np.arange(1, 2881) * 30
            readings = weather.readings(times.astype(np.int64))
            columns = (readings[name].astype(str) for name in config.channels)
            rows = zip(np.datetime_as_string(times, timezone="UTC"), *columns, strict=True)
            file.writelines(",".join(row) + "\n" for row in rows)


def timed(action):
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def main(folder):
    settings, data = folder / "burgos.toml", folder / "year.csv"
    shutil.copy(bundled("station_config") / settings.name, settings)
    config = load_config(settings)
    write_year(config, data)
    command = [sys.executable, "-m", "logger", "import", "-c", settings, data, "--stamps=instant"]
    print(f"import: {timed(lambda: subprocess.run(command, check=True)):.1f} s")
    print(f"database: {config.storage.path.stat().st_size / 1e6:.0f} MB")
    connection = sqlite3.connect(config.storage.path)
    for name, sql in QUERIES.items():
        best = min(timed(lambda sql=sql: connection.execute(sql).fetchall()) for _ in range(5))
        print(f"{name}: {best * 1000:.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
