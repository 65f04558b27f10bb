"""One Modbus unit on a link, one request at a time."""

import itertools
import time
from collections.abc import Collection
from contextlib import suppress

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
_TOO_LATE = "its replies come too late; raise its timeout, or timing.sample if the bus is full"
_NO_TIME = "no time was left to read it; if that lasts, raise timing.sample"
_transactions = itertools.count()


class RefusedError(InstrumentError):
    """The answer was a Modbus exception."""

    def __init__(self, place: str, code: int) -> None:
        super().__init__(
            f"{place}: {_EXCEPTIONS.get(code, 'it refuses')} (Modbus exception {code})"
        )
        self.from_gateway = code in (10, 11)


class _Doubt:
    """A reply may still be on its way, perhaps while other units are being read."""

    def __init__(self, unit: int, unanswered: Read, marker_length: int) -> None:
        self.unanswered, self.marker = unanswered, unanswered._replace(length=marker_length)
        self.since = self.asked = self.last_heard = time.monotonic()
        self.attempts = 0
        self.repeated = self.answered = False
        self._unit = unit
        self._awaited = self._exchanges()

    def hear(self, data: bytes) -> None:
        if any(exchange.feed(data) for exchange in self._awaited):
            self.last_heard, self._awaited = time.monotonic(), self._exchanges()

    def _exchanges(self) -> list[Exchange]:
        return [Exchange(self._unit, read, None) for read in (self.unanswered, self.marker)]


class Client:
    def __init__(self, link: Link, settings: ModbusInstrument, lengths: Collection[int]) -> None:
        """`lengths` are those of the reads that make up a poll."""
        self._link = link
        self._settings = settings
        self._reads_in_a_poll = len(lengths)
        self._marker_length = next(n for n in itertools.count(1) if n not in lengths)
        self._doubt: _Doubt | None = None
        self._marker_outstanding = False
        self._reply_time = 0.0  # seconds that its last reply took

    def read(self, read: Read, deadline: float) -> list[int]:
        for _ in range(self._settings.retries):
            with suppress(NoReplyError):
                return self._read(read, deadline)
        return self._read(read, deadline)

    def _read(self, read: Read, deadline: float) -> list[int]:
        if self._doubt:
            self._resynchronise(self._doubt, deadline)
        try:
            reply = self._ask(read, deadline)
        except NoReplyError:
            self._begin_to_doubt(read)
            raise
        if reply.exception is not None and self._marker_outstanding:
            self._begin_to_doubt(read)  # that may have been the marker's answer
        self._marker_outstanding = False
        if reply.exception is None:
            return reply.words
        raise RefusedError(f"{self._place}, register {read.address}", reply.exception)

    @property
    def _place(self) -> str:
        return f"{self._link.name}: address {self._settings.address}"

    def _begin_to_doubt(self, read: Read) -> None:
        if self._settings.speaks_rtu:
            self._doubt = _Doubt(self._settings.address, read, self._marker_length)
            self._link.listeners.add(self._doubt.hear)

    def _resynchronise(self, doubt: _Doubt, deadline: float) -> None:
        """RTU replies carry no id, so a late one could pass for the answer to the next request.

        A unit answers in order. Once it has answered a marker, a read of a length that no real
        read has, nothing older is still to come. Some units ignore such a read, so after a while
        the unanswered request takes turns with it; then the unit must also fall quiet.

        A step that does not fit before the deadline is left to the next poll. So no step needs
        more time than an ordinary poll does.
        """
        self._link.take_waiting()
        started = time.monotonic()
        if not doubt.answered:
            doubt.attempts += 1
            repeat = doubt.attempts % 2 == 0 and started - doubt.since > MARKERS_ONLY
            doubt.repeated |= repeat
            self._marker_outstanding |= not repeat
            was_late, doubt.asked = doubt.last_heard > doubt.asked, started
            try:
                self._ask(doubt.unanswered if repeat else doubt.marker, deadline)
            except NoReplyError:
                if was_late:
                    raise NoReplyError(f"{self._place}: {_TOO_LATE}") from None
                raise
            doubt.answered = True
        # Reads that were cut short by the deadline would start the doubt again.
        latest = deadline - 2 * (time.monotonic() - started) * self._reads_in_a_poll
        quiet = min(self._settings.timeout, _QUIET) * doubt.repeated
        while time.monotonic() < (until := doubt.last_heard + quiet) <= latest:
            self._link.receive(until)
        if time.monotonic() >= until:
            self._link.listeners.remove(doubt.hear)
            self._doubt = None
        if self._doubt or time.monotonic() > latest:
            raise InstrumentError(f"{self._place}: {_NO_TIME}")

    def _ask(self, read: Read, deadline: float) -> Reply:
        link, settings = self._link, self._settings
        transaction = None if settings.speaks_rtu else next(_transactions) % 65535 + 1
        exchange = Exchange(settings.address, read, transaction)
        # RTU marks the end of a frame by three and a half characters of silence.
        quiet_until = link.last_heard + max(3.5 * link.byte_time, settings.gap)
        time.sleep(max(min(quiet_until, deadline) - time.monotonic(), 0))
        if deadline - time.monotonic() < self._reply_time:
            self._reply_time *= 0.9  # or one slow reply could keep it from ever being asked
            raise InstrumentError(f"{self._place}: {_NO_TIME}")
        link.take_waiting()
        on_the_wire = (len(exchange.request) + exchange.reply_size) * link.byte_time
        deadline = min(deadline, time.monotonic() + settings.timeout + on_the_wire)
        link.send(exchange.request, deadline)
        sent = time.monotonic()
        while data := link.receive(deadline):
            if reply := exchange.feed(data):
                self._reply_time = time.monotonic() - sent
                return reply
        link.after_silence()
        raise NoReplyError(
            f"{self._place}: "
            + (
                "bytes came back, but no valid reply; check baud, parity, framing and wiring"
                if exchange.heard_something
                else "no reply; check power, wiring, address, baud and parity"
            )
        )
