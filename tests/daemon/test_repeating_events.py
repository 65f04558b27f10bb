"""No fault can fill the database or the broker with events."""

from logger.daemon.journal import Journal
from tests.support.clocks import InstantClock
from tests.support.daemons import simulate
from tests.support.stations import NOON


def through_a_day(each_second):
    clock = InstantClock(NOON, NOON)
    journal, events = Journal(clock), []
    for second in range(86400):
        clock.time += 1
        each_second(journal, second)
        journal.tick()
        events += journal.unwritten
        journal.unwritten.clear()
    return journal, events


def test_an_alert_that_keeps_returning_stays_open_and_then_ends():
    open_at = set()

    def flap(journal, second):
        if second % 2 and second < 80000:
            journal.alert("instrument_silent", "ghi", "no reply")
        else:
            journal.clear("instrument_silent", "ghi")
        open_at.update([second] * len(journal.alerts))

    journal, events = through_a_day(flap)
    assert len(events) <= 24 * 2 * 5
    assert len(open_at & set(range(80000))) > 80000 - 24 * 5
    assert (journal.alerts, events[-1].kind) == ([], "instrument_silent_cleared")


def test_notes_are_bounded_and_every_one_is_counted(caplog):
    caplog.set_level("ERROR", "logger")
    _, events = through_a_day(
        lambda journal, second: second < 40000 and journal.note("info", "misdated", "it", "again")
    )
    counts = [
        int(word) for e in events for word in e.message.replace("(", "").split() if word.isdigit()
    ]
    assert len(events) <= 12 * 12 + 1
    assert sum(counts) + sum(e.message.startswith("again") for e in events) == 40000


def test_the_bound_holds_across_restarts(station):
    for start in range(NOON, NOON + 75, 5):
        simulate(station, start + 1, start + 1)
    assert station.column("SELECT count(*) FROM events WHERE kind = 'started'") == [12]


def test_an_open_alert_takes_the_newest_cause():
    journal = Journal(InstantClock(NOON, NOON))
    for cause in ("Connection refused", "Not authorized"):
        journal.alert("broker_lost", "mqtt", cause)
    assert ([alert.message for alert in journal.alerts], len(journal.unwritten)) == ([cause], 1)
