"""How far a table has been collected. It is stored in the same commit as the records."""

from msgspec import Struct, field


class Suspicion(Struct):
    """The logger's clock was set within a gap. Only the records that run on unbroken from a good
    one at either end are believed. A run is known by its origin: a stamp less its number of steps.
    """

    origin_before: float | None
    origin_after: float | None
    offset_change: int  # of `utc_offset`, since the record before
    left: tuple[int, int] | None = None  # the first and last record that was not believed


class Gap(Struct):
    """Records from `start` to before `stop`, still to be collected."""

    start: int
    stop: int
    # The stamp of the record before. None for history from before we knew the logger, of which
    # nothing is missed if it has been overwritten.
    after: float | None = None
    suspicion: Suspicion | None = None


class ClockReading(Struct):
    """The logger's clock against the host's two, in seconds."""

    lead: float  # over UTC
    boot: str
    lead_over_uptime: float


class WrongClock(Struct):
    """The last record seen while the logger's clock could not be trusted."""

    clock: ClockReading
    number: int
    time: float


class Cursor(Struct):
    table: str = ""
    table_signature: int = 0
    serial_number: str = ""
    program: tuple[str, int, float | None] = ("", 0, None)  # name, signature, when compiled
    missing: list[str] = field(default_factory=list)  # channels that it could not give
    newest: int | None = None
    newest_time: float | None = None
    gaps: list[Gap] = field(default_factory=list)  # oldest first
    wrong_clock: WrongClock | None = None
    utc_offset: int | None = None  # under which `newest` was stored
    trusted_from: int = 0  # records before this one may be misdated
