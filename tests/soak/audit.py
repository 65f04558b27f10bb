"""Compare databases, and what a subscriber got, with what the instruments served."""

import json
import subprocess
from collections import Counter
from contextlib import contextmanager

import numpy as np

from tests.soak.world import IMPOSSIBLE, STUCK, truth
from tests.support.processes import need
from tests.support.stations import at
from tests.support.waiting import wait_for

_READINGS = """SELECT ts, raw, failed GLOB '*physical*' OR failed GLOB '*instrument*'
    FROM readings WHERE channel = ?"""


@contextmanager
def recording(port, path, *topics):
    """Record MQTT messages in a file. Another process does it, so it uses none of our memory."""
    command = [need("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(port), "-q", "1", "-t", "ready"]
    with path.open("w") as file:
        process = subprocess.Popen([*command, *(x for t in topics for x in ("-t", t))], stdout=file)

    def wait_until_recorded():
        """Wait until all that the broker has accepted so far is in the file."""
        marks = path.read_text().count("[]\n")
        publish = [need("mosquitto_pub"), *command[1:], "-m", "[]"]
        wait_for(lambda: subprocess.call(publish) == 0 and path.read_text().count("[]\n") > marks)

    try:
        wait_until_recorded()
        yield
        wait_until_recorded()
    finally:
        process.terminate()
        process.wait()


def received(path):
    return [message for line in path.open() if (message := json.loads(line))]


def audit(databases, sensors, logged, messages):
    """Return counts, violations and the readings not stored. The last database is in use."""
    counts, violations, kept = Counter(), Counter(), {name: set() for name in sensors.names}
    sent = {(at(m["end"]), m["revision"], m["ghi"], m["samples"]) for m in messages if "end" in m}
    for station in databases:
        violations["damaged databases"] += station.column("PRAGMA integrity_check") != ["ok"]
        stored = {}
        for channel in ("ghi", *sensors.names):
            rows = station.query(_READINGS, channel)
            ts, raw, left_out = np.array([[*row.values()] for row in rows], float).reshape(-1, 3).T
            stored[channel] = ts, raw
            misread = np.isin(ts, list(sensors.misread.get(channel, ())))
            flagged = (left_out == 1) & (np.isnan(raw) | (misread & (raw == IMPOSSIBLE)))
            right = np.isclose(raw, truth(channel, ts), 1e-6) | flagged | (misread & (raw == STUCK))
            violations["wrong readings"] += int((~right).sum())
            kept.get(channel, set()).update(ts.astype(int).tolist())
        _audit_intervals(station, stored, sent, counts, violations)
        aside = station.query("SELECT channel, raw, reason FROM set_aside")
        counts["readings set aside"] = len(aside)
        for channel in sensors.names:
            raws = [row["raw"] for row in aside if row["channel"] == channel]
            values = {round(raw * 4000) for raw in raws if raw is not None}
            missing = sensors.times(channel) - kept[channel]
            kept[channel] |= {
                ts for ts in missing if round(float(truth(channel, ts)) * 4000) in values
            }
    violations["datalogger records missing"] = len(set(logged) - set(stored["ghi"][0].tolist()))
    counts["datalogger records"] = len(stored["ghi"][0])
    counts["sensor readings served"] = int(sensors.served.sum())
    not_stored = sorted((ts, name) for name in kept for ts in sensors.times(name) - kept[name])
    return counts, violations, not_stored


def _audit_intervals(station, stored, sent, counts, violations):
    rows = station.query("SELECT * FROM horizontal ORDER BY end_ts")
    counts["intervals"] = len(rows)
    ts, raw = stored["ghi"]
    for before, row in zip([None, *rows], rows, strict=False):
        raws = raw[slice(*np.searchsorted(ts, [row["start_ts"], row["end_ts"]], side="right"))]
        waiting = station.query("SELECT 1 FROM pending_intervals WHERE end_ts = ?", row["end_ts"])
        right = row["samples"] == len(raws) and (
            not len(raws) or abs(row["ghi"] - raws.mean()) < 1e-3
        )
        overlaps = before and before["end_ts"] > row["start_ts"]
        violations["wrong intervals"] += bool(overlaps or not (right or waiting))
        key = row["end_ts"], row["revision"], row["ghi"], row["samples"]
        violations["intervals not delivered"] += key not in sent
    covered = sum(row["samples"] for row in rows)
    violations["readings in no interval"] = int((ts <= rows[-1]["end_ts"]).sum() - covered)
