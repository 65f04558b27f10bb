"""Say what would bring a file's daylight into line with the sun.

A correction is offered only if it can apply to the file, and if the daylight fits once it is made.
"""

from collections.abc import Iterator, Mapping
from datetime import datetime, tzinfo
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from logger.config.schema import Station
from logger.config.times import format_offset
from logger.files.daylight import SECONDS_PER_DEGREE, time_error
from logger.files.reader import DataFile
from logger.files.timestamps import AFTER_STAMP
from logger.files.zones import fixed_zone, offsets_at
from logger.solar.arrays import Floats, Ints, Mask

Shift = NDArray[Any] | float  # in seconds, for each row or for all

_LEAST_OF_A_SEASON = 14  # days
_CLOSE_ENOUGH = 480  # seconds; cloud moves the fit of GHI alone by about this much
_MOST_TRIED = 4


class _Change(NamedTuple):
    """Words for the user, and the seconds by which following them moves each row."""

    words: str
    shift: Shift


def time_warning(
    file: DataFile, middle: Floats, components: Mapping[str, Floats], step: int, station: Station
) -> str | None:
    """A warning if the daylight does not match the sun. `middle` is that of each row's span."""
    seasons = _seasons(middle)

    def errors_after(shift: Shift, site: Station = station) -> list[float]:
        def error(rows: Mask) -> float:
            chosen = {name: values[rows] for name, values in components.items()}
            return time_error((middle + shift)[rows], chosen, step, site) or 0

        return list(map(error, seasons))

    errors = errors_after(0)
    if not any(errors):
        return None
    worst = max(errors, key=abs)
    lag = f"{abs(worst) / 60:.0f} minutes too {'early' if worst > 0 else 'late'}"
    problem = f"its daylight comes {lag} for the sun's position"

    def remainder(shift: Shift) -> float:
        shifts = np.broadcast_to(shift, middle.shape)
        left = (
            error - np.median(shifts[rows]) for error, rows in zip(errors, seasons, strict=True)
        )
        return max(abs(_within_half_a_day(float(seconds))) for seconds in left)

    zones = _zone_changes(file, middle.astype(np.int64), errors, station)
    stamps = _stamp_changes(file, file.time.stamps[next(iter(components))], step)
    options = [
        (remainder(zone.shift + stamp.shift) + 200 * bool(zone.words and stamp.words), zone, stamp)
        for zone, stamp in product(zones, stamps)
    ]
    options.sort(key=lambda option: option[0])
    fixes = [
        " with ".join(filter(None, (zone.words, stamp.words)))
        for left, zone, stamp in options[:_MOST_TRIED]
        # Of corrections that are about as good, each is offered, because the user may know which.
        if left <= min(max(_CLOSE_ENOUGH, step / 4), options[0][0] + 30)
        and not any(errors_after(zone.shift + stamp.shift))
    ]

    mirrored = replace(station, longitude=-station.longitude)
    by_longitude = remainder(-2 * SECONDS_PER_DEGREE * station.longitude)
    may_be_mirrored = by_longitude <= _CLOSE_ENOUGH and _may_be_mirrored(file, station, bool(fixes))
    if may_be_mirrored and not any(errors_after(0, mirrored)):
        side = "west" if station.longitude > 0 else "east"
        advice = f"If the station is {side} of Greenwich, set longitude = {mirrored.longitude:g}"
    elif fixes := list(filter(None, fixes)):
        advice = f"It may need {', or else '.join(fixes)}"
    elif _takes_a_zone(file) and abs(abs(errors[0] - errors[-1]) - 3600) < 2 * _CLOSE_ENOUGH:
        advice = f"Its clock seems to follow daylight saving. {_give_its_zone(station)}"
    elif abs(worst) > 1500:
        advice = "Check the station's longitude. If that is right, "
        advice += "check the file's zone" if _takes_a_zone(file) else "the file states a wrong zone"
    else:  # A pyranometer that leans east or west looks like a clock that is slightly wrong.
        advice = "Check its clock, and check that the GHI sensor is level"
    return f"{problem}. {advice}"


