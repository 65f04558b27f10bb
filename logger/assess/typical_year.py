"""Weigh recorded intervals so that they add up to one year, if there are enough of them.

Each hour of the calendar is first averaged over the years that have it. A gap that remains takes
the sky of the same hour of the day in the rest of its month.
"""

from datetime import date
from typing import NamedTuple

import numpy as np

from logger.config.schema import Station
from logger.pipeline.calendar import local_days, midnight
from logger.pipeline.intervals import Intervals
from logger.pv.mean_days import MONTH_DAYS, MONTH_OF_DAY
from logger.solar.arrays import Floats, Ints, Mask, floats, ratio

YEAR_NEEDS = 0.8  # of its daylight
MONTH_NEEDS = 0.5
_MOST_STRETCH = 4  # an hour of the day stands for no more than this many times itself
_MOST_UNSEEN = 0.05  # of a month's sun, in hours of the day that were hardly ever recorded
_NEGLIGIBLE = 0.002  # of the year's sun: a month beside the polar night
_YEAR = 2026  # any with 365 days
_STEP = 600
_SLOT_PART = 900  # every zone's midnight falls on a quarter of an hour
_FIRST_DAYS = np.cumsum(MONTH_DAYS) - MONTH_DAYS
# A slot is an hour of the calendar. A cell is an hour of the day in a month.
_SLOTS = 365 * 24
_CELL_OF_SLOT = (MONTH_OF_DAY[:, None] * 24 + np.arange(24)).ravel()
_MONTH_OF_CELL = np.repeat(np.arange(12), 24)


class Weights(NamedTuple):
    hours: Floats  # that each interval stands for; 0 for those left out
    cell: Ints  # each interval's month from 0, times 24, plus its hour in UTC
    annual: bool
    coverage: float
    filled: float
    short_months: list[int]  # from 1


class _Spans(NamedTuple):
    """Stretches of time, with their hours of daylight and their sun: the integral of cos Z."""

    slot: Ints
    daylight: Floats
    sun: Floats

    def by_slot(self, weight: Floats | float = 1) -> tuple[Floats, Floats]:
        daylight = _sums(self.slot, self.daylight * weight, _SLOTS)
        return daylight, _sums(self.slot, self.sun * weight, _SLOTS)


class _Year:
    """One year's sun, which serves for the same dates of every other."""

    def __init__(self, station: Station) -> None:
        first, stop = (midnight(date(year, 1, 1), station.zone) for year in (_YEAR, _YEAR + 1))
        _, midnights = local_days(first, stop - 1, station.zone)
        self.edges = np.arange(first - 86400, stop + 86400, _STEP)
        sun = station.sun(self.edges)
        height = 90 - sun.zenith
        highest = np.maximum(height[1:], height[:-1])
        up = np.clip(highest / np.maximum(np.abs(np.diff(height)), 1e-9), 0, 1) * _STEP / 3600
        mean_cosine = (sun.cos_zenith[1:] + sun.cos_zenith[:-1]) / 2
        self.totals = [np.append(0, np.cumsum(part)) for part in (up, up * mean_cosine)]
        starts = np.arange(first, stop, _SLOT_PART)
        days = np.searchsorted(midnights, starts, side="right") - 1
        self.whole = self.spans(days, starts, starts + _SLOT_PART)

    def spans(self, day: Ints, start: Ints, end: Ints) -> _Spans:
        daylight, sun = (
            np.interp(end, self.edges, total) - np.interp(start, self.edges, total)
            for total in self.totals
        )
        return _Spans(day * 24 + (start + end) // 7200 % 24, daylight, sun)


def weigh(history: Intervals, sound: Mask) -> Weights:
    """Without enough for a year, each sound interval of daylight stands for its own length."""
    year, (dates, place) = _Year(history.station), history.days
    days = np.array([_day_of_year(day) for day in dates])
    shift = 86400 * (days - [(day - date(_YEAR, 1, 1)).days for day in dates])[place]
    held = year.spans(days[place], history.start + shift, history.end + shift)
    daylight, sun = year.whole.by_slot()
    possible = daylight.reshape(365, 24).sum(axis=1)[days].sum()
    coverage = min(float(ratio(held.daylight[sound].sum(), possible, 1)), 1)
    recorded = history.hours * (sound & ((held.daylight > 0) | history.sun.up))
    cell = _CELL_OF_SLOT[held.slot]
    if len(dates) < 365:
        return Weights(recorded, cell, False, coverage, 0, [])

    once = _once(held.slot, history.hours * sound) * sound
    daylight_held, sun_held = held.by_slot(once)
    missing = np.maximum(daylight - daylight_held, 0)
    filled = float(missing.sum() / daylight.sum())

    needed, got = (_sums(_CELL_OF_SLOT, part, 12 * 24) for part in (sun, sun_held))
    stretch = np.minimum(ratio(needed, got, 1), _MOST_STRETCH)
    month_needs, month_gets = (_sums(_MONTH_OF_CELL, part, 12) for part in (needed, got * stretch))
    month_lacks, month_daylight = (
        _sums(_CELL_OF_SLOT // 24, part, 12) for part in (missing, daylight)
    )
    short = month_lacks > (1 - MONTH_NEEDS) * month_daylight
    short |= month_gets < (1 - _MOST_UNSEEN) * month_needs
    matters = month_needs > _NEGLIGIBLE * month_needs.sum()
    short_months = (np.flatnonzero(short & matters) + 1).tolist()
    if short_months or filled > 1 - YEAR_NEEDS:
        return Weights(recorded, cell, False, coverage, 0, short_months)
    remainder = np.where(short, 1, ratio(month_needs, month_gets, 1))
    hours = recorded * once * stretch[cell] * remainder[cell // 24]
    return Weights(hours, cell, True, coverage, filled, [])


def _once(slot: Ints, hours: Floats) -> Floats:
    """The factor by which an hour that several years have counts as one."""
    return floats(1 / np.maximum(_sums(slot, hours, _SLOTS), 1)[slot])


def _day_of_year(day: date) -> int:
    """From 0. 29 February counts as another 28th."""
    return int(_FIRST_DAYS[day.month - 1] + min(day.day, MONTH_DAYS[day.month - 1]) - 1)


def _sums(groups: Ints, values: Floats, count: int) -> Floats:
    return floats(np.bincount(groups, values, minlength=count))
