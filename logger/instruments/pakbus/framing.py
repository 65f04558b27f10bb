"""Packets to frames and back: the signature, quoting, and the sync byte."""

SYNC = b"\xbd"
_QUOTE = b"\xbc"
SHORTEST, LONGEST = 6, 1010  # bytes in a packet, with its nullifier


def signature(data: bytes) -> int:
    high = low = 0xAA
    for byte in data:
        high, low = low, ((low << 1) + (low >> 7) + high + byte) & 0xFF
    return high << 8 | low


def frame(packet: bytes) -> bytes:
    for _ in range(2):  # the nullifier: two bytes that bring the signature to zero
        high, low = divmod(signature(packet), 256)
        packet += bytes([-((low << 1) + (low >> 7) + high) & 0xFF])
    return SYNC + packet.replace(_QUOTE, b"\xbc\xdc").replace(SYNC, b"\xbc\xdd") + SYNC


class Deframer:
    def __init__(self) -> None:
        self._partial = b""
        self.damaged = 0

    def feed(self, data: bytes) -> list[bytes]:
        """The sound packets that `data` completes, without their nullifiers."""
        *frames, partial = (self._partial + data).split(SYNC)
        # Whatever is longer than this will be thrown away, so there is no need to keep it all.
        self._partial = partial[: 2 * LONGEST + 1]
        packets = []
        for quoted in filter(None, frames):
            packet = quoted.replace(b"\xbc\xdd", SYNC).replace(b"\xbc\xdc", _QUOTE)
            if SHORTEST <= len(packet) <= LONGEST and signature(packet) == 0:
                packets.append(packet[:-2])
            else:
                self.damaged += 1
        return packets
