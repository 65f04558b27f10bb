"""The daily diagnosis, in a process of its own so that the daemon stays small and on time.

It takes the running configuration on standard input, since the file may have been edited since.
"""

import json
import os
import pickle
import sys
from pathlib import Path

from logger.config.times import Period
from logger.diagnose.diagnosing import diagnose
from logger.diagnose.loading import load_readings
from logger.diagnose.presenting import as_document
from logger.errors import GvilogError


def main() -> None:
    os.nice(19)
    config, now = pickle.load(sys.stdin.buffer)
    try:
        diagnosis = diagnose(load_readings(config, Period(until=now)), config, Path("station.toml"))
    except GvilogError as error:
        sys.exit(str(error))
    print(json.dumps(as_document(diagnosis)))


if __name__ == "__main__":
    main()
