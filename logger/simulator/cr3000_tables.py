"""A fake datalogger's tables. Records are computed when asked for, so they take no memory."""

import math
import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from logger.instruments.pakbus.values import EPOCH, FP2, IEEE4, NSEC
from logger.solar.arrays import Floats, Ints


class FakeField(NamedTuple):
    """An array of `dimension` elements is read from `name(1)`, `name(2)` and so on."""

    name: str
    processing: str = "Smp"
    type: int = IEEE4
    dimension: int = 1
    units: str = ""

    @property
    def elements(self) -> list[str]:
        numbered = [f"{self.name}({n + 1})" for n in range(self.dimension)]
        return numbered if self.dimension > 1 else [self.name]


@dataclass
class FakeTable:
    """Record n is stamped `origin` + n × `step`. With no step it has one record: the present."""

    name: str
    fields: Sequence[FakeField]
    # Gives each field's values at times on the datalogger's clock. A field that it omits is zero.
    read: Callable[[Ints], Mapping[str, Floats]]
    step: int = 0
    origin: int = 0
    first: int = 0  # the first record that was ever written
    capacity: int = 1
    stamps_each_record: bool = False

    @property
    def is_event(self) -> bool:
        return self.stamps_each_record or not self.step

    @cached_property
    def record_size(self) -> int:
        return sum((2 if field.type == FP2 else 4) * field.dimension for field in self.fields)

    @cached_property
    def definition(self) -> bytes:
        step = 0 if self.is_event else self.step
        definition = text(self.name) + struct.pack(">IB8xI4x", self.capacity, NSEC, step)
        for name, processing, code, dimension, units in self.fields:
            sub_dimensions = [dimension] if dimension > 1 else []
            sizes = [1, dimension, *sub_dimensions, 0]
            definition += bytes([code | 0x80]) + text(name) + b"\0" + text(processing)
            definition += text(units) + b"\0"
            definition += struct.pack(f">{len(sizes)}I", *sizes)
        return definition + b"\0"

    def stored(self, now: float) -> range:
        """The numbers of the records that the table holds now."""
        stop = int(now - self.origin) // self.step + 1 if self.step else 1
        return range(max(self.first, stop - self.capacity), stop)

    def first_from(self, time: bytes) -> int:
        """The first record that is stamped at or after an NSec time."""
        since_origin = EPOCH + int.from_bytes(time[:4], signed=True) - self.origin
        return math.ceil(since_origin / self.step) if self.step else int(since_origin > 0)

    def live(self, name: str, now: float) -> list[float]:
        """The present value of each element of a field."""
        values = self.read(np.array([int(now)]))
        fields = [field for field in self.fields if field.name.casefold() == name.casefold()]
        return [float(values.get(each, [0])[0]) for field in fields for each in field.elements]

    def encode(self, numbers: range, now: float) -> bytes:
        times = self.origin + np.array(numbers) * self.step if self.step else np.array([int(now)])
        values = self.read(times)
        encoded = b""
        for row, time in enumerate(times.tolist()):
            if self.is_event or row == 0:
                encoded += nsec(time)
            for field in self.fields:
                for element in field.elements:
                    value = float(values[element][row]) if element in values else 0.0
                    encoded += _fp2(value) if field.type == FP2 else struct.pack(">f", value)
        return encoded


def text(string: str) -> bytes:
    return string.encode() + b"\0"


def nsec(time: float) -> bytes:
    seconds, fraction = divmod(time - EPOCH, 1)
    return struct.pack(">ii", int(seconds), int(fraction * 1e9))


def _fp2(value: float) -> bytes:
    if math.isnan(value):
        return b"\x9f\xfe"
    decimals = next((n for n in (3, 2, 1) if abs(value) * 10**n < 7999.5), 0)
    digits = min(round(abs(value) * 10**decimals), 7999)
    return ((value < 0) << 15 | decimals << 13 | digits).to_bytes(2)
