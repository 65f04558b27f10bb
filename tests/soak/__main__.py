"""The long runs: `make soak`, or `python -m tests.soak --help`."""

import json
import sys
import tempfile
from pathlib import Path

import click

from tests.soak.kills import kill_repeatedly
from tests.soak.month import run_with_faults


@click.command()
@click.option("--days", default=30.0, help="The days to simulate. 0 skips that test.")
@click.option("--faults", default=600, help="The number of faults in those days.")
@click.option("--kills", default=50, help="How often to kill the real process. 0 skips that test.")
@click.option("--seed", default=1)
def main(days, faults, kills, seed):
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        if days:
            results["faults"] = run_with_faults(Path(folder, "faults"), days, faults, seed)
        if kills:
            results["kills"] = kill_repeatedly(Path(folder, "kills"), kills, seed)
    print(json.dumps(results, indent=2))
    sys.exit(any(result["violations"] for result in results.values()))


main()
