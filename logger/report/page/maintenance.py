"""The section on maintenance: the notes and the instruments. Without either, it is empty."""

from collections.abc import Iterator
from datetime import datetime

from logger.pages.blocks import MISSING, Block, Table
from logger.report.report import Report
from logger.report.study import Study


def section(report: Report, study: Study) -> Iterator[Block]:
    def local(time: datetime) -> str:
        return f"{time.astimezone(study.config.station.zone):%Y-%m-%d %H:%M}"

    if notes := report.maintenance.notes:
        rows = [[local(note.time), note.kind, note.channel or "", note.text] for note in notes]
        yield Table("Notes", ["Time", "Kind", "Channel", "Note"], rows, labels=4)
    if instruments := report.maintenance.instruments:
        rows = [
            [i.instrument, i.model or MISSING, i.serial_number or MISSING, local(i.since)]
            for i in instruments
        ]
        header = ["Instrument", "Model", "Serial number", "First recorded"]
        yield Table("Instruments", header, rows, labels=4)
