"""Monthly means from a weather file, to set beside the station's (Toledo et al., 2020, §4.4)."""

import itertools
import math
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from logger.config import Config
from logger.config.schema import COMPONENTS, Channel, Station, Timing
from logger.errors import UsageError
from logger.files.archives import find_archive
from logger.files.blocks import Block
from logger.files.checks import check
from logger.files.reader import Conventions, DataFile
from logger.files.text import TextFile
from logger.pipeline.irradiance import facade_albedo, on_facade
from logger.pipeline.samples import Samples
from logger.report.errors import REFERENCE_MODEL
from logger.solar import complete
from logger.solar.arrays import Floats

_FORMATS = ("PVGIS", "EPW", "TMY3")
_HEAD_LINES = 60
_NEARBY = 0.5  # degrees
_LEAST_OF_A_DAY = 23 * 3600


class TypicalMonth(Struct):
    """Mean daily kWh/m²."""

    days: int
    horizontal: float
    facades: dict[str, float]


class TypicalYear(Struct):
    file: str
    model: str
    warnings: list[str]
    by_month: dict[int, TypicalMonth]


def typical_year(path: Path, config: Config) -> TypicalYear:
    """The file's horizontals, transposed to the façades under the file's own sun."""
    samples, station, warnings = _read(path, config)
    place = station.latitude, station.longitude
    if math.dist(place, (config.station.latitude, config.station.longitude)) > _NEARBY:
        warnings.append(
            f"it is for latitude {place[0]:g}, longitude {place[1]:g}, not this station"
        )
    light = dict(zip(samples.channels, samples.raw, strict=True))
    sky = complete(
        station.sun(samples.middle),
        *(light.get(name, np.nan) for name in COMPONENTS),
        decomposition=config.models.decomposition,
        elevation=station.elevation,
    )
    # By the sun's own days: a typical year joins months of different years, in its own zone.
    days = ((samples.middle + 240 * station.longitude) // 86400).astype("datetime64[D]")
    dates, slots = np.unique(days, return_inverse=True)
    seconds = samples.span * ~np.isnan(sky.ghi)
    whole = np.bincount(slots, seconds * sky.sun.up) >= np.bincount(
        slots, samples.span * sky.sun.up
    )
    whole &= np.bincount(slots, samples.span) >= _LEAST_OF_A_DAY
    months = dates.astype("datetime64[M]").astype(int) % 12 + 1
    if not whole.any():
        raise UsageError(f"{path}: it has no whole day of irradiance on the horizontal.")

    def daily(values: Floats) -> Floats:
        return np.bincount(slots, np.nan_to_num(values) * seconds) / 3.6e6

    horizontal, facades, unmeasured = daily(sky.ghi), {}, np.full(len(samples), np.nan)
    for name, facade in config.facades.items():
        albedo = facade_albedo(facade, unmeasured, samples.ts, config)
        results = on_facade(sky, facade.plane, albedo, config, REFERENCE_MODEL)
        facades[name] = daily(results[REFERENCE_MODEL].total)
    by_month = {}
    for month in np.unique(months[whole]).tolist():
        own = whole & (months == month)
        means = {name: energy[own].mean() for name, energy in facades.items()}
        by_month[month] = TypicalMonth(int(own.sum()), horizontal[own].mean(), means)
    return TypicalYear(
        path.name.encode(errors="replace").decode(), REFERENCE_MODEL, warnings, by_month
    )


def _read(path: Path, config: Config) -> tuple[Samples, Station, list[str]]:
    """The station's columns and calibrations have no bearing on this file."""
    channels = dict.fromkeys(COMPONENTS, Channel())
    config = replace(config, channels=channels, facades={}, timing=Timing(interval=3600))
    _refuse_other_kinds(path)
    file = DataFile(path, config, Conventions())
    assert file.layout.place
    latitude, longitude = file.layout.place
    station = replace(config.station, latitude=latitude, longitude=longitude)
    config = replace(config, station=station, channels=dict.fromkeys(file.columns, Channel()))
    with tempfile.TemporaryFile() as spool:
        checked = check(file, config, None, None, spool, lambda _: None)
        spool.seek(0)
        parts = [checked.samples(Block.load(spool))[0] for _ in range(checked.blocks)]
    if file.rejected.count:
        checked.warnings.append(f"{file.rejected.count} of its rows cannot be read")
    return Samples.join(tuple(file.columns), parts), station, checked.warnings


def _refuse_other_kinds(path: Path) -> None:
    """Before the reader does, whose advice on channels and columns is for `import`."""
    with TextFile(path).lines() as lines:
        head = list(itertools.islice(lines, _HEAD_LINES))
    with suppress(ValueError, LookupError):  # an empty or damaged one, which the reader names
        layout = find_archive(head)
        if not layout or layout.format not in _FORMATS:
            raise UsageError(
                f"{path}: it is not a PVGIS, EPW or TMY3 file, or its header has been edited. "
                "Use the file as it was downloaded."
            )
        if {"G(i)", "Gb(i)"} & set(layout.header) and not layout.sums:
            raise UsageError(
                f"{path}: it is for a tilted plane. Download a series with a fixed slope of 0, "
                "or a typical year."
            )
