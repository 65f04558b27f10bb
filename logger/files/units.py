"""The units of a file's columns: those that are stated, and those that their values suggest.

`config.kinds` and `config.units` know the conversions, which are shared with the drivers.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from logger.config import Config
from logger.config.kinds import conversion_to
from logger.config.problems import dotted, show
from logger.config.units import Conversion, conversion, voltage_unit
from logger.files.reader import DataFile
from logger.solar.arrays import Floats, Ints

_LEAST_ROWS = 20
# For so many days, the clearness index that the brightest rows reach even in bad weather.
_DARKEST = ((0, 0.04), (4, 0.15), (10, 0.32))
_USUAL_UNITS = ("kW/m²", "Wh/m²", "kWh/m²", "J/m²", "kJ/m²", "MJ/m²", "J/cm²")


class ColumnUnit(NamedTuple):
    """A column's unit. It has no `conversion` if it is not known exactly."""

    text: str
    conversion: Conversion | None
    is_energy: bool  # The conversion is then that for a row of the file's step.
    is_from_channel: bool

    @property
    def converts(self) -> bool:
        return self.conversion not in (None, Conversion())

    def convert(self, numbers: Floats, spans: Ints, step: int) -> Floats:
        assert self.conversion
        if self.is_energy:
            numbers = numbers * (step / spans)
        return np.array(list(map(self.conversion.apply, numbers.tolist())))


def column_unit(file: DataFile, config: Config, channel: str, step: int) -> ColumnUnit:
    """The unit that the file states, or else the channel's `unit`."""
    stated = file.columns[channel].unit
    text = stated or config.channels[channel].unit
    if not text or file.layout.span:  # An export of readings has them as they were stored.
        return ColumnUnit("", Conversion(), False, False)
    what = config.measurand_of(channel)
    # An instant cannot be an energy.
    seconds = None if file.time.stamps[channel] == "instant" else step
    found = conversion_to(what, text, seconds)
    is_energy = bool(found and not conversion_to(what, text, None))
    return ColumnUnit(text, found, is_energy, not stated)


def unit_warnings(config: Config, channel: str, unit: ColumnUnit, last: int) -> Iterator[str]:
    """Warnings about a stated unit that is not converted. `last` is the file's latest time."""
    what, table = config.measurand_of(channel), f"[{dotted(('channels', channel))}]"
    if last >= config.calibrated_from(channel):
        _, *scaling = max(step for step in config.scalings_of(channel) if step.since <= last)
        needed = unit.conversion
        if unit.converts and needed and scaling != [1, 0] and not needed.is_part_of(*scaling):
            offset = f" and offset = {needed.offset:.6g}" if needed.offset else ""
            yield (
                f"{channel} is in {show(unit.text)}. Its calibration takes the place of the "
                f"conversion, so it must include gain = {needed.gain:.6g}{offset}"
            )
    elif not unit.conversion and what.unit:
        fix = f"Under {table}, give it a calibration with a gain"
        if volts := what.kind == "irradiance" and voltage_unit(unit.text):
            fix = f'Under {table}, give it a calibration with its sensitivity and unit = "{volts}"'
        elif conversion_to(what, unit.text, 1):
            fix = "That is an energy, so its rows must be imported as means, and not as instants"
        yield f"{channel} is in {show(unit.text)}, not {what.unit}, and is not converted. {fix}"


def temperature_warning(
    config: Config, channel: str, values: Floats, unit: ColumnUnit, column: str
) -> str | None:
    """A warning if what should be °C looks like kelvin or °F."""
    values = values[~np.isnan(values)]
    if config.measurand_of(channel).unit != "°C" or not len(values):
        return None
    middle, high = np.percentile(values, [50, 95])
    # A PV module or an enclosure gets much hotter than the air.
    too_hot = (middle > 42 or high > 55) if channel == "temp_air" else high > 100
    # The F of "TempF" may also be one of the sensors A to F, so it converts nothing.
    is_named_so = re.fullmatch(r"(?i).*temp(erature)?[ _]?f(_avg)?", column) and not unit.text
    if not (too_hot or (is_named_so and not config.channels[channel].calibration)):
        return None
    guess, name = ("K", "kelvin") if middle > 180 else ("°F", "°F")
    to_celsius = conversion("temperature", guess, None) or Conversion()
    low, high = (to_celsius.apply(value) for value in np.percentile(values, [5, 95]))
    reach = f"it reaches {values.max():.4g}"
    if unit.converts or not -50 < low <= high < (55 if channel == "temp_air" else 100):
        fix = "Check its unit. Tenths of a degree need a calibration with gain = 0.1"
        return f"{channel} does not look like °C: {reach}. {fix}"
    fix = f'If it is, set unit = "{guess}" under [{dotted(("channels", channel))}]'
    if (unit.text and not unit.is_from_channel) or config.channels[channel].calibration:
        gain, offset = to_celsius
        fix = f"If it is, give it a calibration with gain = {gain:.6g} and offset = {offset:.6g}"
    return f"{channel} looks like {name}, not °C: {reach}. {fix}"


