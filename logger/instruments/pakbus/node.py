"""Our end of a PakBus link: it sends a command and waits for the reply, minding its manners."""

import random
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from logger.config.instruments import PakbusInstrument
from logger.instruments.driver import InstrumentError, NoReplyError
from logger.instruments.links import Link
from logger.instruments.pakbus import framing, messages, packets
from logger.instruments.pakbus.messages import Command, Hello
from logger.instruments.pakbus.packets import Packet
from logger.instruments.pakbus.wire import MalformedError

_ASLEEP_AFTER = 25.0  # seconds; the logger powers its port down after 40
_ATTEMPTS = 3
_LONGEST_WAIT = 120.0  # seconds, however often the logger asks for patience


class Node:
    def __init__(self, link: Link, settings: PakbusInstrument) -> None:
        self._link = link
        self._settings = settings
        self._deframer = framing.Deframer()
        self._inbox: deque[bytes] = deque(maxlen=1000)
        # At random, so that a late reply meant for the last process is unlikely to match.
        self._transaction = random.randrange(255)
        self._answered: float | None = None

    def new_transaction(self) -> int:
        self._transaction = self._transaction % 255 + 1
        return self._transaction

    def listen(self) -> None:
        """Take in what came while we were not asking. It is attended to with the next reply."""
        self._inbox.extend(self._deframer.feed(self._link.take_waiting()))

    def ask(self, command: Command, transaction: int | None = None) -> bytes:
        """The reply's body. All our commands only read, so sending one again is harmless."""
        self._deframer.damaged = 0
        awake = self._answered is not None and time.monotonic() - self._answered < _ASLEEP_AFTER
        for _ in range(_ATTEMPTS if awake else 2):
            self.listen()
            if not (awake and self._link.is_open):
                self._wake()
            reply = self._exchange(command, transaction or self.new_transaction())
            if reply is not None:
                self._answered = time.monotonic()
                return reply
        self._answered = None
        self._link.after_silence()
        raise NoReplyError(
            f"{self._link.name}: PakBus address {self._settings.address}: "
            + (
                "damaged packets came back; check baud and the cable"
                if self._deframer.damaged
                else "no reply; check power, the cable, address and baud"
            )
        )

    def say_goodbye(self) -> None:
        if self._link.is_open:
            with suppress(InstrumentError):
                self._send(Command(messages.BYE), 0, packets.FINISHED, packets.LAST)

    def _wake(self) -> None:
        """Sync bytes power the port and set its baud rate. The first ring may be lost on it."""
        for _ in range(2):
            self._link.send(framing.SYNC * 6, self._deadline())
            self._send_state(packets.RING)
            deadline = time.monotonic() + self._settings.timeout / 4 + 20 * self._link.byte_time
            while packet := self._receive(lambda: deadline):  # noqa: B023
                self._attend_to(packet)
                if packet.state == packets.READY:
                    return

    def _exchange(self, command: Command, transaction: int) -> bytes | None:
        if command.kind == messages.HELLO:
            self._send(command, transaction, packets.RING, packets.MORE)
        else:
            self._send(command, transaction)
        started, deadline = time.monotonic(), self._deadline()
        wire_time = 2 * framing.LONGEST * self._link.byte_time

        def patience() -> float:
            # While bytes keep coming, allow for the longest frame at this baud rate.
            arriving = min(self._link.last_heard + self._settings.timeout, deadline + wire_time)
            return max(deadline, arriving)

        while packet := self._receive(patience):
            ours = packet.kind and packet.source_node == self._settings.address
            if ours and packet.transaction == transaction:
                if packet.kind == messages.reply_kind(command.kind):
                    return packet.body
                if packet.kind == messages.PLEASE_WAIT:
                    asked = self._deadline() + messages.parse_please_wait(packet.body)
                    deadline = min(asked, started + _LONGEST_WAIT)
            if packet.kind == messages.DELIVERY_FAILURE:
                failure = messages.parse_delivery_failure(packet.body)
                if failure.transaction in (transaction, None):
                    raise InstrumentError(f"{self._link.name}: delivery failed: {failure.cause}")
            self._attend_to(packet)
        return None

    def _attend_to(self, packet: Packet) -> None:
        """Answer what the logger starts, or it keeps asking and then forgets us."""
        if packet.source != self._settings.address:
            return
        if packet.kind == messages.HELLO:
            with suppress(MalformedError):
                self._send(Hello.decode(packet.body).answer(), packet.transaction)
        elif packet.kind == messages.HELLO_REQUEST:
            self._send(Command(messages.HELLO, Hello().encode()), self.new_transaction())
        elif packet.kind is None:
            if packet.state == packets.RING:
                self._send_state(packets.READY)
        elif packet.kind[1] < 0x80 and packet.kind != messages.BYE and not packet.is_broadcast:
            failure = bytes([messages.NOT_IMPLEMENTED]) + packet.encode()[4:24]
            self._send(Command(messages.DELIVERY_FAILURE, failure), 0)

    def _receive(self, deadline: Callable[[], float]) -> Packet | None:
        for_us = (self._settings.own_address, packets.BROADCAST)
        while True:
            while self._inbox:
                packet = packets.decode(self._inbox.popleft())
                if packet.destination in for_us and packet.destination_node in (*for_us, None):
                    return packet
            if time.monotonic() >= deadline():
                return None
            self._inbox.extend(self._deframer.feed(self._link.receive(deadline())))

    def _send(
        self,
        command: Command,
        transaction: int,
        state: int = packets.READY,
        expect_more: int = packets.NEUTRAL,
    ) -> None:
        ends = self._settings.address, self._settings.own_address
        packet = Packet(state, *ends, command.kind[0], command.message(transaction), expect_more)
        self._link.send(framing.frame(packet.encode()), self._deadline())

    def _send_state(self, state: int) -> None:
        packet = Packet(state, self._settings.address, self._settings.own_address, priority=0)
        self._link.send(framing.frame(packet.encode()), self._deadline())

    def _deadline(self) -> float:
        return time.monotonic() + self._settings.timeout + 64 * self._link.byte_time
