"""Solar days, which never split the daylight, whatever the station's time zone."""

from datetime import date

import numpy as np

from logger.config.schema import Station
from logger.config.times import local_date
from logger.solar.arrays import Floats, Ints, Mask, floats

_DAY = 86400


class Days:
    """Numbered from 0, which holds the first of `times`."""

    def __init__(self, times: Floats, station: Station) -> None:
        self._zone = station.zone
        lead = 240 * station.longitude
        self._origin = float((times[0] + lead) // _DAY * _DAY - lead)
        self.count = int(self.of(times)[-1]) + 1

    def of(self, times: Floats) -> Ints:
        return ((times - self._origin) // _DAY).astype(np.int64)

    def from_noon(self, times: Floats) -> Floats:
        """Mean solar time, from −1 to 1 over the day."""
        return (times - self._origin) % _DAY / (_DAY / 2) - 1

    def date(self, day: int) -> date:
        """The local date at its noon."""
        return local_date(self._origin + (day + 0.5) * _DAY, self._zone)

    def rows(self, day: Ints, chosen: Mask) -> list[tuple[int, Ints]]:
        """Each day that has chosen rows, with their positions. `day` is in order."""
        positions = np.flatnonzero(chosen)
        numbers, firsts = np.unique(day[positions], return_index=True)
        return list(zip(numbers.tolist(), np.split(positions, firsts[1:]), strict=False))

    def sums(self, day: Ints, values: Floats) -> Floats:
        return floats(np.bincount(day, values, self.count))
