"""The last step of every route: put messages into the outbox, in the same commit as their rows.

The daemon sends them to the broker from there. Without a broker, nothing is put there.
"""

from sqlalchemy import Connection

from logger.config import Config
from logger.errors import UsageError
from logger.events import Event
from logger.mqtt import messages
from logger.pipeline.intervals import Intervals
from logger.store import outbox
from logger.store.events import write_event


def publish_intervals(connection: Connection, config: Config, intervals: Intervals) -> None:
    if config.mqtt:
        outbox.enqueue(connection, "interval", messages.intervals(intervals, config))


def record_event(connection: Connection, config: Config, event: Event, publish: bool) -> None:
    write_event(connection, event)
    if publish and config.mqtt:
        outbox.enqueue(connection, "event", [messages.event(event, config)])


def check_publish(config: Config, publish: bool) -> None:
    if publish and not config.mqtt:
        raise UsageError("--publish needs an [mqtt] table in the configuration.")
