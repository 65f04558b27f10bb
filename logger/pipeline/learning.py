"""The `site` model among the others. It works on interval means, and a live sample is one."""

import itertools
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

import msgspec
import numpy as np

from logger import site
from logger.config import Config
from logger.config.schema import SITE
from logger.config.times import local_date
from logger.pipeline.calendar import local_days, midnight
from logger.pipeline.history import MODEL_BITS, History
from logger.pipeline.modelling import gvi_of_all
from logger.pipeline.rounding import rounded
from logger.solar.arrays import Floats

Memories = Mapping[str, site.Memory]  # by façade; one that is missing has learnt nothing


def day_of(end: int, config: Config) -> date:
    return local_date(end - 1, config.station.zone)


def learnt_until(day: date, config: Config) -> int:
    """A day's estimates rest on the intervals that had ended by this time."""
    frozen = config.models.site_frozen or day
    return midnight(date.fromordinal(min(day.toordinal(), frozen.toordinal())), config.station.zone)


def setting_of(facade: str, config: Config) -> int:
    """It changes when Perez would, which makes a correction to Perez void."""
    station, own, models = config.station, config.facades[facade], config.models
    place = (station.latitude, station.longitude, station.timezone, station.albedo, models.ground)
    wall = (own.azimuth, own.tilt, own.albedo, own.ground_shielded, own.horizon)
    return zlib.crc32(msgspec.json.encode((place, wall)))


def split_days(history: History) -> dict[date, slice]:
    """The intervals of each day that has any, by `day_of` their ends."""
    first, last = history.end[[0, -1]].tolist()
    dates, midnights = local_days(first - 1, last - 1, history.station.zone)
    edges = itertools.pairwise(np.searchsorted(history.end, midnights, side="right").tolist())
    return {day: slice(*rows) for day, rows in zip(dates, edges, strict=True) if rows[0] < rows[1]}


class Lessons:
    """What some days' intervals can teach each façade."""

    def __init__(self, history: History, config: Config) -> None:
        self._history = history
        # Not the stored Perez, which may be that of an earlier configuration.
        perez = gvi_of_all(history.sky, history.albedo, history.end, config, "perez")[:, 0]
        self._conditions = _conditions(history, perez, config)
        self._flagged = sum(history.failed.values(), np.zeros_like(history.end))
        zone = config.station.zone
        self.days = {
            midnight(day + timedelta(1), zone): rows for day, rows in split_days(history).items()
        }  # by their ends

    def learn(self, memory: site.Memory, facade: str, day: slice) -> site.Memory:
        history, own = self._history, self._history.facades[facade]
        # An interval can be usable with a quarter of its readings flagged.
        flagged = sum((counts[day] for counts in own.failed.values()), self._flagged[day]) > 0
        measured = np.where(own.usable[day] & ~flagged, own.measured[day], np.nan)
        seconds = history.end[day] - history.start[day]
        return site.learn(memory, self._conditions[facade].rows(day), measured, seconds)


def with_site(history: History, memories: Sequence[Memories], config: Config) -> History:
    """With the `site` model's values beside the others. There are `memories` for each day."""
    if SITE not in config.models.compute or not config.facades:
        return history
    days, facades = list(split_days(history).values()) if len(memories) > 1 else [], {}
    perez = np.array([history.facades[name].models["perez"] for name in config.facades])
    for name, conditions in _conditions(history, perez, config).items():
        own, by_day = history.facades[name], list(map(conditions.rows, days)) or [conditions]
        estimates = [
            site.estimate(known.get(name) or site.Memory.blank(), day)
            for known, day in zip(memories, by_day, strict=True)
        ]
        value, low, high = rounded(np.concatenate(estimates, axis=1))
        facades[name] = replace(
            own,
            models=own.models | {SITE: value},
            site_low=low,
            site_high=high,
            computed=own.computed | MODEL_BITS[SITE],
        )
    return replace(history, facades=facades)


def _conditions(history: History, perez: Floats, config: Config) -> dict[str, site.Conditions]:
    planes = [facade.plane for facade in config.facades.values()]
    return dict(zip(config.facades, site.conditions_on(planes, history.sky, perez), strict=True))
