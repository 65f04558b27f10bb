"""Requests to bytes and bytes to replies, with no I/O. This is the only module that uses pymodbus.

Its framers are used without its clients, which time out by the wall clock, drop the cause of a
failure, and take any reply from the right address as the answer.
"""

import logging
from typing import NamedTuple

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu.bit_message import ReadDiscreteInputsRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

# It logs every stray frame as an error; the daemon reports an instrument's trouble once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)

DISCRETE_INPUTS = 2
_REQUESTS: dict[int, type[ModbusPDU]] = {
    DISCRETE_INPUTS: ReadDiscreteInputsRequest,
    3: ReadHoldingRegistersRequest,
    4: ReadInputRegistersRequest,
}
_RTU, _TCP = FramerRTU(DecodePDU(is_server=False)), FramerSocket(DecodePDU(is_server=False))


class Read(NamedTuple):
    """A request for `length` registers or inputs, from `address` on."""

    function: int
    address: int
    length: int


class Reply(NamedTuple):
    words: list[int]
    exception: int | None = None


class Exchange:
    """One request, and the search for its reply among whatever else arrives."""

    def __init__(self, unit: int, read: Read, transaction: int | None) -> None:
        """`transaction` is the id for Modbus TCP, or None for RTU."""
        self._framer = _RTU if transaction is None else _TCP
        self.request = self._framer.buildFrame(
            _REQUESTS[read.function](
                dev_id=unit,
                transaction_id=transaction or 0,
                address=read.address,
                count=read.length,
            )
        )
        self._received = b""
        self._echo = self.request if transaction is None else None

        def opening(function: int, size: int) -> tuple[bytes, int]:
            """How a frame with `size` bytes after its function code starts, and its length."""
            if transaction is None:
                return bytes([unit, function]), size + 4
            return self.request[:4] + (size + 2).to_bytes(2) + bytes([unit, function]), size + 8

        size = (read.length + 7) // 8 if read.function == DISCRETE_INPUTS else 2 * read.length
        start, length = opening(read.function, 1 + size)
        self._shapes = [(start + bytes([size]), length), opening(read.function | 0x80, 1)]

    @property
    def reply_size(self) -> int:
        return self._shapes[0][1]

    @property
    def heard_something(self) -> bool:
        return bool(self._received)

    def feed(self, data: bytes) -> Reply | None:
        """Take in bytes. Return the reply once its address, function, length and check match."""
        self._received = (self._received + data)[-8192:]
        if self._echo and self._received.startswith(self._echo):  # some RS-485 adapters echo
            self._received, self._echo = self._received[len(self._echo) :], None
        for start, length in self._shapes:
            position = -1
            while (position := self._received.find(start, position + 1)) >= 0:
                frame = self._received[position : position + length]
                if len(frame) == length and (message := self._decode(frame)):
                    if isinstance(message, ExceptionResponse):
                        return Reply([], message.exception_code)
                    return Reply(list(message.registers))
        return None

    def _decode(self, frame: bytes) -> ModbusPDU | None:
        try:
            return self._framer.handleFrame(frame, 0, 0)[1]
        except ModbusException:
            return None
