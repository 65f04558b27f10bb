"""The Delta-T SPN1's serial protocol.

Only R (wake), S (sample) and I (identify) are ever sent.
T would enter a test mode that can alter the calibration.
"""

import re
import time

from logger.instruments.driver import (
    Driver,
    DriverContext,
    InstrumentError,
    PollResult,
)
from logger.instruments.links import Link
from logger.instruments.spn1.settings import FIELDS, Settings
from logger.pipeline.samples import Samples, Span

_AWAKE = b"\xaf"
# There is no checksum, so the whole line must have the documented shape.
_READING = re.compile(rb"S *(-? *\d{1,4}\.\d), *(-? *\d{1,4}\.\d), *([01])\r")


def create_driver(settings: Settings, context: DriverContext) -> Driver:
    return Spn1Driver(context.link, settings, context.fields, context.span)


def parse_reading(line: bytes) -> dict[str, float] | None:
    """Parse the echoed S, then `total,diffuse,sunshine` and CR. Any other line gives None."""
    match = _READING.fullmatch(line.lstrip(_AWAKE))
    if not match:
        return None
    numbers = (float(number.replace(b" ", b"")) for number in match.groups())
    return dict(zip(FIELDS, numbers, strict=True))


class Spn1Driver(Driver):
    def __init__(self, link: Link, settings: Settings, fields: dict[str, str], span: Span):
        self._link = link
        self._timeout = settings.timeout
        self._fields = fields
        self._span = span

    def poll(self, ts: int, deadline: float) -> PollResult:
        reading = self.read(deadline)
        values = {channel: reading[field] for channel, field in self._fields.items()}
        return PollResult.of(Samples.of(ts, self._span, values))

    def read(self, deadline: float) -> dict[str, float]:
        self._wake(deadline)
        line = self._ask(b"S", b"\r", deadline)
        if reading := parse_reading(line):
            return reading
        raise InstrumentError(f"{self._link.name}: {line[:40]!r} is not a reading; check baud")

    def identify(self, deadline: float) -> list[str]:
        """Ask for its lines of text, which give its firmware, units, battery and serial number."""
        self._wake(deadline)
        text = self._ask(b"I", b"\r", deadline)
        while more := self._link.receive(min(deadline, time.monotonic() + 0.3)):
            text += more
        lines = text.removeprefix(b"I").decode("ascii", "ignore").split("\r")
        return [line.strip() for line in lines if line.strip()]

    def _wake(self, deadline: float) -> None:
        """Wake it. A late line arrives before the answer, so it cannot pass for a new reading."""
        self._link.take_waiting()
        self._ask(b"R", _AWAKE, deadline)

    def _ask(self, command: bytes, end: bytes, deadline: float) -> bytes:
        return self._link.ask(command, end, min(deadline, time.monotonic() + self._timeout))
