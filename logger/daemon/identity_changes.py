"""Compare what the instruments say that they are with what is stored.

The database is the only memory, so this holds across a restart, a restore and a replaced file.
"""

from collections.abc import Iterable, Sequence

from sqlalchemy import Connection

from logger.config import Config
from logger.events import Event
from logger.store.instruments import IdentityRow, in_words, last_identities

_EVENTS_A_DAY = 3  # for one instrument; its further changes get only their rows
_DAY = 86400
_KEEPS_CHANGING = (
    " It keeps changing, so further changes within a day are stored only in the view instruments. "
    "Check whether two instruments have the same address."
)


def identity_changes(
    connection: Connection, config: Config, reported: Iterable[IdentityRow]
) -> tuple[list[IdentityRow], list[Event]]:
    """The rows and the events to store."""
    histories: dict[str, list[IdentityRow]] = {}
    rows, events = [], []
    for new in reported:
        name = new.instrument
        if name not in histories:
            histories[name] = last_identities(connection, name, _EVENTS_A_DAY + 1)
        history = histories[name]
        if history and _contradicts(new, history[-1]):
            events += _events(config, history, new)
        elif history:
            # A part that was not read is no change, and neither is one that is read at last.
            old = history[-1]
            new = new._replace(
                model=new.model or old.model, serial_number=new.serial_number or old.serial_number
            )
            if new._replace(since=old.since) == old:
                continue
        history.append(new)
        rows.append(new)
    return rows, events


def _contradicts(new: IdentityRow, old: IdentityRow) -> bool:
    parts = ((new.model, old.model), (new.serial_number, old.serial_number))
    return any(one and other and one != other for one, other in parts)


def _events(config: Config, history: Sequence[IdentityRow], new: IdentityRow) -> list[Event]:
    changes = 1 + sum(abs(new.since - row.since) < _DAY for row in history[1:])
    if changes > _EVENTS_A_DAY:
        return []
    was, now = (in_words(row.model, row.serial_number) for row in (history[-1], new))
    message = (
        f"The instrument was {was}, and is now {now}. Check the "
        f"calibration of {', '.join(config.fields_of(new.instrument))} in the configuration."
    )
    if changes == _EVENTS_A_DAY:
        message += _KEEPS_CHANGING
    return [Event(new.since, "warning", "instrument_changed", new.instrument, message)]
