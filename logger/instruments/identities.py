"""When to ask each instrument on a bus for its model and serial number."""

import logging
from dataclasses import dataclass

from logger.instruments.driver import Driver, Identity

log = logging.getLogger(__name__)

_EVERY = 600  # seconds, for a sensor that is swapped without missing a poll
_FIRST_RETRY = 60  # seconds; each further failure makes the wait four times as long
_LONGEST_RETRY = 3600


@dataclass
class IdentityQuestion:
    """One instrument's turn. The bus asks in its spare time, and the next poll takes the answer."""

    _asked: int | None = None
    _retry_after: int = 0  # seconds, or 0 if the last question was answered
    _answer: Identity | None = None

    def is_due(self, ts: int) -> bool:
        return self._asked is None or abs(ts - self._asked) >= (self._retry_after or _EVERY)

    def ask(self, name: str, driver: Driver, ts: int, deadline: float) -> bool:
        """Return whether it was answered. No failure goes further, not even a driver's fault."""
        self._asked = ts
        try:
            self._answer = driver.identify(deadline)
        except Exception:
            log.debug("%s: its model and serial number could not be read", name, exc_info=True)
            self._retry_after = min(4 * self._retry_after or _FIRST_RETRY, _LONGEST_RETRY)
            return False
        self._retry_after = 0
        return True

    def take_answer(self) -> Identity | None:
        answer, self._answer = self._answer, None
        return answer

    def after_missed_poll(self) -> None:
        """It may have been swapped. But if our question is what upsets it, do not ask sooner."""
        self._answer = None
        if not self._retry_after:
            self._asked = None
