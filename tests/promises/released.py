"""The databases that released versions of gvilog wrote. `write_database` adds one."""

import gzip
import shutil
from pathlib import Path

from tests.support.stations import Station

DATABASES = Path(__file__).parent / "databases"
FORMATS = sorted(path.name.removesuffix(".db.gz") for path in DATABASES.glob("*.db.gz"))


def released_station(folder, format):
    """A station whose database is as the release of `format`, such as "0001", left it."""
    station = Station(folder)
    shutil.copyfile(DATABASES / "station.toml", station.path)
    station.database.write_bytes(gzip.decompress((DATABASES / f"{format}.db.gz").read_bytes()))
    return station
