"""From one table's records to samples in UTC."""

from collections.abc import Sequence

from logger.config.instruments import PakbusInstrument
from logger.config.schema import Timing
from logger.config.times import format_offset, utc
from logger.instruments.driver import InstrumentError, Notice
from logger.instruments.pakbus.channels import Wanted, find_sources, to_samples
from logger.instruments.pakbus.records import Record
from logger.instruments.pakbus.tables import Table
from logger.instruments.pakbus.values import EPOCH, decode_number
from logger.pipeline.samples import Samples

_EARLIEST = EPOCH + 5 * 365 * 86400  # a clock that was never set counts from its epoch


class TableReader:
    def __init__(
        self,
        table: Table,
        wanted: dict[str, Wanted],
        settings: PakbusInstrument,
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
        self.sources, self.troubles = find_sources(table, wanted, now)
        self.channels = tuple(self.sources)
        self.missing = [channel for channel in wanted if channel not in self.sources]
        self._settings = settings

    def to_utc(self, time: float) -> float:
        return time - self.offset

    def when(self, time: float | None) -> str:
        return "an unknown time" if time is None else utc(self.to_utc(time))

    def is_fresh(self, record: Record, logger_now: float) -> bool:
        return (
            record.time is not None and -self.span <= logger_now - record.time <= 2 * self.span + 5
        )

    def samples(self, records: Sequence[Record], now: float) -> tuple[Samples, list[Notice]]:
        """Records whose stamps cannot be right are left out, and counted in a notice."""
        latest, ts, sound, misdated = now + self._settings.clock_limit, [], [], []
        for record in records:
            if record.time is not None and _EARLIEST < self.to_utc(record.time) <= latest:
                ts.append(round(self.to_utc(record.time)))
                sound.append(record.data)
            else:
                misdated.append(record.number)
        numbers = {
            channel: [decode_number(column.field.type, data[column.place]) for data in sound]
            for channel, (column, *_) in self.sources.items()
        }
        notices = []
        if misdated:
            message = (
                f"{len(misdated)} records, from number {misdated[0]}, were left on the logger: "
                "their stamps are in the future, before 1995, or no time at all."
            )
            notices.append(Notice("warning", "records_misdated", message))
        return to_samples(ts, self.span, self.sources, numbers), notices


def describe_clock(error: float, settings: PakbusInstrument) -> str:
    """`error` is how many seconds the logger is ahead, after `utc_offset`."""
    words = (
        f"The logger's clock is {abs(error):.0f} s {'ahead of' if error > 0 else 'behind'} ours."
    )
    if abs(error) <= settings.clock_limit:
        return words
    zone = round((error + settings.offset_seconds) / 900) * 900
    fix = "Set whichever clock is wrong."
    if abs(zone) <= 14 * 3600 and abs(error + settings.offset_seconds - zone) < 180:
        fix = f'If it keeps local time, set utc_offset = "{format_offset(zone)}".'
    return f"{words} Its records are left on it until they agree. {fix}"
