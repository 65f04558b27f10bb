"""A Delta-T SPN1's side of its serial protocol."""

from collections.abc import Callable, Mapping


class Spn1Session:
    def __init__(self, read: Callable[[], Mapping[str, float]]) -> None:
        self._read = read

    def __call__(self, data: bytes) -> bytes:
        return b"".join(self._answer(bytes([byte])) for byte in data)

    def _answer(self, command: bytes) -> bytes:
        if command == b"R":
            return b"\xaf"
        if command == b"I":
            return b"ISPN1 (simulated)\rUnits: W.m-2\rSerial number: SIM1\r"
        if command != b"S":
            return command + b"?\xaf"
        values = self._read()
        total, diffuse = max(values["ghi"], 0), max(values["dhi"], 0)
        return f"S{total:6.1f},{diffuse:6.1f},{int(total > 1.35 * diffuse + 24)}\r".encode()
