"""The units of a file's columns: those that it declares, and those that its values suggest.

An import converts no unit. It warns, and says which calibration the channel needs.
`config.units` knows how units are spelt, and is shared with the drivers.
"""

import re

import numpy as np

from logger.config import Config
from logger.config.kinds import KNOWN_UNITS, measurand
from logger.config.problems import show
from logger.config.units import conversion, voltage_unit
from logger.files.layout import Layout
from logger.solar import Sun
from logger.solar.arrays import Floats

# Brackets at the end of a name, unless they hold an array's index, as in "Rad(1,2)".
_UNIT_IN_NAME = re.compile(r" ?[\[(](?![\d, ]+\))([^\[\]()]*)[\])]$")
_LEAST_ROWS = 20


def unit_of(layout: Layout, column: int) -> str:
    """The unit in the row of units, or else in the column's name. It is "" if there is none."""
    if column < len(layout.units) and layout.units[column].strip():
        return layout.units[column].strip(" []()")
    match = _UNIT_IN_NAME.search(layout.header[column].strip())
    return match[1] if match and layout.units_in_names else ""


def without_unit(name: str) -> str:
    return _UNIT_IN_NAME.sub("", name)


def unit_warning(config: Config, channel: str, unit: str, step: int) -> str | None:
    """A warning if a column is declared in another unit than its channel's, with no calibration."""
    if config.channels[channel].calibration:
        return None
    if config.quantity_of(channel) != "irradiance":
        kind, expected, *_ = config.measurand_of(channel)
        declared = measurand(kind, unit).unit
        if unit and expected and declared != expected and declared in KNOWN_UNITS:
            fix = "Correct the channel's unit, or give it a calibration that converts the readings"
            return f"{channel} is in {show(unit)} in the file, but its unit is {expected}. {fix}"
        return None
    if advice := unit_advice(unit, step):
        return f"{channel} is in {show(unit)}, not W/m². Give it a calibration, with {advice}"
    return None


def unit_advice(unit: str, step: int) -> str | None:
    """What the calibration of an irradiance in this unit needs. None for W/m² or no unit."""
    known = conversion("irradiance", unit, None) or conversion("irradiance", unit, step)
    if known:
        return None if known.gain == 1 else f"gain = {known.gain:.6g}"
    return "its sensitivity" if voltage_unit(unit) else "a gain"


def scale_warning(sun: Sun, ghi: Floats) -> str | None:
    """A warning if GHI under a high sun is far too small or too large to be in W/m²."""
    high_sun = (sun.zenith < 75) & ~np.isnan(ghi)
    if high_sun.sum() < _LEAST_ROWS:
        return None
    # In W/m², the clearness index of the brightest rows is near 0.8.
    clearness = np.percentile(ghi[high_sun] / (sun.dni_extra * sun.cos_zenith)[high_sun], 98)
    peak = np.nanmax(ghi)
    if 0 < clearness < 0.002 and peak < 40:
        guess = "kW/m², and needs gain = 1000 in its calibration"
    elif 0 < clearness < 0.04 and peak < 40:
        guess = "mV, and needs a sensitivity in its calibration"
    elif clearness > 12:
        guess = "µV or J/m², and needs a calibration"
    else:
        return None
    return f"ghi does not look like W/m²: it reaches {peak:.4g}. It is probably in {guess}"
