"""The datalogger's data types, and how to read them from bytes.

A number that stands for "no value" decodes to NaN.
"""

import math
import struct

import numpy as np

from logger.instruments.driver import InstrumentError

FP2, IEEE4, ASCII, NSEC = 7, 9, 11, 14  # type codes
EPOCH = 631_152_000  # 1990-01-01 in Unix seconds

# The `struct` format of each numeric type code.
_NUMBERS = {
    1: ">B", 2: ">H", 3: ">I", 4: ">b", 5: ">h", 6: ">i", FP2: ">H", IEEE4: ">f",
    17: ">B", 18: ">d", 19: "<h", 20: "<i", 21: "<H", 22: "<I", 24: "<f", 25: "<d",
    10: ">B", 27: ">H", 28: ">I",
}  # fmt: skip
_BOOLEANS = (10, 27, 28)
_SEC, _USEC, _NSEC_LITTLE = 12, 13, 23
_TIME_SIZES = {_SEC: 4, _USEC: 6, NSEC: 8, _NSEC_LITTLE: 8}  # sizes in bytes
_OTHER_SIZES = {8: 4, ASCII: 1, 15: 3}  # FP4, text and FP3: skipped over, never decoded
_LONG_MISSING = 2**31 - 1


def size_of(code: int) -> int | None:
    """The size of a type in bytes, or None if it has no fixed size."""
    if code in _NUMBERS:
        return struct.calcsize(_NUMBERS[code])
    return (_TIME_SIZES | _OTHER_SIZES).get(code)


def is_number(code: int) -> bool:
    return code in _NUMBERS


def decode_number(code: int, data: bytes) -> float:
    (number,) = struct.unpack(_NUMBERS[code], data)
    if code == FP2:
        digits, decimals = number & 0x1FFF, number >> 13 & 3
        # From 7999 up are the codes for NaN, infinity and overflow. 799.9 is an ordinary value.
        if digits > 7999 or (digits == 7999 and not decimals):
            return math.nan
        return float((-digits if number >> 15 else digits) / 10**decimals)
    if code in _BOOLEANS:
        return float(number != 0)
    # A Long has its extremes for NaN and infinity, and keeps them when sent as a float.
    if not math.isfinite(number) or abs(number) in (_LONG_MISSING, _LONG_MISSING + 1):
        return math.nan
    # The shortest decimal that is this single-precision number: 851.2, not 851.2000122.
    return float(str(np.float32(number)) if _NUMBERS[code].endswith("f") else number)


def decode_time(code: int, data: bytes) -> float | None:
    """A time on the datalogger's clock, in Unix seconds as if it were UTC. None if invalid."""
    if code == _SEC:
        return float(EPOCH + int.from_bytes(data, signed=True))
    if code == _USEC:
        return EPOCH + int.from_bytes(data) / 100
    seconds, nanoseconds = struct.unpack(">ii" if code == NSEC else "<ii", data)
    return EPOCH + seconds + nanoseconds / 1e9 if 0 <= nanoseconds < 10**9 else None


def time_size(code: int) -> int:
    if code not in _TIME_SIZES:
        raise MalformedError(f"a table has time stamps of unknown type {code}")
    return _TIME_SIZES[code]


class MalformedError(InstrumentError):
    """The bytes arrived intact, but do not make sense."""


class Wire:
    """Reads big-endian fields in turn. Bytes that end too soon raise a MalformedError."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    @property
    def remaining(self) -> int:
        return len(self.data) - self.position

    def take(self, size: int) -> bytes:
        if not 0 <= size <= self.remaining:
            raise MalformedError("the datalogger's reply is cut short")
        self.position += size
        return self.data[self.position - size : self.position]

    def unsigned(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def text(self) -> str:
        """Read up to a NUL. A program is written on Windows, so in UTF-8 or in cp1252."""
        data = self.take(self.data.find(0, self.position) - self.position)
        self.take(1)
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data.decode("cp1252", "replace")
