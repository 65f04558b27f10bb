"""Each hour's GHI, DNI and DHI. The three come from the same intervals, so that they close.

QC judges a reading by the sun at its middle. That misjudges a long mean with the sunrise in it,
and a sensor's offset just after sunrise. So an hour of twilight is judged again here, as a whole.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from logger.config.schema import COMPONENTS
from logger.export.epw.hours import Hours
from logger.pipeline.calendar import daylight_until
from logger.pipeline.channel_statistics import ChannelIntervals
from logger.pipeline.intervals import Intervals
from logger.pipeline.qc import TEST_NAMES
from logger.solar import Sun, qc
from logger.solar.arrays import Floats, Mask, ratio
from logger.solar.position import LOW_SUN_ZENITH

# The tests whose outcome depends on the sun's exact height, or on ratios of dim readings.
_MISLED_BY_TWILIGHT = ("physical", "rare", "closure", "diffuse_ratio", "k_index")
_CLOSURE_IN_TWILIGHT = 50.0  # W/m², under which BSRN does not test closure either
_NEGLIGIBLE_DAYLIGHT = 900  # seconds of an hour, in which the sun stays under 4°
_MOMENTS = np.linspace(0, 3600, 7)  # of an hour


class HourlyIrradiance(NamedTuple):
    """Every array has an element for each hour, along its last axis."""

    components: Floats  # indexed as `COMPONENTS`; NaN unless the hour was measured
    dark: Mask  # the sun is down for so much of the hour that it needs no measurement
    estimated: Mask  # DNI and DHI come from GHI, in some of the hour
    rejudged: Mask  # twilight hours that are kept, although some of their intervals failed QC
    rejected: Mask  # hours that are gaps, and have readings that failed QC


def hourly_irradiance(hours: Hours) -> HourlyIrradiance:
    intervals = hours.intervals
    sun = intervals.station.sun(hours.starts[:, None] + _MOMENTS)
    sunlit = sun.up.any(axis=1)
    twilight = ~sun.up.all(axis=1) | (sun.zenith.mean(axis=1) > LOW_SUN_ZENITH)

    used = np.array([getattr(intervals, f"{name}_used") for name in COMPONENTS])
    complete = ~np.isnan(used).any(axis=0)
    usable = complete & (intervals.usable | _rests_on_good_ghi(intervals))
    # The models drop the light of a mean whose middle comes before sunrise. A simulator needs it.
    measured = np.array([getattr(intervals, name) for name in COMPONENTS])
    is_input = np.array([np.char.find(intervals.inputs, name) >= 0 for name in COMPONENTS])
    whole = np.where(is_input & (twilight & sunlit)[hours.hour], np.fmax(used, measured), used)
    doubtful = complete & ~usable & twilight[hours.hour] & _failed_only_by_twilight(hours)

    lenient, dark = _means(hours, whole, usable | doubtful)
    believed = twilight & _is_possible(lenient, sun)
    components = np.where(believed, lenient, _means(hours, used, usable)[0])
    known = ~np.isnan(components[0])
    counted = usable | (doubtful & believed[hours.hour])
    return HourlyIrradiance(
        components=components,
        dark=dark,
        estimated=known & sunlit & (hours.seconds(counted & (intervals.inputs == "ghi")) > 0),
        rejudged=believed & sunlit & (hours.seconds(doubtful) > 0),
        rejected=~known & ~dark & (hours.seconds(_failed(intervals, TEST_NAMES)) > 0),
    )


def _failed(intervals: Intervals, tests: Collection[str]) -> Mask:
    """The intervals in which some component failed one of the tests."""
    counts = [count for test, count in intervals.failed.items() if test in tests]
    return np.asarray(np.sum([np.zeros(len(intervals)), *counts], axis=0) > 0)


def _failed_only(intervals: Intervals, tests: Collection[str]) -> Mask:
    return _failed(intervals, tests) & ~_failed(intervals, set(TEST_NAMES) - set(tests))


def _rests_on_good_ghi(intervals: Intervals) -> Mask:
    """After `tracker_off`, the models take GHI alone, as at a station that has no tracker."""
    ghi = intervals.channels.get("ghi", ChannelIntervals.empty(len(intervals)))
    alone = (intervals.inputs == "ghi") & _failed_only(intervals, ["tracker_off"])
    return np.asarray(alone & ghi.usable)


def _failed_only_by_twilight(hours: Hours) -> Mask:
    """The intervals that failed only such tests, and that lack no samples."""
    intervals = hours.intervals
    misled = _failed_only(intervals, _MISLED_BY_TWILIGHT)
    # An interval does not record how long its failed samples were, so it is held to the others.
    usual = np.median(intervals.samples[intervals.samples > 0]) if misled.any() else 0
    enough = intervals.samples >= np.floor(usual * hours.needed / 3600)
    return np.asarray(misled & enough)


def _means(hours: Hours, components: Floats, chosen: Mask) -> tuple[Floats, Mask]:
    """The means of the chosen intervals, and the hours that are `dark`.

    Where the sun is down and no interval is chosen, the light is known to be zero.
    """
    intervals, starts = hours.intervals, hours.starts
    edges = np.concatenate([starts, starts + 3600, intervals.start, intervals.end])
    clock = daylight_until(edges, intervals.station)
    in_hour = np.diff(clock[: 2 * len(starts)].reshape(2, -1), axis=0)[0]
    in_interval = np.diff(clock[2 * len(starts) :].reshape(2, -1), axis=0)[0]
    known = 3600 - (in_hour - hours.sum(in_interval, chosen))
    means = ratio([hours.integral(values, chosen) for values in components], known, np.nan)
    enough = (known >= hours.needed) & (hours.seconds(chosen) > 0)
    return np.where(enough, means, np.nan), in_hour <= _NEGLIGIBLE_DAYLIGHT


def _is_possible(components: Floats, sun: Sun) -> Mask:
    """Whether hourly means pass `rare` under the hour's highest sun, and roughly close."""
    highest = Sun(sun.zenith.min(axis=1), 0, sun.dni_extra[:, 0])
    within_limits = [
        qc.rare(highest, values, name) == qc.PASSED
        for name, values in zip(COMPONENTS, components, strict=True)
    ]
    ghi, dni, dhi = components
    beam, most = ghi - dhi, dni * highest.cos_zenith
    closes = (beam > -_CLOSURE_IN_TWILIGHT) & (beam < most + _CLOSURE_IN_TWILIGHT)
    return np.asarray(np.all(within_limits, axis=0) & closes)
