"""How long each plane spends at each irradiance and temperature (Toledo et al., 2020, §4.5)."""

import numpy as np
from msgspec import Struct

from logger.report.study import Needs, Study
from logger.solar.arrays import Floats, floats

_IRRADIANCE_STEP, _TEMPERATURE_STEP = 50.0, 2.5


class Conditions(Struct):
    """Hours of daylight, indexed [temperature bin, irradiance bin]. A bin holds its lower edge."""

    irradiance_edges: Floats
    temperature_edges: Floats
    horizontal: Floats
    facades: dict[str, Floats]


def operating_conditions(study: Study) -> Conditions | Needs:
    history = study.history
    chosen = history.usable & history.sun.up & ~np.isnan(history.temp_air + study.ghi)
    if not chosen.any():
        return Needs("a channel named temp_air, with readings in daylight")
    air, hours = history.temp_air[chosen], history.hours[chosen]
    planes = (study.ghi, *(study.received(name)[1] for name in history.facades))
    light = np.maximum([values[chosen] for values in planes], 0)
    irradiance = _edges(0, np.nanmax(light), _IRRADIANCE_STEP)
    temperature = _edges(air.min(), air.max(), _TEMPERATURE_STEP)
    horizontal, *facades = (
        np.histogram2d(air, values, (temperature, irradiance), weights=hours)[0] for values in light
    )
    by_name = dict(zip(history.facades, facades, strict=True))
    return Conditions(irradiance, temperature, horizontal, by_name)


def _edges(lowest: float, highest: float, step: float) -> Floats:
    return floats(np.arange(lowest // step, highest // step + 2) * step)
