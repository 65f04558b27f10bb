"""The times at which the daemon takes its samples."""

from logger.clock import Stop
from logger.daemon.timing import sample_times
from tests.support.clocks import InstantClock


def polled(start, until, work=0.0, steps=()):
    steps, clock, times = dict(steps), InstantClock(start, until), []
    for ts in sample_times(clock, 30, Stop(), lambda: None):
        assert 0 <= clock.time - ts <= 2
        times.append(ts)
        clock.time += work + steps.pop(ts, 0)
    return times


def test_a_month_of_polls_stays_on_the_multiples():
    assert polled(7.3, 30 * 86400, work=1.7) == list(range(30, 30 * 86400 + 1, 30))


def test_a_poll_that_overruns_skips_a_sample_and_does_not_misdate_it():
    assert polled(1, 150, work=40) == [30, 90, 150]


def test_a_step_of_the_clock_is_followed_either_way():
    assert polled(1, 1140, steps={60: 1011}) == [30, 60, 1080, 1110, 1140]
    assert polled(1001, 1080, steps={1050: -100}) == [1020, 1050, 960, 990, 1020, 1050, 1080]
