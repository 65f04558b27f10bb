"""What the daemon asks of a driver."""

from typing import Protocol

from logger.errors import GvilogError
from logger.pipeline.samples import Samples


class InstrumentError(GvilogError):
    """No reading this time. The message gives the likely cause."""


class NoReplyError(InstrumentError):
    """The port works, and nothing that answers the request came back in time."""


class Driver(Protocol):
    def poll(self, ts: int, deadline: float) -> Samples:
        """The readings for the sample at `ts`, by `deadline` on the monotonic clock."""
        ...
