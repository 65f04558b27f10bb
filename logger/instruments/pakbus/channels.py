"""From a table's columns to the station's channels, in the channels' units."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from logger.config import Config
from logger.config.channels import Calibration
from logger.config.problems import dotted, show, suggest
from logger.config.units import UNITS, Conversion, Quantity, conversion, voltage_unit
from logger.instruments.driver import InstrumentError
from logger.instruments.pakbus.tables import Column, Field, Table, lookup_key
from logger.pipeline.samples import Samples, Span
from logger.solar.qc import FAILED, PASSED

_INSTANTS, _MEAN, _TOTAL = ("", "smp"), "avg", "tot"  # kinds of processing


class Wanted(NamedTuple):
    """What a channel asks of the logger."""

    field: str
    quantity: Quantity | None
    calibrated_from: float  # a calibration takes the logger's number as it is, whatever its unit
    calibration: Calibration | None  # the newest


class Source(NamedTuple):
    """Where a channel's readings are in a table, and what they are."""

    column: Column
    averaged: bool
    conversion: Conversion | None
    calibrated_from: float

    def reading(self, number: float, ts: float) -> float:
        """NaN if there is no way to the channel's unit."""
        if ts - self.averaged >= self.calibrated_from or self.conversion == Conversion():
            return number
        if self.conversion is None:
            return math.nan
        # To twelve digits, so that 0.8512 kW/m² is 851.2 and not 851.1999999999999.
        return float(f"{number * self.conversion.gain + self.conversion.offset:.12g}")


def wanted_of(config: Config, instrument: str) -> dict[str, Wanted]:
    def newest(channel: str) -> Calibration | None:
        history, zone = config.channels[channel].calibration, config.station.zone
        return max(history, key=lambda entry: entry.start(zone), default=None)

    return {
        name: Wanted(field, config.quantity_of(name), config.calibrated_from(name), newest(name))
        for name, field in config.fields_of(instrument).items()
    }


def conversions_of(sources: Mapping[str, Source]) -> dict[str, Conversion]:
    """For the channels whose fields are in another known unit, calibrated or not."""
    ways = {channel: source.conversion for channel, source in sources.items()}
    return {channel: way for channel, way in ways.items() if way and way != Conversion()}


def find_sources(
    table: Table, wanted: Mapping[str, Wanted], now: float
) -> tuple[dict[str, Source], dict[str, str]]:
    """The channels that can be read, and as troubles why the rest cannot.

    It raises if the table has none of the fields.
    """
    columns = table.columns()
    names = [column.name for column in columns.values()]
    sources, missing, unusable, doubts = {}, [], [], []
    for channel, (name, quantity, calibrated_from, calibration) in wanted.items():
        if (column := columns.get(lookup_key(name))) is None:
            missing.append(f"Table {table.name} has no field {show(name)}. {suggest(name, names)}")
            continue
        field, processing = column.field, column.field.processing.casefold()
        total_over = table.step if processing == _TOTAL else None
        way = conversion(quantity, field.units, total_over) if quantity else Conversion()
        if quantity and processing not in (*_INSTANTS, _MEAN, _TOTAL):
            unusable.append(
                f"Field {column.name} holds {show(field.processing)}, which is not a mean, so "
                f"{channel} has no value. Set {dotted(('channels', channel, 'field'))} to a field "
                "that is made by Average or Sample."
            )
        elif quantity and not way and calibrated_from > now:
            unusable.append(_calibration_advice(channel, quantity, column.name, field))
        else:
            averaged = bool(table.step) and processing in (_MEAN, _TOTAL)
            sources[channel] = Source(column, averaged, way, calibrated_from)
            if quantity and calibration and (fix := _misfit(calibration, field, way)):
                doubts.append(
                    f"Field {column.name} is {_described(field)}, and the calibration of {channel} "
                    f"does not fit that. {fix}"
                )
    if missing and len(missing) == len(wanted):
        raise InstrumentError(" ".join(missing))
    troubles = {"field_missing": missing, "field_unusable": unusable, "unit_mismatch": doubts}
    return sources, {kind: " ".join(messages) for kind, messages in troubles.items() if messages}


def _described(field: Field) -> str:
    unit = f"in {show(field.units)}" if field.units else "with no unit"
    return f"a sum of scans {unit}" if field.processing.casefold() == _TOTAL else unit


def _misfit(calibration: Calibration, field: Field, way: Conversion | None) -> str | None:
    """What to change, if it cannot be meant for this field. `gain = 1` overrules the unit."""
    volts, gain, offset = voltage_unit(field.units), calibration.gain, calibration.offset
    if (gain, offset) == (1, 0) or way == Conversion():
        return None
    if way and not (gain and way.is_part_of(gain, offset)):
        needed = f"gain = {way.gain:.6g}" + f" and offset = {way.offset:.6g}" * bool(way.offset)
        return f"It must include the conversion, which alone is {needed}."
    if calibration.sensitivity and field.processing.casefold() == _TOTAL:
        return "Name a field that is made by Average or Sample."
    if calibration.sensitivity and volts not in (None, calibration.unit or "mV"):
        return f'Give it unit = "{volts}".'
    return None if gain or calibration.sensitivity else "Give it a sensitivity or a gain."


def _calibration_advice(channel: str, quantity: Quantity, name: str, field: Field) -> str:
    is_total = field.processing.casefold() == _TOTAL
    line, number = "gain = 1", f"the factor that turns the field into {UNITS[quantity]}"
    if quantity == "irradiance" and not is_total and (volts := voltage_unit(field.units)):
        line = f'sensitivity = 15.2, unit = "{volts}"'
        number = "the sensor's µV per W/m², from its certificate"
    elif is_total and conversion(quantity, field.units, None) == Conversion():
        number = "the program's scan interval divided by the table's step"
    return (
        f"Field {name} is {_described(field)}, so "
        f"{channel} has no value. Under [{dotted(('channels', channel))}], add the line "
        f"calibration = [{{ {line} }}] and change its number to {number}."
        " It must apply now, with no later since."
    )


def to_samples(
    ts: Sequence[int], span: int, sources: Mapping[str, Source], numbers: Mapping[str, list[float]]
) -> Samples:
    """The logger writes NaN for a measurement that failed or was out of range."""
    values: dict[Span, dict[str, list[float]]] = {}
    verdicts = {}
    for channel, source in sources.items():
        own = values.setdefault(Span(span, source.averaged), {})
        own[channel] = list(map(source.reading, numbers[channel], ts))
        verdicts[channel] = [
            FAILED if math.isnan(number) else PASSED for number in numbers[channel]
        ]
    parts = [Samples.of(ts, cadence, own, verdicts) for cadence, own in values.items()]
    return Samples.join(tuple(sources), parts)
