"""Read the EPW file that measurements are laid over, and check that it suits the station."""

import csv
import math
import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from logger.config.schema import Station
from logger.config.times import format_offset
from logger.errors import UsageError, cause_of
from logger.export.epw.file import ENCODING, FIELDS, EpwFile
from logger.export.epw.years import HOURS_IN_LEAP_YEAR, LEAP_DAY, hour_of_year
from logger.solar import solar_position
from logger.solar.arrays import Ints

_HEADER_LINES = 8
_LARGEST = 50_000_000  # bytes; a year of hours takes under 2 MB
_EARTH_RADIUS = 6371.0  # km
_FARTHEST = 100  # km
_HEIGHT_DIFFERENCE = 300  # m, which is about 2 °C and 3.5 % of the pressure
_LIT = 5.0  # W/m²
# In minutes. Whole hours can put the middle of a day's light out by up to half an hour, which
# evens out only as the days grow longer or shorter.
_LAG_REFUSED, _LAG_REPORTED, _LAG_REPORTED_IN_A_SEASON = 45, 30, 20
_PVGIS_OFFSET = re.compile(r"Irradiance Time Offset[^:]*:\s*([-+]?\d+(?:\.\d*)?)", re.IGNORECASE)


class Base(NamedTuple):
    file: EpwFile
    latitude: float
    longitude: float
    elevation: float
    stated_offset: int  # the time zone in LOCATION, which a simulator goes by, in seconds
    is_pvgis: bool

    def distance_to(self, station: Station) -> float:
        """In kilometres."""
        ours, theirs = math.radians(station.latitude), math.radians(self.latitude)
        apart = math.cos(math.radians(station.longitude - self.longitude))
        cosine = math.sin(ours) * math.sin(theirs) + math.cos(ours) * math.cos(theirs) * apart
        return _EARTH_RADIUS * math.acos(max(-1, min(cosine, 1)))


class _UnfitError(Exception):
    """Why a file cannot be a base."""


def read_base(path: Path, station: Station) -> tuple[Base, list[str]]:
    """The base, and warnings about it."""
    try:
        with path.open("rb") as stream:
            base = _parse(stream.read(_LARGEST))
        return base, [*_check_place(base, station), *_check_clock(base)]
    except OSError as error:
        raise UsageError(f"{path}: cannot be read: {cause_of(error)}.") from error
    except _UnfitError as error:
        raise UsageError(f"{path}: {error}") from None


def _parse(content: bytes) -> Base:
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise _UnfitError("it is in UTF-16, which simulators cannot read. Save it as UTF-8.")
    if content.startswith(b"PK\x03\x04"):
        raise _UnfitError("it is a zip archive. Unpack it, and give the .epw file in it.")
    if not re.match(rb'(\xef\xbb\xbf)?"?LOCATION"?,', content, re.IGNORECASE):
        raise _UnfitError('it is not an EPW file, because it does not begin with "LOCATION,".')
    lines = [line.decode(ENCODING) for line in content.splitlines(keepends=True)]
    header = lines[:_HEADER_LINES]
    latitude, longitude, zone, elevation = _location(header[0])
    first, last = _data_period(header[-1])
    rows, endings, hours = _rows(lines)
    _check_complete(hours, first, last)

    offset = stated_offset = round(zone * 3600)
    # PVGIS's row for hour h holds the instant h + this offset in UTC, whatever LOCATION says.
    if pvgis := _PVGIS_OFFSET.search("".join(header)):
        offset = -3600 * math.ceil(float(pvgis[1]))
    file = EpwFile(header, rows, endings, hours, offset)
    return Base(file, latitude, longitude, elevation, stated_offset, bool(pvgis))


def _location(line: str) -> tuple[float, float, float, float]:
    try:
        latitude, longitude, zone, elevation = map(float, next(csv.reader([line]))[6:10])
        if abs(latitude) <= 90 and abs(longitude) <= 180 and abs(zone) <= 14:
            return latitude, longitude, zone, elevation
    except (ValueError, csv.Error):
        pass
    raise _UnfitError(
        "its LOCATION line does not end in a latitude, a longitude, a time zone and an elevation."
    )


def _data_period(line: str) -> tuple[int, int]:
    """The first and last hour that the header announces, as an `hour_of_year`."""
    shape = re.match(r"DATA PERIODS\s*,\s*\d+\s*,\s*(\d+)\s*,", line, re.IGNORECASE)
    if shape and int(shape[1]) != 1:
        raise _UnfitError(f"it has {int(shape[1])} rows an hour. Use a base with one row an hour.")
    try:
        dates = re.findall(r",\s*(\d{1,2})\s*/\s*(\d{1,2})", line)
        days = [(date(2000, int(month), int(day)) - date(2000, 1, 1)).days for month, day in dates]
    except ValueError:
        days = []
    if not shape or len(days) < 2:
        raise _UnfitError(
            f"its line {_HEADER_LINES} is not a DATA PERIODS line with a first and a last date."
        )
    return 24 * days[0], 24 * days[-1] + 23


