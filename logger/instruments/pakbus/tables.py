"""The logger's table definitions."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from logger.instruments.pakbus.framing import signature
from logger.instruments.pakbus.values import is_number, size_of
from logger.instruments.pakbus.wire import MalformedError, Wire

_MOST_ELEMENTS = 10_000  # of one array that are given names


class Field(NamedTuple):
    type: int
    read_only: bool
    name: str
    aliases: tuple[str, ...]
    processing: str
    units: str
    description: str
    first_index: int
    dimension: int
    sub_dimensions: tuple[int, ...]

    @property
    def base_name(self) -> str:
        return re.sub(r"\(.*\)$", "", self.name)

    def element_names(self) -> list[str]:
        """As in the logger's files: `Temp`, or `Temp(2)` and `Temp(1,3)` for arrays."""
        if self.dimension == 1 and (self.name != self.base_name or not self.sub_dimensions):
            return [self.name]
        names = []
        for element in range(min(self.dimension, _MOST_ELEMENTS)):
            rest, indices = max(self.first_index, 1) - 1 + element, list[int]()
            for size in reversed(self.sub_dimensions[1:]):
                rest, index = divmod(rest, size)
                indices.insert(0, index + 1)
            names.append(f"{self.base_name}({','.join(map(str, [rest + 1, *indices]))})")
        return names


class Column(NamedTuple):
    """One number in a record."""

    name: str
    field: Field
    element: int
    place: slice


@dataclass(frozen=True)
class Table:
    number: int
    name: str
    capacity: int
    time_type: int
    step: float  # seconds; zero in an event table
    fields: tuple[Field, ...]
    signature: int

    def record_size(self) -> int:
        """Without the time stamp."""
        return sum(self._size_of(field) * field.dimension for field in self.fields)

    def columns(self) -> dict[str, Column]:
        """The numbers, by `lookup_key` of their names."""
        found, start = {}, 0
        for field in self.fields:
            size = self._size_of(field)
            for element, name in enumerate(field.element_names() if is_number(field.type) else ()):
                place = slice(start + element * size, start + (element + 1) * size)
                found[lookup_key(name)] = Column(name, field, element, place)
            start += size * field.dimension
        return found

    def _size_of(self, field: Field) -> int:
        if (size := size_of(field.type)) is None:
            raise MalformedError(
                f"{self.name}.{field.name} has type {field.type}, of no fixed size"
            )
        return size


def lookup_key(name: str) -> str:
    """CRBasic ignores letter case."""
    return name.replace(" ", "").casefold()


def parse_definitions(data: bytes) -> list[Table]:
    wire, tables = Wire(data), list[Table]()
    if wire.unsigned(1) != 1 or not wire.remaining:
        raise MalformedError("the logger's table definitions are empty, or of an unknown version")
    while wire.remaining:
        start = wire.position
        name, capacity, time_type = wire.text(), wire.unsigned(4), wire.unsigned(1)
        wire.take(8)  # the time into the interval, which the stamps already show
        step = math.fsum([wire.unsigned(4), wire.unsigned(4) / 1e9])
        fields = tuple(_field(code, wire) for code in iter(lambda: wire.unsigned(1), 0))
        check = signature(data[start : wire.position])
        tables.append(Table(len(tables) + 1, name, capacity, time_type, step, fields, check))
    return tables


def _field(code: int, wire: Wire) -> Field:
    name, aliases = wire.text(), tuple(iter(wire.text, ""))
    notes = wire.text(), wire.text(), wire.text()
    shape = wire.unsigned(4), wire.unsigned(4), tuple(iter(lambda: wire.unsigned(4), 0))
    return Field(code & 0x7F, code >= 0x80, name, aliases, *notes, *shape)
