"""The PakBus header."""

import struct
from typing import NamedTuple

RING, READY, FINISHED, PAUSE = 0x9, 0xA, 0xB, 0xC  # link states
LAST, MORE, NEUTRAL = 0, 1, 2  # whether to expect more
PAKCTRL, BMP5 = 0, 1  # protocols
BROADCAST = 4095


class Packet(NamedTuple):
    """With no `protocol`, it is a bare link-state packet. Nodes default to the two addresses."""

    state: int
    destination: int
    source: int
    protocol: int | None = None
    message: bytes = b""
    expect_more: int = LAST
    priority: int = 1
    destination_node: int | None = None
    source_node: int | None = None

    @property
    def kind(self) -> tuple[int | None, int] | None:
        """The protocol and message type: a type alone is ambiguous."""
        return (self.protocol, self.message[0]) if len(self.message) >= 2 else None

    @property
    def is_broadcast(self) -> bool:
        return self.destination == BROADCAST

    @property
    def transaction(self) -> int:
        return self.message[1]

    @property
    def body(self) -> bytes:
        return self.message[2:]

    def encode(self) -> bytes:
        link = struct.pack(
            ">HH",
            self.state << 12 | self.destination,
            self.expect_more << 14 | self.priority << 12 | self.source,
        )
        if self.protocol is None:
            return link
        to, origin = self.destination_node or self.destination, self.source_node or self.source
        return link + struct.pack(">HH", self.protocol << 12 | to, origin) + self.message


def decode(data: bytes) -> Packet:
    """`data` has at least four bytes."""
    first, second = struct.unpack_from(">HH", data)
    packet = Packet(
        first >> 12, first & 0xFFF, second & 0xFFF, None, b"", second >> 14, second >> 12 & 3
    )
    if len(data) < 8:
        return packet
    third, fourth = struct.unpack_from(">HH", data, 4)
    return packet._replace(
        protocol=third >> 12,
        message=data[8:],
        destination_node=third & 0xFFF,
        source_node=fourth & 0xFFF,
    )
