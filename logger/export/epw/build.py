"""Make an EPW file from the database, with or without a base."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from logger.config import Config
from logger.config.schema import COMPONENTS, Station
from logger.config.times import Period
from logger.errors import GvilogError, UsageError
from logger.export.epw import summary
from logger.export.epw.base import read_base
from logger.export.epw.blank import blank_file, standard_offset
from logger.export.epw.channels import choose_channels, hourly_channels
from logger.export.epw.file import EpwFile
from logger.export.epw.hours import read_hours
from logger.export.epw.irradiance import HourlyIrradiance, hourly_irradiance
from logger.export.epw.overlay import overlay
from logger.export.epw.years import hours_with_data, one_year_of, rows_for, year_of
from logger.solar.arrays import Floats, Ints
from logger.solar.position import relative_pressure

# Weather seldom holds the pressure this far above that of the standard atmosphere.
_REDUCED_TO_SEA_LEVEL = 1.04


class Export(NamedTuple):
    file: EpwFile
    channels: dict[str, str]  # for each field that comes from a channel's statistics
    notes: list[str]
    warnings: list[str]


class _Measured(NamedTuple):
    fields: dict[str, Floats]  # NaN in the gaps
    irradiance: HourlyIrradiance
    channels: dict[str, str]  # by field
    warnings: list[str]


def without_base(connection: Connection, config: Config, period: Period) -> Export:
    file = blank_file(connection, config.station, period)
    measured = _measure(connection, config, file, file.starts)
    night = measured.irradiance.dark & np.isnan(measured.fields["ghi"])
    zeros = {name: np.where(night, 0, measured.fields[name]) for name in COMPONENTS}
    overlay(file, measured.fields | zeros)
    notes = summary.sources(measured.fields, measured.channels)
    warnings = measured.warnings + summary.missing(file, has_base=False)
    if np.ptp(year_of(file.hours)):
        stored = hours_with_data(connection, period, file.utc_offset)
        warnings += summary.left_out(np.setdiff1d(stored, file.hours), file)
    return Export(file, measured.channels, notes, warnings)


def over_base(connection: Connection, config: Config, period: Period, path: Path) -> Export:
    base, warnings = read_base(path, config.station)
    file = base.file
    stored = hours_with_data(connection, period, file.utc_offset)
    year = _year_to_lay(stored, file)
    rows = rows_for(year, file.hours)
    hours, rows = year[rows >= 0], rows[rows >= 0]
    if not len(hours):
        raise GvilogError(f"{path}: none of its dates has a measured hour in that period.")
    measured = _measure(connection, config, file, 3600 * hours - file.utc_offset)

    fields = {name: np.full(len(file), np.nan) for name in measured.fields}
    for name, values in measured.fields.items():
        fields[name][rows] = values
    used = ~np.isnan(list(measured.fields.values())).all(axis=0)
    if not used.any():
        raise GvilogError(
            f"{path}: nothing would be replaced, because no hour has enough usable data. "
            "If there is only one reading an hour, set timing.interval = 3600 and run "
            "gvilog reprocess."
        )
    adjusted = overlay(file, fields)

    years = year_of(hours[used])
    zone = standard_offset(config.station, int(years.max()))
    notes = [
        *summary.base_and_station(base.distance_to(config.station), file.utc_offset, zone),
        *summary.replaced(fields, measured.channels, years),
        *summary.adjusted(adjusted),
    ]
    warnings += summary.left_out(np.setdiff1d(stored, hours), file)
    warnings += measured.warnings + summary.missing(file, has_base=True)
    return Export(file, measured.channels, notes, warnings)


def _year_to_lay(stored: Ints, file: EpwFile) -> Ints:
    """All the measured hours, or if they repeat dates, those of a base that is one real year."""
    year = one_year_of(stored)
    if year is None and (np.diff(file.hours) == 1).all():
        year = np.intersect1d(stored, file.hours)
    if year is None or (len(stored) and not len(year)):
        raise UsageError(
            "The measurements have the same dates in more than one year. "
            "Choose twelve months at most with --from and --to."
        )
    return year


def _measure(connection: Connection, config: Config, file: EpwFile, starts: Ints) -> _Measured:
    """The means of the hours that begin at `starts`, for the fields that `file` has."""
    chosen, undecided = choose_channels(config)
    chosen = {field: name for field, name in chosen.items() if file.has(field)}
    light, others = [], []
    for hours in read_hours(connection, config, starts):
        light.append(hourly_irradiance(hours))
        others.append(hourly_channels(hours, config, chosen))
    irradiance = HourlyIrradiance(*(np.hstack(parts) for parts in zip(*light, strict=True)))
    fields = dict(zip(COMPONENTS, irradiance.components, strict=True))
    fields |= {name: np.concatenate([part[name] for part in others]) for name in others[0]}

    warnings = summary.undecided(undecided) + summary.doubts(irradiance)
    pressure = "atmospheric_pressure"
    if pressure in fields and _is_reduced_to_sea_level(fields[pressure], config.station):
        del fields[pressure]
        warnings.append(
            f'Channel "{chosen.pop(pressure)}" is left out, because its pressure is too high for '
            f"an elevation of {config.station.elevation:g} m. It may be reduced to sea level, "
            "and an EPW file needs the pressure at the station."
        )
    return _Measured(fields, irradiance, chosen, warnings)


def _is_reduced_to_sea_level(pascals: Floats, station: Station) -> bool:
    known = pascals[~np.isnan(pascals)]
    limit = _REDUCED_TO_SEA_LEVEL * 101325 * relative_pressure(station.elevation)
    return bool(len(known) and np.median(known) > limit)
