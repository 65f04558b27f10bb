"""From a table's records to samples: which field feeds each channel, its unit, and UTC stamps."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from logger.config import Config
from logger.config.channels import Calibration
from logger.config.kinds import Measurand, conversion_to
from logger.config.problems import dotted, show, suggest
from logger.config.schema import Timing
from logger.config.times import format_offset, utc
from logger.config.units import UNITS, Conversion, Quantity, conversion, voltage_unit
from logger.instruments.driver import InstrumentError, Notice
from logger.instruments.pakbus.settings import Settings
from logger.instruments.pakbus.tables import Column, Field, Record, Table, lookup_key
from logger.instruments.pakbus.values import EPOCH, decode_number
from logger.pipeline.samples import Samples, Span
from logger.solar.qc import FAILED, PASSED

# The kinds of processing that a channel can use, as a table names them.
_INSTANTS = ("", "smp")
_MEAN = "avg"
_TOTAL = "tot"

_EARLIEST = EPOCH + 5 * 365 * 86400  # a clock that was never set counts from its epoch


class ChannelSpec(NamedTuple):
    """What the configuration says about one of the datalogger's channels."""

    field: str
    quantity: Quantity | None
    measurand: Measurand
    calibrated_from: float  # from then on, a calibration takes the place of the unit's conversion
    calibration: Calibration | None  # the newest


class Source(NamedTuple):
    """Where a channel's readings are in a table, and what they are."""

    column: Column
    averaged: bool
    conversion: Conversion | None
    calibrated_from: float

    def reading(self, number: float, ts: float) -> float:
        """The raw reading to store for a number. It is NaN if its unit cannot be converted."""
        last_second = ts - 1 if self.averaged else ts  # a mean ends just before its stamp
        if last_second >= self.calibrated_from or self.conversion == Conversion():
            return number
        if self.conversion is None:
            return math.nan
        return self.conversion.apply(number)


def channel_specs(config: Config, instrument: str) -> dict[str, ChannelSpec]:
    def newest(channel: str) -> Calibration | None:
        calibrations = config.channels[channel].calibration
        return max(calibrations, key=lambda entry: entry.start(config.station.zone), default=None)

    return {
        name: ChannelSpec(
            field,
            config.quantity_of(name),
            config.measurand_of(name),
            config.calibrated_from(name),
            newest(name),
        )
        for name, field in config.fields_of(instrument).items()
    }


def conversions_of(sources: Mapping[str, Source]) -> dict[str, Conversion]:
    """The conversion of each channel whose field is in another known unit, calibrated or not."""
    return {
        channel: source.conversion
        for channel, source in sources.items()
        if source.conversion and source.conversion != Conversion()
    }


def find_sources(
    table: Table, specs: Mapping[str, ChannelSpec], now: float
) -> tuple[dict[str, Source], dict[str, str]]:
    """Find each channel's column. Also return the alerts that say why a channel has none.

    It raises if the table has none of the fields.
    """
    columns = table.columns()
    names = [column.name for column in columns.values()]
    sources = {}
    missing, unusable, mismatched = [], [], []
    for channel, (name, quantity, what, calibrated_from, calibration) in specs.items():
        if (column := columns.get(lookup_key(name))) is None:
            missing.append(f"Table {table.name} has no field {show(name)}. {suggest(name, names)}")
            continue
        field = column.field
        processing = field.processing.casefold()
        total_over = table.step if processing == _TOTAL else None
        if quantity:
            to_unit = conversion(quantity, field.units, total_over)
        else:  # any other kind of channel takes a unit that is not known as it is
            to_unit = conversion_to(what, field.units or what.unit, total_over) or Conversion()
        if quantity and processing not in (*_INSTANTS, _MEAN, _TOTAL):
            unusable.append(
                f"Field {column.name} holds {show(field.processing)}, which is not a mean, so "
                f"{channel} has no value. Set {dotted(('channels', channel, 'field'))} to a field "
                "that is made by Average or Sample."
            )
        elif quantity and not to_unit and calibrated_from > now:
            unusable.append(_calibration_advice(channel, quantity, column.name, field))
        else:
            averaged = bool(table.step) and processing in (_MEAN, _TOTAL)
            sources[channel] = Source(column, averaged, to_unit, calibrated_from)
            if quantity and calibration and (fix := _calibration_fix(calibration, field, to_unit)):
                mismatched.append(
                    f"Field {column.name} is {_described(field)}, and the calibration of {channel} "
                    f"does not fit that. {fix}"
                )
    if missing and len(missing) == len(specs):
        raise InstrumentError(" ".join(missing))
    troubles = {"field_missing": missing, "field_unusable": unusable, "unit_mismatch": mismatched}
    return sources, {kind: " ".join(messages) for kind, messages in troubles.items() if messages}


def _described(field: Field) -> str:
    unit = f"in {show(field.units)}" if field.units else "with no unit"
    return f"a sum of scans {unit}" if field.processing.casefold() == _TOTAL else unit