def daylight_saving_warning(file: DataFile, station: Station) -> str | None:
    """A warning if a clock that was taken to be fixed skips or repeats an hour."""
    zone, lines = file.time.zone, file.jumps.daylight_saving
    if not (lines and _takes_a_zone(file) and zone and zone.utcoffset(None) is not None):
        return None
    return (
        f"its clock jumps by an hour in line {lines[0]}, so it seems to follow daylight saving. "
        f"{_give_its_zone(station)}"
    )


def middle_warning(file: DataFile, step: int) -> str | None:
    """A warning if means were assumed to end at times such as 00:30 and 01:30."""
    is_assumed = not (file.given.stamps or file.time.fixes_stamps)
    are_ends = set(file.time.stamps.values()) == {"end"}
    if is_assumed and are_ends and step >= 1800 and (file.jumps.latest % step == step // 2).all():
        return (
            "its stamps lie halfway between round times, but were taken as the ends of its means. "
            "If they are the middles, give --stamps middle"
        )
    return None


def _give_its_zone(station: Station) -> str:
    now = datetime.now(station.zone)
    changes = now.replace(month=1, day=1).utcoffset() != now.replace(month=7, day=1).utcoffset()
    option = f", as in --timezone {station.timezone}" if changes else " with --timezone"
    return f"If it does, give its zone{option}"


def _seasons(middle: Floats) -> list[Mask]:
    """The rows from April to October and the others, as a clock may change. Or else all rows."""
    months = middle.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    summer = (months >= 4) & (months <= 10)
    seasons = [summer, ~summer]
    if all(np.unique(middle[rows] // 86400).size > _LEAST_OF_A_SEASON for rows in seasons):
        return seasons
    return [np.ones(len(middle), dtype=bool)]


def _takes_a_zone(file: DataFile) -> bool:
    return file.used_zone and not file.layout.zone


def _zone_changes(file: DataFile, ts: Ints, errors: list[float], station: Station) -> list[_Change]:
    changes = [_Change("", 0)]
    if not (_takes_a_zone(file) and file.time.zone):
        return changes
    applied = offsets_at(file.time.zone, ts)
    zones: dict[str, tzinfo] = {}
    # A zone is a whole number of hours from UTC, or from the station's own zone.
    parts_of_hour = {0, int(offsets_at(station.zone, ts[:1])[0]) % 3600}
    for error, part, hours in product(errors, parts_of_hour, (-1, 0, 1)):
        wanted = _within_half_a_day(float(np.median(applied)) - error - part)
        offset = (round(wanted / 3600) + hours) * 3600 + part
        zones[f"--utc-offset {format_offset(offset)}"] = fixed_zone(offset / 3600)
    zones[f"--timezone {station.timezone}"] = station.zone
    for words, zone in zones.items():
        shift = applied - offsets_at(zone, ts)
        if not any((shift == change.shift).all() for change in changes):
            changes.append(_Change(words, shift))
    return changes


def _stamp_changes(file: DataFile, stamps: str, step: int) -> list[_Change]:
    def middle_after_stamp(convention: str) -> float:
        return 0 if convention == "instant" else (AFTER_STAMP[convention] - 0.5) * step

    def others() -> Iterator[_Change]:
        for convention, words in (
            ("end", "--stamps end"),
            ("start", "--stamps start"),
            ("middle", "--stamps middle for means or --stamps instant for single readings"),
        ):
            shift = middle_after_stamp(convention) - middle_after_stamp(stamps)
            if abs(shift) >= 300:  # The sun cannot show less.
                yield _Change(words, shift)

    return [_Change("", 0), *(() if file.time.fixes_stamps else others())]


def _may_be_mirrored(file: DataFile, station: Station, has_other_fixes: bool) -> bool:
    """Whether the longitude's sign is a likely cause. A zone can often explain the same error."""
    if file.layout.place:
        return file.layout.place[1] * station.longitude < 0
    offset = file.time.zone.utcoffset(None) if file.time.zone and file.used_zone else None
    degrees = offset.total_seconds() / SECONDS_PER_DEGREE if offset else 0
    fits_its_zone = abs(degrees + station.longitude) + 30 < abs(degrees - station.longitude)
    return fits_its_zone or not has_other_fixes


def _within_half_a_day(seconds: float) -> float:
    return (seconds + 43200) % 86400 - 43200
