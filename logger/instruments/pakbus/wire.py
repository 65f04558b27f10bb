"""Read big-endian fields from bytes that may be cut short."""

from logger.instruments.driver import InstrumentError


class MalformedError(InstrumentError):
    """The bytes arrived intact, and do not make sense."""


class Wire:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    @property
    def remaining(self) -> int:
        return len(self.data) - self.position

    def take(self, size: int) -> bytes:
        if not 0 <= size <= self.remaining:
            raise MalformedError("the logger's reply is cut short")
        self.position += size
        return self.data[self.position - size : self.position]

    def unsigned(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def text(self) -> str:
        """Up to a NUL. Programs are written on Windows, in either of its encodings."""
        data = self.take(self.data.find(0, self.position) - self.position)
        self.take(1)
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data.decode("cp1252", "replace")
