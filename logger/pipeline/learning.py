"""The `site` model among the others. It works on interval means, and a live sample is one."""

import itertools
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date

import msgspec
import numpy as np

from logger import site
from logger.config import Config
from logger.config.schema import SITE
from logger.config.times import local_date
from logger.pipeline.calendar import local_days, midnight
from logger.pipeline.history import MODEL_BITS, History
from logger.pipeline.modelling import facade_albedo, on_facade
from logger.pipeline.rounding import rounded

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


def learn_days(
    memory: site.Memory, facade: str, history: History, days: Sequence[slice], config: Config
) -> Iterator[site.Memory]:
    """The memory after each of the days."""
    own, settings = history.facades[facade], config.facades[facade]
    # An interval can be usable with a quarter of its readings flagged.
    flagged = sum((*history.failed.values(), *own.failed.values()), np.zeros_like(history.end)) > 0
    measured = np.where(own.usable & ~flagged, own.measured, np.nan)
    if np.isnan(measured).all():
        yield from [memory] * len(days)
        return
    # Not the stored Perez, which may be that of an earlier configuration.
    albedo = facade_albedo(settings, history.albedo, history.end, config)
    perez = on_facade(history.sky, settings.plane, albedo, config, "perez")["perez"].total
    conditions = site.Conditions(history.sky, settings.plane, perez)
    seconds = history.end - history.start
    for rows, day in zip(days, conditions.split(days), strict=True):
        yield (memory := site.learn(memory, day, measured[rows], seconds[rows]))


def with_site(history: History, memories: Sequence[Memories], config: Config) -> History:
    """With the `site` model's values beside the others. There are `memories` for each day."""
    if SITE not in config.models.compute:
        return history
    days, facades = list(split_days(history).values()), {}
    for name, settings in config.facades.items():
        own = history.facades[name]
        conditions = site.Conditions(history.sky, settings.plane, own.models["perez"])
        estimates = [
            site.estimate(known.get(name) or site.Memory.blank(), day)
            for known, day in zip(memories, conditions.split(days), strict=True)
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
