"""Each hour's temperature, humidity, pressure, wind, long-wave and rain, in the units of an EPW."""

from typing import NamedTuple

import numpy as np

from logger.config import Config
from logger.export.epw.hours import Hours
from logger.pipeline.channel_statistics import ChannelIntervals
from logger.solar.arrays import Floats


class _Destination(NamedTuple):
    field: str
    factors: dict[str, float]  # from each unit of the kind to that of the field


DESTINATIONS = {
    "humidity": _Destination("relative_humidity", {"%": 1}),
    "pressure": _Destination("atmospheric_pressure", {"hPa": 100, "kPa": 1000, "Pa": 1}),
    "longwave": _Destination("ghi_infrared", {"W/m²": 1}),
    "wind_direction": _Destination("wind_direction", {"°": 1}),
    "wind_speed": _Destination(
        "wind_speed", {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600}
    ),
    "rain": _Destination("liquid_precipitation_depth", {"mm": 1, "in": 25.4}),
}


def choose_channels(config: Config) -> tuple[dict[str, str], dict[str, list[str]]]:
    """The channel for each field, and the kinds that have several channels to choose from."""
    chosen, undecided = {}, {}
    for kind, (field, _) in DESTINATIONS.items():
        names = [name for name in config.channels if config.measurand_of(name).kind == kind]
        if len(names) == 1 or kind in names:
            chosen[field] = kind if kind in names else names[0]
        elif names:
            undecided[kind] = names
    return chosen, undecided


def hourly_channels(hours: Hours, config: Config, chosen: dict[str, str]) -> dict[str, Floats]:
    """The air temperature, and the field of each chosen channel."""
    intervals = hours.intervals
    absent = ChannelIntervals.empty(len(intervals))
    # The intervals of an earlier release have a temperature, but no statistics of its channel.
    air = intervals.channels.get("temp_air", absent)
    fields = {"temp_air": hours.mean(intervals.temp_air, air.usable | ~air.present)}
    for field, name in chosen.items():
        channel, measurand = intervals.channels.get(name, absent), config.measurand_of(name)
        values = channel.mean * DESTINATIONS[measurand.kind].factors[measurand.unit]
        if measurand.averaging == "vector":
            angles = np.radians(values)
            east, north = (hours.mean(part(angles), channel.usable) for part in (np.sin, np.cos))
            direction = np.degrees(np.arctan2(east, north)).round() % 360
            fields[field] = np.where(np.hypot(east, north) > 1e-6, direction, np.nan)
        elif measurand.averaging == "sum":  # Part of an hour says nothing of the rest's rain.
            whole = hours.seconds(channel.usable) == 3600
            fields[field] = np.where(whole, hours.sum(values, channel.usable), np.nan)
        else:
            fields[field] = hours.mean(values, channel.usable)
    return fields