def _calibration_fix(
    calibration: Calibration, field: Field, to_unit: Conversion | None
) -> str | None:
    """What to change if a calibration does not fit the field's unit. `gain = 1` always fits."""
    volts = voltage_unit(field.units)
    gain, offset = calibration.gain, calibration.offset
    if (gain, offset) == (1, 0) or to_unit == Conversion():
        return None
    if to_unit and not (gain and to_unit.is_part_of(gain, offset)):
        needed = f"gain = {to_unit.gain:.6g}"
        if to_unit.offset:
            needed += f" and offset = {to_unit.offset:.6g}"
        return f"It must include the conversion, which alone is {needed}."
    if calibration.sensitivity and field.processing.casefold() == _TOTAL:
        return "Name a field that is made by Average or Sample."
    if calibration.sensitivity and volts not in (None, calibration.unit or "mV"):
        return f'Give it unit = "{volts}".'
    return None if gain or calibration.sensitivity else "Give it a sensitivity or a gain."


def _calibration_advice(channel: str, quantity: Quantity, name: str, field: Field) -> str:
    """The message for a field whose unit cannot be converted without a calibration."""
    is_total = field.processing.casefold() == _TOTAL
    line = "gain = 1"
    number = f"the factor that turns the field into {UNITS[quantity]}"
    if quantity == "irradiance" and not is_total and (volts := voltage_unit(field.units)):
        line = f'sensitivity = 15.2, unit = "{volts}"'
        number = "the sensor's µV per W/m², from its certificate"
    elif is_total and conversion(quantity, field.units, None) == Conversion():
        number = "the program's scan interval divided by the table's step"
    return (
        f"Field {name} is {_described(field)}, so "
        f"{channel} has no value. Under [{dotted(('channels', channel))}], add the line "
        f"calibration = [{{ {line} }}] and change its number to {number}."
        " It must apply now, so do not give it a since in the future."
    )


def to_samples(
    ts: Sequence[int], span: int, sources: Mapping[str, Source], numbers: Mapping[str, list[float]]
) -> Samples:
    """Build samples. A NaN fails, because the datalogger writes it for a failed measurement."""
    values: dict[Span, dict[str, list[float]]] = {}
    verdicts = {}
    for channel, source in sources.items():
        of_span = values.setdefault(Span(span, source.averaged), {})
        of_span[channel] = list(map(source.reading, numbers[channel], ts))
        verdicts[channel] = [
            FAILED if math.isnan(number) else PASSED for number in numbers[channel]
        ]
    parts = [Samples.of(ts, key, of_span, verdicts) for key, of_span in values.items()]
    return Samples.join(tuple(sources), parts)


class TableReader:
    """Turns the records of one table into samples with UTC stamps."""

    def __init__(
        self,
        table: Table,
        specs: dict[str, ChannelSpec],
        settings: Settings,
        timing: Timing,
        now: float,
    ) -> None:
        if table.step % 1 or (table.step and timing.interval % table.step):
            raise InstrumentError(
                f"table {table.name} has a record every {table.step:g} s, which must be whole "
                f"seconds that divide timing.interval ({timing.interval} s). Change one of them."
            )
        self.table = table
        self.span = int(table.step) or timing.sample
        self.offset = settings.offset_seconds
        self.interval = timing.interval
        self.sources, self.troubles = find_sources(table, specs, now)
        self.channels = tuple(self.sources)
        self.missing = [channel for channel in specs if channel not in self.sources]
        self._settings = settings

    def to_utc(self, time: float) -> float:
        return time - self.offset

    def when(self, time: float | None) -> str:
        """A time on the datalogger's clock, as UTC text for a message."""
        return "an unknown time" if time is None else utc(self.to_utc(time))

    def is_fresh(self, record: Record, datalogger_now: float) -> bool:
        """Whether a record is recent enough to show that the program is writing to the table."""
        return (
            record.time is not None
            and -self.span <= datalogger_now - record.time <= 2 * self.span + 5
        )

    def samples(self, records: Sequence[Record], now: float) -> tuple[Samples, list[Notice]]:
        """The samples in some records. Those with impossible stamps are left out and reported."""
        latest = now + self._settings.clock_limit
        ts, dated, misdated = [], [], []
        for record in records:
            if record.time is not None and _EARLIEST < self.to_utc(record.time) <= latest:
                ts.append(round(self.to_utc(record.time)))
                dated.append(record.data)
            else:
                misdated.append(record.number)
        numbers = {
            channel: [decode_number(column.field.type, data[column.place]) for data in dated]
            for channel, (column, *_) in self.sources.items()
        }
        notices = []
        if misdated:
            message = (
                f"{len(misdated)} records, from number {misdated[0]}, were left on the datalogger: "
                "their stamps are in the future, before 1995, or not valid times."
            )
            notices.append(Notice("warning", "records_misdated", message))
        return to_samples(ts, self.span, self.sources, numbers), notices


def describe_clock(error: float, settings: Settings) -> str:
    """The message for a datalogger whose clock is `error` seconds ahead, after `utc_offset`."""
    side = "ahead of" if error > 0 else "behind"
    message = f"The datalogger's clock is {abs(error):.0f} s {side} this computer's."
    if abs(error) <= settings.clock_limit:
        return message
    zone = round((error + settings.offset_seconds) / 900) * 900
    fix = "Set whichever clock is wrong."
    if abs(zone) <= 14 * 3600 and abs(error + settings.offset_seconds - zone) < 180:
        fix = f'If it keeps local time, set utc_offset = "{format_offset(zone)}".'
    return f"{message} No records are downloaded until the two clocks agree. {fix}"
