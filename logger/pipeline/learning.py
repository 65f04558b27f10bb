"""The `site` model among the others. It works on interval means, and a live sample is one."""

import zlib
from collections.abc import Mapping, Sequence
from datetime import date

import msgspec
import numpy as np

from logger import site
from logger.config import Config
from logger.config.schema import SITE
from logger.config.times import local_date
from logger.pipeline.averaging import rounded
from logger.pipeline.calendar import midnight
from logger.pipeline.history import History, mean_sky
from logger.pipeline.modelling import facade_albedo, on_facade
from logger.pipeline.records import Interval
from logger.solar.arrays import floats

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


def learn_day(memory: site.Memory, facade: str, day: History, config: Config) -> site.Memory:
    own, settings = day.facades[facade], config.facades[facade]
    # An interval can be usable with a quarter of its readings flagged.
    flagged = sum((*day.failed.values(), *own.failed.values()), np.zeros(len(day), np.int64)) > 0
    measured = np.where(own.usable & ~flagged, own.measured, np.nan)
    if np.isnan(measured).all():
        return memory
    # Not the stored Perez, which may be that of an earlier configuration.
    albedo = facade_albedo(settings, day.albedo, day.end, config)
    perez = on_facade(day.sky, settings.plane, albedo, config, "perez")["perez"].total
    conditions = site.Conditions(day.sky, settings.plane, perez)
    return site.learn(memory, conditions, measured, floats(day.end - day.start))


def with_site(intervals: Sequence[Interval], memories: Memories, config: Config) -> list[Interval]:
    """The intervals of one day, with the `site` model's values beside the others."""
    if SITE not in config.models.compute:
        return list(intervals)
    sky, facades = mean_sky(intervals, config.station), {}
    for name, settings in config.facades.items():
        rows = [item.facades[name] for item in intervals]
        perez = np.array([row.models["perez"] for row in rows], dtype=float)
        memory = memories.get(name) or site.Memory.blank()
        estimate = site.estimate(memory, site.Conditions(sky, settings.plane, perez))
        facades[name] = [
            row._replace(models=row.models | {SITE: value}, site_low=low, site_high=high)
            for row, value, low, high in zip(rows, *map(rounded, estimate), strict=True)
        ]
    return [
        item._replace(facades={name: rows[index] for name, rows in facades.items()})
        for index, item in enumerate(intervals)
    ]
