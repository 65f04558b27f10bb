"""What the commands that change history share.

Each goes through the past in short transactions, so the daemon can write between them. The database
is whole after every one. A command that was interrupted finishes its work when it is run again.
"""

import shlex
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection

from logger.config import Config
from logger.config.schema import SITE
from logger.config.times import Period
from logger.events import Event
from logger.ingest.history import check_history, site_settings_differ
from logger.ingest.publish import check_publish, record_event
from logger.ingest.rebuild import rebuild, rebuild_site_values
from logger.ingest.site_state import site_states_for
from logger.pipeline.calendar import local_days
from logger.pipeline.samples import Samples
from logger.pipeline.site_model import day_of
from logger.store import retention
from logger.store.database import Database
from logger.store.intervals import has_data, interval_range
from logger.store.lock import ShortTransactions
from logger.store.samples import next_window
from logger.store.setups import check_conversions
from logger.store.site_states import delete_site_states
from logger.store.state import UNFINISHED, delete_state, unfinished_commands, write_state

_SITE_DAYS_AT_ONCE = 10


@dataclass
class Tally:
    """What a command has done to the intervals."""

    rebuilt: int = 0  # only `reprocess` and `mark` count those that were worked out again
    changed: int = 0
    blanked: int = 0  # they have lost the measured value of a façade
    withdrawn: int = 0
    later_site_values: int = 0  # intervals in which only the `site` model has changed
    final: int = 0  # they stay as they are, because their raw readings have been deleted
    site_outdated_from: date | None = None  # later `site` values rest on what has changed


class Correction:
    """One run of such a command. `on_progress` gets the share of each pass that is done."""

    def __init__(
        self,
        database: Database,
        config: Config,
        publish: bool = False,
        on_progress: Callable[[float], None] = lambda _: None,
        records_events: bool = True,
    ) -> None:
        check_publish(config, publish)
        self.database = database
        self.config = config
        self.publish = publish
        self._records_events = records_events
        self.on_progress = on_progress
        self.transactions = ShortTransactions(database)
        self.tally = Tally()
        self.now = int(time.time())

    def unfinished(self, connection: Connection, *command: str) -> str | None:
        """If this command has begun and not ended, the `subject` that it began with."""
        return unfinished_commands(connection).get(_text(command))

    def begin(self, connection: Connection, *command: str, subject: str = "") -> bool:
        """Record that this command is at work. The result is False if it is being run again.

        It takes over from any other unfinished command with the same `subject`, such as "mark 3".
        """
        earlier = unfinished_commands(connection)
        for text, other in earlier.items():
            if subject and other == subject:
                delete_state(connection, UNFINISHED + text)
        write_state(connection, {UNFINISHED + _text(command): subject})
        return _text(command) not in earlier

    def end(self, *command: str) -> None:
        with self.transactions.writing() as connection:
            delete_state(connection, UNFINISHED + _text(command))

    def record(self, connection: Connection, kind: str, message: str) -> None:
        event = Event(self.now, "info", kind, "operator", message)
        if self._records_events:
            record_event(connection, self.config, event, self.publish)

    def check(self, connection: Connection, period: Period) -> None:
        """Raises UsageError if the configuration must not be applied to this period."""
        check_conversions(connection, self.config)
        check_history(connection, self.config, period)
        self.tally.final = retention.count_final(connection, *period)

    def windows(self, period: Period, of: Database | None = None) -> Iterator[Period]:
        """The parts of a period that hold data, each small enough for one transaction."""
        database, reached = of or self.database, period.after
        with database.reading() as connection:
            first, last = interval_range(connection)
        first, last = max(first, period.after), min(last, period.until)
        while reached < period.until:
            with database.reading() as connection:
                window = next_window(connection, reached, self.transactions.rows)
            if window is None or window.after >= period.until:
                return
            reached = min(window.until, period.until)
            yield Period(window.after, reached)
            self.on_progress(min(max(reached - first, 0) / max(last - first, 1), 1))

    def rebuild(self, connection: Connection, moved: Samples) -> None:
        rebuilt = rebuild(connection, self.config, moved, self.now, self.publish)
        self.tally.changed += rebuilt.changed
        self.tally.withdrawn += rebuilt.withdrawn

    def rebuild_later_site_values(self, after: int) -> None:
        """From the day of this time to the newest interval."""
        config = self.config
        if SITE not in config.models.compute or not config.facades:
            return
        with self.transactions.writing() as connection:
            first, last = interval_range(connection)
            delete_site_states(connection, after, Period().until)
        if after >= last:
            return
        midnights = local_days(max(after, first), last - 1, config.station.zone)[1].tolist()
        edges = [*midnights[:-1:_SITE_DAYS_AT_ONCE], midnights[-1]]
        for done, days in enumerate(map(Period, edges, edges[1:]), 1):
            with self.database.reading() as connection:
                is_empty = not has_data(connection, *days)
            if is_empty:
                continue
            with self.transactions.writing() as connection:
                if site_settings_differ(connection, config, days):
                    self.tally.site_outdated_from = self.tally.site_outdated_from or day_of(
                        days.after + 1, config
                    )
                    site_states_for(connection, config, day_of(days.until, config))
                else:
                    self.tally.later_site_values += rebuild_site_values(
                        connection, config, *days, self.publish
                    )
            self.on_progress(done / (len(edges) - 1))


def _text(command: tuple[str, ...]) -> str:
    return shlex.join(["gvilog", *command])
