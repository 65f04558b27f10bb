"""Short versions of `make soak`, each in a process of its own."""

import json
import subprocess
import sys

from tests.support.processes import need


def soak(*options):
    need("mosquitto"), need("mosquitto_sub")
    result = subprocess.run(
        [sys.executable, "-m", "tests.soak", *options], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return json.loads(result.stdout)


def test_a_day_of_mixed_faults():
    result = soak("--days=1", "--faults=40", "--kills=0")["faults"]
    assert (result["violations"], result["datalogger records"]) == ({}, 721)
    assert len(result["of each kind"]) >= 25
    assert len(result["times that status named each"]) >= 3


def test_the_real_process_killed_at_random():
    result = soak("--days=0", "--kills=4")["kills"]
    assert result["violations"] == {}
    assert result["sensor readings served"] > 8
