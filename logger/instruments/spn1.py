"""The Delta-T SPN1's serial protocol.

Only R, S and I are ever sent. T enters a test mode that can alter the calibration.
"""

import re
import time

from logger.config.instruments import Spn1Instrument
from logger.instruments.driver import Driver, InstrumentError, NoReplyError, PollResult
from logger.instruments.links import Link
from logger.pipeline.samples import Samples, Span

_AWAKE = b"\xaf"
# There is no checksum, so the whole line must have the documented shape.
_READING = re.compile(rb"S *(-? *\d{1,4}\.\d), *(-? *\d{1,4}\.\d), *([01])\r")


def parse_reading(line: bytes) -> dict[str, float] | None:
    """`line` is the echoed S, then `total,diffuse,sunshine` and CR."""
    match = _READING.fullmatch(line.lstrip(_AWAKE))
    if not match:
        return None
    numbers = (float(number.replace(b" ", b"")) for number in match.groups())
    return dict(zip(Spn1Instrument.fields, numbers, strict=True))


class Spn1Driver(Driver):
    def __init__(self, link: Link, settings: Spn1Instrument, fields: dict[str, str], sample: int):
        self._link = link
        self._timeout = settings.timeout
        self._fields = fields
        self._cadence = Span(sample)

    def poll(self, ts: int, deadline: float) -> PollResult:
        reading = self.read(deadline)
        values = {channel: reading[field] for channel, field in self._fields.items()}
        return PollResult.of(Samples.of(ts, self._cadence, values))

    def read(self, deadline: float) -> dict[str, float]:
        self._wake(deadline)
        line = self._ask(b"S", b"\r", deadline)
        if reading := parse_reading(line):
            return reading
        raise InstrumentError(f"{self._link.name}: {line[:40]!r} is not a reading; check baud")

    def identify(self, deadline: float) -> list[str]:
        """Its lines of text: firmware, units, battery and serial number."""
        self._wake(deadline)
        text = self._ask(b"I", b"\r", deadline)
        while more := self._link.receive(min(deadline, time.monotonic() + 0.3)):
            text += more
        lines = text.removeprefix(b"I").decode("ascii", "ignore").split("\r")
        return [line.strip() for line in lines if line.strip()]

    def _wake(self, deadline: float) -> None:
        """A late line comes before the answer to this, and so is not taken for the next reading."""
        self._link.take_waiting()
        self._ask(b"R", _AWAKE, deadline)

    def _ask(self, command: bytes, end: bytes, deadline: float) -> bytes:
        deadline = min(deadline, time.monotonic() + self._timeout)
        self._link.send(command, deadline)
        received = b""
        while end not in received:
            if not (data := self._link.receive(deadline)):
                self._link.after_silence()
                raise NoReplyError(f"{self._link.name}: no reply; check power, the cable and baud")
            received = (received + data)[-1024:]
        return received
