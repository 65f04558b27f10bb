"""The sentences that tell the user what an EPW file holds, and what it lacks."""

from collections.abc import Iterable

import numpy as np

from logger.config.times import format_offset
from logger.export.epw.file import FIELDS, EpwFile
from logger.export.epw.irradiance import HourlyIrradiance
from logger.export.epw.years import LEAP_DAY, hour_of_year, rows_for, year_of
from logger.pages.blocks import plural
from logger.solar.arrays import Floats, Ints, Mask

# What EnergyPlus needs for a building's heat balance.
_NEEDED = (
    *("temp_air", "temp_dew", "relative_humidity", "atmospheric_pressure", "ghi_infrared"),
    *("ghi", "dni", "dhi", "wind_direction", "wind_speed"),
)


def base_and_station(distance: float, base_offset: int, station_offset: int) -> list[str]:
    lines = [f"The base is for a place {distance:.0f} km from the station."] * (distance >= 1)
    if base_offset != station_offset:
        lines.append(
            f"The base's rows are in UTC{format_offset(base_offset)}, and the station's standard "
            f"time is UTC{format_offset(station_offset)}. The measured hours were shifted to "
            "the base's time."
        )
    return lines


def replaced(fields: dict[str, Floats], channels: dict[str, str], years: Ints) -> list[str]:
    """`years` has the year of each hour in which any field was measured."""
    first, last = years.min(), years.max()
    when = f"{first}" if first == last else f"{first} to {last}"
    total = plural(len(fields["ghi"]), "hour")
    heading = f"Measurements of {when} replaced {len(years)} of the base's {total}:"
    return [heading, *(f"  {line}" for line in _counts(fields, channels))]


def sources(fields: dict[str, Floats], channels: dict[str, str]) -> list[str]:
    """For the fields whose channel was chosen by its kind."""
    return _counts({field: fields[field] for field in channels}, channels)


def _counts(fields: dict[str, Floats], channels: dict[str, str]) -> list[str]:
    names = {FIELDS[field].words: f', from channel "{name}"' for field, name in channels.items()}
    counts = _count_by_words({name: ~np.isnan(values) for name, values in fields.items()})
    return [f"{words}: {plural(n, 'hour')}{names.get(words, '')}" for words, n in counts.items()]


def adjusted(hours: dict[str, Mask]) -> list[str]:
    counts = [f"  {words}: {plural(n, 'hour')}" for words, n in _count_by_words(hours).items() if n]
    return ["These fields were changed to agree with them:", *counts] if counts else []


def left_out(hours: Ints, file: EpwFile) -> list[str]:
    """For the hours that have data, but got no row."""
    has_row = rows_for(hours, file.hours) >= 0
    leap_day = ~has_row & (hour_of_year(hours) // 24 == LEAP_DAY)
    years = ", ".join(map(str, np.unique(year_of(hours[has_row]))))
    causes = {
        "it has no 29 February": leap_day,
        "it does not have those dates": ~has_row & ~leap_day,
        f"another year has the same dates as those of {years}": has_row,
    }
    return [
        f"The file leaves out {plural(int(chosen.sum()), 'measured hour')}, because {cause}."
        for cause, chosen in causes.items()
        if chosen.any()
    ]


def undecided(channels: dict[str, list[str]]) -> list[str]:
    quoted = {kind: [f'"{name}"' for name in names] for kind, names in channels.items()}
    return [
        f"Channels {_series(names, 'and')} are of the same kind, so none of them is used. "
        f'Name the one to use "{kind}", and carry its history over with gvilog rename.'
        for kind, names in quoted.items()
    ]


def doubts(irradiance: HourlyIrradiance) -> list[str]:
    facts = {
        "DNI and DHI are estimated from GHI": irradiance.estimated,
        "irradiance failed QC in twilight, but is kept as possible": irradiance.rejudged,
        "irradiance failed QC, and is left out": irradiance.rejected,
    }
    return [
        f"In {plural(int(hours.sum()), 'hour')}, {fact}."
        for fact, hours in facts.items()
        if hours.any()
    ]


def missing(file: EpwFile, has_base: bool) -> list[str]:
    gaps = {name: np.isnan(file.values(name)) for name in _NEEDED}
    gaps["ghi_infrared"] &= np.isnan(file.values("opaque_sky_cover"))  # which can stand in for it
    counts = _count_by_words(gaps)
    absent = [words for words, n in counts.items() if n == len(file)]
    partial = [
        f"{n} {'lacks' if n == 1 else 'lack'} {words}"
        for words, n in counts.items()
        if 0 < n < len(file)
    ]
    if not absent and not partial:
        return []
    sentences = [
        f"The file has no {_series(absent, 'or')}." if absent else "",
        f"Of its {plural(len(file), 'hour')}, {_series(partial, 'and')}." if partial else "",
        "EnergyPlus gives no warning and runs on stand-in values, and ladybug adds up the codes "
        "for missing values, such as 9999, as numbers.",
        "Use a base without gaps." if has_base else "Fill the gaps with --base OTHER.epw.",
    ]
    return [" ".join(filter(None, sentences))]


def _count_by_words(hours: dict[str, Mask]) -> dict[str, int]:
    """The fields that share a name in messages, such as GHI, DNI and DHI, count as one."""
    merged: dict[str, Mask] = {}
    for name, chosen in hours.items():
        words = FIELDS[name].words
        merged[words] = chosen | merged.get(words, False)
    return {words: int(chosen.sum()) for words, chosen in merged.items()}


def _series(items: Iterable[str], conjunction: str) -> str:
    *others, last = items
    return f"{', '.join(others)} {conjunction} {last}" if others else last