def size_warning(
    config: Config,
    channel: str,
    values: Mapping[str, Floats],
    extraterrestrial: Floats,
    unit: ColumnUnit,
) -> str | None:
    """A warning if most values are outside their kind's limits, or an irradiance is always tiny."""
    what, own = config.measurand_of(channel), values[channel]
    known = ~np.isnan(own)
    if what.limits:
        is_wrong = 2 * ((own < what.limits[0]) | (own > what.limits[1])).sum() > known.sum()
        is_wrong |= what.kind == "humidity" and known.any() and 0 < np.nanmax(own) <= 1.05
    else:
        sunny = known & (extraterrestrial > 350)
        if "ghi" in values:  # Under cloud, DNI is rightly near zero.
            sunny &= values["ghi"] > 0.6 * extraterrestrial
        highest = np.percentile(own[sunny], 98) if sunny.sum() >= _LEAST_ROWS else np.nan
        is_wrong = what.kind == "irradiance" and (0.02 < highest < 5 or highest > 2000)
    if not is_wrong:
        return None
    fix = f"If the file has another unit, set unit under [{dotted(('channels', channel))}]"
    if config.channels[channel].calibration:
        fix = "Check its calibration against the file's unit"
    elif unit.text and not unit.is_from_channel:
        fix = f"The file says {show(unit.text)}. If that is wrong, give {channel} a calibration"
    return (
        f"{channel} does not look like {what.unit or 'a fraction'}: its values are from "
        f"{np.nanmin(own):.4g} to {np.nanmax(own):.4g}. {fix}"
    )


def scale_warning(
    config: Config, ghi: Floats, extraterrestrial: Floats, days: float, unit: ColumnUnit, step: int
) -> str | None:
    """A warning if GHI is far too small or too large to be in W/m²."""
    known = ~np.isnan(ghi)
    if (extraterrestrial[known] > 350).sum() < _LEAST_ROWS:
        return None
    # The brightest rows have a clearness index near 0.8. Unlike the index of each row, this
    # ratio does not depend on the file's clock being right.
    brightest = np.percentile(ghi[known], 98)
    clearness = brightest / max(np.percentile(extraterrestrial[known], 98), 1)
    darkest = max(index for least, index in _DARKEST if days >= least)
    if not (0 < clearness < darkest or brightest > 1700):
        return None

    def fits(gain: float) -> bool:
        return bool(0.45 < clearness * gain < 1.05)

    applied = unit.conversion.gain if unit.conversion else 1
    if config.channels["ghi"].calibration:
        fix = "Check its calibration against the file's unit"
    elif unit.text and not unit.is_from_channel:
        fix = f"The file says {show(unit.text)}. If that is wrong, give ghi a calibration"
        if fits(1 / applied):
            fix += " with gain = 1"
    else:
        conversions = (
            conversion_to(config.measurand_of("ghi"), text, step) for text in _USUAL_UNITS
        )
        gains = zip(_USUAL_UNITS, conversions, strict=True)
        choices = " or ".join(
            f'unit = "{text}"' for text, one in gains if one and fits(one.gain / applied)
        )
        fix = "Find out its unit. For a voltage, give ghi a calibration with its sensitivity"
        if choices:
            fix += f". Otherwise, {choices} under [channels.ghi] would fit"
    return f"ghi does not look like W/m²: it reaches {np.nanmax(ghi):.4g}. {fix}"
