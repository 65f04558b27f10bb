"""What a driver is given, what the daemon asks of it, and what it gives back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from logger.config import Config
from logger.config.units import Conversion
from logger.errors import GvilogError
from logger.pipeline.samples import Samples, Span

if TYPE_CHECKING:  # The codecs import this module, and must not import anything that does I/O.
    from logger.clock import Clock
    from logger.instruments.links import Link

_LONGEST_TEXT = 64  # characters of a model or a serial number


class Driver(ABC):
    """Reads one instrument. Each deadline is a time on the `time.monotonic()` clock."""

    @abstractmethod
    def poll(self, ts: int, deadline: float) -> "PollResult":
        """Take the readings for the sample at Unix time `ts`, or raise an InstrumentError."""

    def catch_up(self, deadline: float) -> "PollResult":
        """Download older readings, from an instrument that stores them."""
        return PollResult()

    def identify(self, deadline: float) -> "Identity | None":
        """Ask for its model and serial number, or raise an InstrumentError.

        This is called now and then after a good poll, in the time that the bus has to spare.
        A failure must leave the next poll unharmed.
        """
        return None

    def close(self) -> None:  # noqa: B027
        """End the session with the instrument, if its protocol has a way to do that."""


@dataclass(frozen=True)
class DriverContext:
    """What a driver is given when it is created, besides its settings."""

    config: Config
    name: str  # the instrument's name in the configuration
    link: "Link"
    clock: "Clock"
    cursor: str | None = None  # the last `PollResult.cursor` that was stored

    @property
    def fields(self) -> dict[str, str]:
        """Each channel that the instrument feeds, with the field that the channel reads."""
        return self.config.fields_of(self.name)

    @property
    def span(self) -> Span:
        """The time that one polled sample stands for."""
        return Span(self.config.timing.sample)


class Notice(NamedTuple):
    """Something that happened once, to be stored as an event."""

    level: str
    kind: str
    message: str


class Identity(NamedTuple):
    """What an instrument says that it is. A part that it does not give is None."""

    model: str | None
    serial_number: str | None

    @classmethod
    def of(cls, model: str, serial_number: str) -> "Identity | None":
        """From a device's texts, which may hold anything. None if nothing is left of them."""
        texts = (printable(text)[:_LONGEST_TEXT].strip() or None for text in (model, serial_number))
        identity = cls(*texts)
        return identity if any(identity) else None


def printable(text: str) -> str:
    """Only the printable ASCII. Memory that was never written reads as other characters."""
    return "".join(character for character in text if " " <= character <= "~").strip()


@dataclass
class PollResult:
    """What one call of `Driver.poll` or `Driver.catch_up` brought."""

    samples: Samples | None = None  # to be stored
    latest: Samples | None = None  # the instrument's present sample, stored already or not
    troubles: dict[str, str] = field(default_factory=dict)  # each present alert's kind and message
    notices: list[Notice] = field(default_factory=list)
    cursor: str | None = None  # is committed with `samples`, and given back at the next start
    own_stamps: bool = False  # the times are the instrument's, not the poll's
    behind: bool = False  # `catch_up` has work to do
    # For each channel, the conversion from the instrument's unit. The driver has already applied
    # it to the readings that have no calibration.
    conversions: dict[str, Conversion] = field(default_factory=dict)
    identity: Identity | None = None  # the bus adds this, from `Driver.identify`

    @classmethod
    def of(cls, sample: Samples, troubles: dict[str, str] | None = None) -> "PollResult":
        """The result of a poll that took one new sample."""
        return cls(sample, sample, troubles or {})


class InstrumentError(GvilogError):
    """There is no reading this time. The message gives the likely cause."""


class NoReplyError(InstrumentError):
    """The port works, but no answer to the request came back in time."""
