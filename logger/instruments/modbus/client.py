"""One Modbus unit on a link, one request at a time."""

import itertools
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

from logger.config.instruments import ModbusInstrument
from logger.instruments.driver import InstrumentError, NoReplyError
from logger.instruments.links import Link
from logger.instruments.modbus.frames import Exchange, Read, Reply

MARKERS_ONLY, _QUIET = 5.0, 0.5  # seconds
_EXCEPTIONS = {
    1: "it does not have this function; try the other of 3 and 4",
    2: "it has no such register; addresses count from 0",
    3: "it refuses this many registers; lower max_registers",
    4: "it reports a fault of its own",
    6: "it is busy",
    10: "the gateway has no path to it",
    11: "the gateway got no reply from it",
}
_transactions = itertools.count()


class RefusedError(InstrumentError):
    """The answer was a Modbus exception."""

    def __init__(self, place: str, code: int) -> None:
        super().__init__(
            f"{place}: {_EXCEPTIONS.get(code, 'it refuses')} (Modbus exception {code})"
        )
        self.from_gateway = code in (10, 11)


@dataclass
class _Doubt:
    """A reply may still be on its way."""

    unanswered: Read
    since: float
    attempts: int = 0
    repeated: bool = False


class Client:
    def __init__(self, link: Link, settings: ModbusInstrument, lengths: Collection[int]) -> None:
        """`lengths` are those of all the reads that will be made."""
        self._link = link
        self._settings = settings
        self._marker_length = next(n for n in itertools.count(1) if n not in lengths)
        self._doubt: _Doubt | None = None
        self._marker_outstanding = False

    def read(self, read: Read, deadline: float) -> list[int]:
        for _ in range(self._settings.retries):
            with suppress(NoReplyError):
                return self._read(read, deadline)
        return self._read(read, deadline)

    def _read(self, read: Read, deadline: float) -> list[int]:
        if self._doubt and self._settings.speaks_rtu:
            self._resynchronise(self._doubt, deadline)
        try:
            reply = self._ask(read, deadline)
        except NoReplyError:
            self._doubt = _Doubt(read, time.monotonic())
            raise
        if reply.exception is not None and self._marker_outstanding:
            self._doubt = _Doubt(read, time.monotonic())  # that may have been the marker's answer
        self._marker_outstanding = False
        if reply.exception is None:
            return reply.words
        place = f"{self._link.name}: address {self._settings.address}, register {read.address}"
        raise RefusedError(place, reply.exception)

    def _resynchronise(self, doubt: _Doubt, deadline: float) -> None:
        """RTU replies carry no id, so a late one could pass for the answer to the next request.

        A unit answers in order. Once it has answered a marker, a read of a length that no real
        read has, nothing older is still to come. Some units ignore such a read, so after a while
        the unanswered request takes turns with it; then the line must also fall quiet.
        """
        doubt.attempts += 1
        if doubt.attempts % 2 == 0 and time.monotonic() - doubt.since > MARKERS_ONLY:
            doubt.repeated = True
            self._ask(doubt.unanswered, deadline)
        else:
            self._marker_outstanding = True
            self._ask(doubt.unanswered._replace(length=self._marker_length), deadline)
        quiet = min(self._settings.timeout, _QUIET)
        while doubt.repeated and time.monotonic() < self._link.last_heard + quiet:
            if time.monotonic() > deadline:
                raise NoReplyError(f"{self._link.name}: late replies are still coming")
            self._link.receive(min(self._link.last_heard + quiet, deadline))
        self._doubt = None

    def _ask(self, read: Read, deadline: float) -> Reply:
        link, settings = self._link, self._settings
        transaction = None if settings.speaks_rtu else next(_transactions) % 65535 + 1
        exchange = Exchange(settings.address, read, transaction)
        # RTU marks the end of a frame by three and a half characters of silence.
        quiet_until = link.last_heard + max(3.5 * link.byte_time, settings.gap)
        time.sleep(max(min(quiet_until, deadline) - time.monotonic(), 0))
        link.take_waiting()
        on_the_wire = (len(exchange.request) + exchange.reply_size) * link.byte_time
        deadline = min(deadline, time.monotonic() + settings.timeout + on_the_wire)
        link.send(exchange.request, deadline)
        while data := link.receive(deadline):
            if reply := exchange.feed(data):
                return reply
        link.after_silence()
        raise NoReplyError(
            f"{link.name}: address {settings.address}: "
            + (
                "bytes came back, but no valid reply; check baud, parity, framing and wiring"
                if exchange.heard_something
                else "no reply; check power, wiring, address, baud and parity"
            )
        )
