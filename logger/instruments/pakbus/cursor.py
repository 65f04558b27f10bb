"""How far a table has been collected. It is stored in the same commit as the records."""

from msgspec import Struct, field


class Gap(Struct):
    """Records from `start` to before `stop`, still to be collected."""

    start: int
    stop: int
    # The stamp of the record before. None for history from before we knew the logger, of which
    # nothing is missed if it has been overwritten.
    after: float | None = None


class WrongClock(Struct):
    """The last record seen while the logger's clock could not be trusted."""

    lead: float  # of that clock over UTC, in seconds
    number: int
    time: float


class Cursor(Struct):
    table: str = ""
    table_signature: int = 0
    serial_number: str = ""
    program: tuple[str, int, float | None] = ("", 0, None)  # name, signature, when compiled
    missing: list[str] = field(default_factory=list)  # channels whose fields it lacked
    newest: int | None = None
    newest_time: float | None = None
    gaps: list[Gap] = field(default_factory=list)  # oldest first
    wrong_clock: WrongClock | None = None
    trusted_from: int = 0  # records before this one may be misdated