def _rows(lines: list[str]) -> tuple[list[list[str]], list[str], Ints]:
    """The `rows`, `endings` and `hours` of an `EpwFile`."""
    rows: list[list[str]] = []
    endings: list[str] = []
    hours = []
    for number, line in enumerate(lines[_HEADER_LINES:], _HEADER_LINES + 1):
        if rows and not line.strip(" ,\t\r\n\x1a"):
            endings[-1] += line
            continue
        text = line.rstrip("\r\n")
        cells = text.split(",")
        if len(cells) <= FIELDS["wind_speed"].column or (rows and len(cells) < len(rows[0])):
            raise _UnfitError(f"its line {number} is cut short. Get a complete copy of the file.")
        try:
            year, month, day, hour = map(int, cells[:4])
            if not 1 <= hour <= 24:
                raise ValueError(hour)
            hours.append(24 * (_date(year, month, day) - date(1970, 1, 1)).days + hour - 1)
        except (ValueError, OverflowError):
            raise _UnfitError(
                f"its line {number} does not begin with a date and an hour from 1 to 24."
            ) from None
        rows.append(cells)
        endings.append(line[len(text) :])
    return rows, endings, np.array(hours, dtype=np.int64)


def _date(year: int, month: int, day: int) -> date:
    """Simulators ignore the year, so some files have one such as 0, 95 or 9999."""
    return date(year if 1900 <= year <= 2100 else 1904, month, day)


def _check_complete(hours: Ints, first: int, last: int) -> None:
    """The rows must be all the hours of the data period, in order. 29 February is optional."""
    found = hour_of_year(hours)
    expected = (first + np.arange((last - first) % HOURS_IN_LEAP_YEAR + 1)) % HOURS_IN_LEAP_YEAR
    if LEAP_DAY not in found // 24:
        expected = expected[expected // 24 != LEAP_DAY]
    if len(found) > len(expected):
        raise _UnfitError(
            f"it has {len(found)} rows, but its data period has only {len(expected)} hours. "
            "Use a base with one row an hour, for one year at most."
        )
    if len(found) < len(expected) or not len(found):
        raise _UnfitError(
            f"it has only {len(found)} of the {len(expected)} hours of its data period. "
            "Get a complete copy of the file."
        )
    if (wrong := np.flatnonzero(found != expected)).size:
        raise _UnfitError(f"its hours are out of order, from row {wrong[0] + 1} of its data.")


def _check_place(base: Base, station: Station) -> Iterator[str]:
    if (distance := base.distance_to(station)) > _FARTHEST:
        raise _UnfitError(
            f"it is for latitude {base.latitude:g}, longitude {base.longitude:g}, which is "
            f"{distance:.0f} km from the station. A simulator would put the sun in the wrong "
            f"place. Use a base from within {_FARTHEST} km, or correct the station's position."
        )
    if abs(base.elevation - station.elevation) > _HEIGHT_DIFFERENCE:
        yield (
            f"The base is for an elevation of {base.elevation:g} m, and the station is at "
            f"{station.elevation:g} m. Its temperature and pressure may not suit the station."
        )


def _check_clock(base: Base) -> Iterator[str]:
    """Measured hours go into the rows by the file's clock, so that clock must be right."""
    zone, lag = base.file.utc_offset, _daylight_lag(base)
    noticeable = _LAG_REPORTED_IN_A_SEASON if len(base.file) >= 90 * 24 else _LAG_REPORTED
    daylight = (
        f"daylight comes {abs(lag):.0f} minutes too {'late' if lag > 0 else 'early'} "
        f"for its place and its time zone, UTC{format_offset(zone)}"
    )
    if abs(lag) > _LAG_REFUSED:
        raise _UnfitError(
            f"its {daylight}. Measured hours would not line up with its own. "
            "Check the time zone in its LOCATION line, or use another base."
        )
    if zone != base.stated_offset:
        yield (
            f"The base is from PVGIS. Its rows are in UTC{format_offset(zone)}, and the measured "
            f"hours were put in by that clock. But its LOCATION line says "
            f"UTC{format_offset(base.stated_offset)}, so a simulator puts the sun in the wrong "
            f"place, for the base and for this file. To correct that, change the time zone in "
            f"that line to {zone // 3600}. The building's schedules then follow that zone too."
        )
    elif abs(lag) > noticeable and not base.is_pvgis:
        yield f"The base's {daylight}. The hours that are kept from it are out by that much."


def _daylight_lag(base: Base) -> float:
    """The minutes by which the middle of the lit hours follows the middle of the sun's day.

    Cloud can move a day's energy to the morning or the afternoon, but hardly its first and last
    light. It is 0 if the file has no whole day with both light and darkness.
    """
    ghi = base.file.values("ghi").reshape(-1, 24)
    whole = ~np.isnan(ghi).any(axis=1)
    if not whole.any():
        return 0.0
    moments = base.file.starts.reshape(-1, 24, 1)[whole] + np.arange(300, 3600, 600)
    up = solar_position(moments, base.latitude, base.longitude).up.mean(axis=-1)
    dial = np.exp(2j * np.pi * np.arange(24) / 24)
    light, sun = ((hours * dial).sum() for hours in (ghi[whole] > _LIT, up))
    if min(abs(light), abs(sun)) < 3:  # such as in a polar day or night
        return 0.0
    return float(np.angle(light / sun) / (2 * np.pi) * 1440)
