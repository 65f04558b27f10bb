"""Compare what `gvilog status` says with the faults that are really there."""

from collections import Counter

from logger.operations.status import read_status
from logger.store.database import Database
from logger.store.samples import read_samples


class StatusAudit:
    """Counts the violations of two rules.

    After three intervals of a fault, `status` is not OK and names a true cause. Three intervals
    after the last fault, every channel is being stored again.
    """

    def __init__(self, clock):
        self._clock = clock
        self._causes = {}  # by fault: the words that name it, and since when they are due
        self._last_fault_ended = self._last_check = clock.time
        self.violations, self.named = Counter(), Counter()

    def begin(self, fault, words, after=0):
        """`status` must come to say `words`. The fault cannot show for `after` seconds."""
        self._causes[fault] = words, self._clock.time + after

    def end(self, fault):
        """This fault may have hidden the others, so they get three more intervals."""
        self._causes.pop(fault, None)
        self._last_fault_ended = self._clock.time

    def check(self, config, at_once=False):
        time, interval = self._clock.time, config.timing.interval
        if time < self._last_check + interval and not at_once:
            return
        self._last_check = time
        now = int(self._clock.now())
        with (
            Database(config.storage.path, read_only=True) as database,
            database.reading() as reader,
        ):
            status = read_status(reader, config, now)
            recent = read_samples(reader, tuple(config.channels), now - 3 * interval, now)
        said = " ".join(status["problems"])
        idle = not recent.present.any(axis=1).all()
        named = [fault for fault, (words, _) in self._causes.items() if words in said]
        settled = time - self._last_fault_ended >= 3 * interval
        due = [fault for fault, (_, since) in self._causes.items() if time - since >= 3 * interval]
        if idle and settled:
            self.violations["OK with a channel idle"] += status["ok"]
            self.violations["idle with no fault"] += not self._causes
        if due and (settled or at_once):
            self.named.update(named)
            self.violations[f"{due[0]} not named"] += status["ok"] or not named
            self.violations["a sensor blamed"] += "No recent reading" in said
