"""Monthly means from a weather file, to compare with the station's (Toledo et al., 2020, §4.4)."""

import tempfile
from pathlib import Path

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from logger.config import Config
from logger.config.schema import COMPONENTS, Channel, Station, Timing
from logger.errors import UsageError
from logger.files.checks import check_file, place_warnings
from logger.files.conventions import Conventions
from logger.files.formats import WEATHER_FORMATS, detect_format
from logger.files.header import Head
from logger.files.reader import DataFile
from logger.files.text import TextFile
from logger.pipeline.irradiance import facade_albedo, on_facade
from logger.pipeline.samples import Samples
from logger.report.errors import REFERENCE_MODEL
from logger.solar import complete
from logger.solar.arrays import Floats

_NAMES = [entry.name for entry in WEATHER_FORMATS]
WEATHER_FILE = f"a {', '.join(_NAMES[:-1])} or {_NAMES[-1]} file"  # for messages
_LEAST_OF_A_DAY = 23 * 3600


class TypicalMonth(Struct):
    """The mean daily irradiation of a month's whole days, in kWh/m²."""

    days: int
    horizontal: float
    facades: dict[str, float]


class TypicalYear(Struct):
    file: str
    model: str
    warnings: list[str]
    by_month: dict[int, TypicalMonth]


def typical_year(path: Path, config: Config) -> TypicalYear:
    """Transpose a weather file to the station's façades, with the sun of the file's own place."""
    samples, site, warnings = _read(path, config)
    warnings += place_warnings((site.latitude, site.longitude), config.station)
    components = dict(zip(samples.channels, samples.raw, strict=True))
    sky = complete(
        site.sun(samples.middle),
        *(components.get(name, np.nan) for name in COMPONENTS),
        decomposition=config.models.decomposition,
        elevation=site.elevation,
        times=samples.ts,
    )

    # Days are in solar time, because the file's zone need not be the station's.
    days = ((samples.middle + 240 * site.longitude) // 86400).astype("datetime64[D]")
    dates, day_of_row = np.unique(days, return_inverse=True)
    months = dates.astype("datetime64[M]").astype(int) % 12 + 1
    known_seconds = np.where(np.isnan(sky.ghi), 0, samples.span)

    # A day is whole if it has nearly all its rows, and GHI in each of them while the sun is up.
    daylight_gaps = np.bincount(day_of_row, sky.sun.up & np.isnan(sky.ghi))
    whole = (np.bincount(day_of_row, samples.span) >= _LEAST_OF_A_DAY) & (daylight_gaps == 0)
    if not whole.any():
        raise UsageError(f"{path}: it has no whole day of irradiance on the horizontal.")

    def daily_kwh(irradiance: Floats) -> Floats:
        return np.bincount(day_of_row, np.nan_to_num(irradiance) * known_seconds) / 3.6e6

    horizontal = daily_kwh(sky.ghi)
    facades = {}
    no_measured_albedo = np.full(len(samples), np.nan)
    for name, facade in config.facades.items():
        albedo = facade_albedo(facade, no_measured_albedo, samples.ts, config)
        results = on_facade(sky, facade.plane, albedo, config, REFERENCE_MODEL)
        facades[name] = daily_kwh(results[REFERENCE_MODEL].total)

    by_month = {}
    for month in np.unique(months[whole]).tolist():
        chosen = whole & (months == month)
        means = {name: energy[chosen].mean() for name, energy in facades.items()}
        by_month[month] = TypicalMonth(int(chosen.sum()), horizontal[chosen].mean(), means)
    file_name = path.name.encode(errors="replace").decode()
    return TypicalYear(file_name, REFERENCE_MODEL, warnings, by_month)


def _read(path: Path, config: Config) -> tuple[Samples, Station, list[str]]:
    """The file's samples, the station as if it stood at the file's place, and any warnings."""
    # The station's own columns and calibrations do not apply to this file.
    channels = dict.fromkeys(COMPONENTS, Channel())
    config = replace(config, channels=channels, facades={}, timing=Timing(interval=3600))
    _refuse_other_formats(path, config)
    file = DataFile(TextFile(path), config, Conventions())
    assert file.layout.place
    latitude, longitude = file.layout.place
    site = replace(config.station, latitude=latitude, longitude=longitude)
    config = replace(config, station=site, channels=dict.fromkeys(file.columns, Channel()))
    with tempfile.TemporaryFile() as spool:
        checked = check_file(file, config, spool)
        parts = [checked.samples(block).samples for block in checked.blocks()]
    if file.rejected.count:
        checked.warnings.append(f"{file.rejected.count} of its rows cannot be read")
    return Samples.join(tuple(file.columns), parts), site, checked.warnings + checked.doubts


def _refuse_other_formats(path: Path, config: Config) -> None:
    """Do this before the reader can, because its advice about columns is meant for `import`."""
    head = Head(TextFile(path), config, Conventions())
    head.refuse_if_empty_or_too_wide()
    found = detect_format(head, WEATHER_FORMATS)
    if not found:
        raise UsageError(
            f"{path}: it is not {WEATHER_FILE}, or its header has been edited. "
            "Use the file as it was downloaded."
        )
    _, layout = found
    if layout.why_not_horizontal:
        raise UsageError(f"{path}: {layout.why_not_horizontal}")
