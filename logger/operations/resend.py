"""`gvilog publish`: queue stored intervals again, for a subscriber that has lost them."""

from logger.config import Config
from logger.config.times import Period, period_in_words
from logger.errors import GvilogError, UsageError
from logger.ingest.correction import Correction
from logger.ingest.publish import publish_intervals, publish_withdrawn
from logger.mqtt import messages
from logger.store.database import Database
from logger.store.intervals import count_intervals, newest_interval, read_intervals, read_withdrawn
from logger.store.summary import free_bytes


def count_messages(config: Config, period: Period) -> int:
    """It raises an error if there is none, or if the disk has no room for them."""
    with (
        Database(config.storage.path, read_only=True) as database,
        database.reading() as connection,
    ):
        count = count_intervals(connection, *period)
        total = count + len(read_withdrawn(connection, *period))
        newest = newest_interval(connection, config, period.until)
    if not total:
        raise UsageError("There is no interval in that period, so nothing was queued.")
    size = 2 * total * (len(messages.intervals(newest, config)[0]) if newest else 0)
    if size + config.alerts.disk_low_mb * 1e6 > (free_bytes(config.storage.path) or float("inf")):
        raise GvilogError(
            f"{total} messages need about {size / 1e6:.0f} MB while they wait, and the disk has no "
            "room for that. Publish a shorter period."
        )
    return total


def resend(correction: Correction, period: Period, total: int) -> None:
    """The messages have the revisions that are stored."""
    config = correction.config
    with correction.transactions.writing() as connection:
        message = f"{total} intervals{period_in_words(period)} are being sent again."
        correction.record(connection, "published", message)
        publish_withdrawn(connection, config, *period)
    for window in correction.windows(period):
        with correction.transactions.writing() as connection:
            intervals = read_intervals(connection, config, *window, whole=True)
            publish_intervals(connection, config, intervals)
