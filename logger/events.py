"""Events, which record what happened to the station, and alerts, which are events that last."""

from typing import NamedTuple

from logger.config.times import utc

CLEARED = "_cleared"  # an alert is ended by an event whose kind is its own with this added
# Data is missing from the database after these, so their alerts last until a person ends them.
TO_ACKNOWLEDGE = ("database_damaged", "database_replaced")
STOPS_STORING = ("storage_failing", "clock_doubtful")  # no polled reading is stored during these


class Event(NamedTuple):
    ts: int
    level: str
    kind: str
    source: str
    message: str
    lasting: bool = False  # it opens an alert

    def fields(self) -> dict[str, int | str]:
        """What is stored and published of it."""
        return {name: value for name, value in self._asdict().items() if name != "lasting"}


def alert_summary(alert: Event) -> dict[str, str]:
    """An open alert, as `health` and `status` show it."""
    return {
        "since": utc(alert.ts),
        "level": alert.level,
        "kind": alert.kind,
        "source": alert.source,
        "message": alert.message,
    }
