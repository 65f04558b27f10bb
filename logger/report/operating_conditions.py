"""Operating conditions: how long each plane spends at each irradiance and air temperature.

The usable intervals with the sun up are sorted into bins of irradiance and of temperature, and
their hours are added up. This shows the conditions in which a photovoltaic module would work.

Source: §4.5 of Toledo et al. (2020).
"""

import numpy as np
from msgspec import Struct

from logger.report.study import Needs, Study
from logger.solar.arrays import Floats, floats

_IRRADIANCE_BIN = 50.0  # W/m²
_TEMPERATURE_BIN = 2.5  # °C


class OperatingConditions(Struct):
    """Hours of daylight, indexed [temperature bin, irradiance bin]. A bin holds its lower edge."""

    irradiance_edges: Floats
    temperature_edges: Floats
    horizontal: Floats
    facades: dict[str, Floats]


def operating_conditions(study: Study) -> OperatingConditions | Needs:
    intervals = study.intervals
    chosen = intervals.usable & intervals.sun.up & ~np.isnan(intervals.temp_air + study.ghi)
    if not chosen.any():
        return Needs("a channel named temp_air, with readings in daylight")
    temp_air = intervals.temp_air[chosen]
    ghi = np.maximum(study.ghi[chosen], 0)
    gvi = {name: np.maximum(study.gvi(name)[chosen], 0) for name in intervals.facades}
    irradiance_edges = _bin_edges(0, np.nanmax([ghi, *gvi.values()]), _IRRADIANCE_BIN)
    temperature_edges = _bin_edges(temp_air.min(), temp_air.max(), _TEMPERATURE_BIN)

    def hours(irradiance: Floats) -> Floats:
        edges = (temperature_edges, irradiance_edges)
        return np.histogram2d(temp_air, irradiance, edges, weights=intervals.hours[chosen])[0]

    return OperatingConditions(
        irradiance_edges=irradiance_edges,
        temperature_edges=temperature_edges,
        horizontal=hours(ghi),
        facades={name: hours(values) for name, values in gvi.items()},
    )


def _bin_edges(lowest: float, highest: float, width: float) -> Floats:
    """The multiples of `width` that enclose both values."""
    return floats(np.arange(lowest // width, highest // width + 2) * width)
