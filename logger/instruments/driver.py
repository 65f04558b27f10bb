"""What the daemon asks of a driver."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

from logger.config.units import Conversion
from logger.errors import GvilogError
from logger.pipeline.samples import Samples


class InstrumentError(GvilogError):
    """No reading this time. The message gives the likely cause."""


class NoReplyError(InstrumentError):
    """The port works, and nothing that answers the request came back in time."""


class Notice(NamedTuple):
    """Something that happened once, to be kept as an event."""

    level: str
    kind: str
    message: str


@dataclass
class PollResult:
    samples: Samples | None = None  # to be stored
    latest: Samples | None = None  # the instrument's present reading, stored already or not
    troubles: dict[str, str] = field(default_factory=dict)  # kind to message, for all that hold now
    notices: list[Notice] = field(default_factory=list)
    cursor: str | None = None  # to be committed with `samples`, and given back at the next start
    own_stamps: bool = False  # the times are the instrument's, not the poll's
    behind: bool = False  # `catch_up` has work to do
    # By channel, from the instrument's unit. It has been applied where there is no calibration.
    conversions: dict[str, Conversion] = field(default_factory=dict)

    @classmethod
    def of(cls, sample: Samples, troubles: dict[str, str] | None = None) -> "PollResult":
        return cls(sample, sample, troubles or {})


class Driver(ABC):
    """Deadlines are on the monotonic clock."""

    @abstractmethod
    def poll(self, ts: int, deadline: float) -> PollResult:
        """The readings for the sample at `ts`."""

    def catch_up(self, deadline: float) -> PollResult:
        """Older readings, from an instrument that has a memory."""
        return PollResult()

    def close(self) -> None:  # noqa: B027
        """Take leave of the instrument, if its protocol has a way to."""
