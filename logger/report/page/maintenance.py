"""The section on maintenance: the notes and the instruments. Without either, it is empty."""

from collections.abc import Iterator
from datetime import datetime

from logger.pages.blocks import MISSING, Block, Table
from logger.report.maintenance import note_text
from logger.report.report import Report
from logger.report.study import Study


def section(report: Report, study: Study) -> Iterator[Block]:
    def local(time: datetime) -> str:
        return f"{time.astimezone(study.config.station.zone):%Y-%m-%d %H:%M}"

    if notes := report.maintenance.notes:
        rows = [[local(n.time), note_text(n.kind, n.channel, n.text)] for n in notes]
        yield Table("Notes", ["Time", "Note"], rows, labels=2)
    if instruments := report.maintenance.instruments:
        rows = [
            [i.instrument, i.model or MISSING, i.serial_number or MISSING, local(i.since)]
            for i in instruments
        ]
        header = ["Instrument", "Model", "Serial number", "First recorded"]
        yield Table("Instruments", header, rows, labels=4)
