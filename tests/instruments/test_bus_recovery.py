"""A full RTU bus after an outage. Each unit's share of a sample is far less than its timeout."""

import itertools
import time

import pytest

from logger.instruments.driver import NoReplyError
from logger.instruments.modbus import client
from tests.support.daemons import polling
from tests.support.modbus import (
    connected,
    hukseflux_bus,
    hukseflux_words,
    on_pty,
    poll,
    rtu_reply,
    rtu_units,
    send_unasked,
    soon,
)

REAL_LENGTHS = (4, 1)


def rounds(poller, seconds):
    """Each round's values, by instrument."""
    for number in itertools.count():
        started = time.monotonic()
        outcomes = poller.poll(number, 0.8 * seconds) + poller.stragglers()
        yield {o.instrument: o.result.samples.raw.item() for o in outcomes if not o.error}
        time.sleep(max(started + seconds - time.monotonic(), 0))


@pytest.mark.parametrize(
    ("units", "sample", "reply_time", "ignores_markers"),
    [(7, 1, 0, False), (14, 2, 0, True), (7, 1, 0.07, True), (7, 2, 0.2, False)],
)
def test_every_unit_is_read_again(station, monkeypatch, units, sample, reply_time, ignores_markers):
    monkeypatch.setattr(client, "MARKERS_ONLY", 0)  # as after an outage of some length
    answer, powered = rtu_units(hukseflux_words), False

    def bus(data):
        request = data[-8:]
        if not powered or (ignores_markers and request[5] not in REAL_LENGTHS):
            return b""
        time.sleep(reply_time)
        return answer(request)

    expected = {f"unit{n}": n for n in range(1, units + 1)}
    with on_pty(station.folder, bus) as server:
        config = station.configure(facades={}, **hukseflux_bus(server.port, expected)).config
        with polling(config) as poller:
            polls = rounds(poller, sample)
            assert [next(polls) for _ in range(3)] == [{}] * 3
            powered = True
            assert expected in itertools.islice(polls, 30)


def test_a_bus_that_is_too_slow_gives_what_it_can_and_names_the_cause(station):
    def bus(data):
        time.sleep(0.3)
        return rtu_units(hukseflux_words)(data[-8:])

    with on_pty(station.folder, bus) as server:
        tables = hukseflux_bus(server.port, [f"unit{n}" for n in range(1, 8)])
        with polling(station.configure(facades={}, **tables).config) as poller:
            for values in itertools.islice(rounds(poller, 2), 30):
                causes = [s.last_error for name, s in poller.states.items() if name not in values]
                if len(values) >= 4 and all("timing.sample" in cause for cause in causes):
                    return
    pytest.fail(f"{values} were read, and the rest had {causes}")


def test_late_replies_that_come_while_others_are_read_are_still_waited_out(station, monkeypatch):
    """Unit 1 works off old requests, one whenever a request for any unit is on the line."""
    monkeypatch.setattr(client, "MARKERS_ONLY", 0)
    queued, stalled, number = [], True, 0

    def bus(request):
        reply = rtu_units(lambda _: hukseflux_words(number))(request)
        if request[0] == 1:
            queued.extend([reply] * (1 + 5 * stalled))
        if queued and not stalled:
            send_unasked(server, queued.pop(0))
        return reply * (request[0] != 1)

    with on_pty(station.folder, bus) as server:
        tables = hukseflux_bus(server.port, ["ghi", "v_s"])
        with polling(station.configure(**tables).config) as poller:
            polls, believed = rounds(poller, 0.3), []
            while len(believed) < 2 and (number := number + 1) < 100:
                stalled = number <= 3
                if "ghi" in (values := next(polls)):
                    believed.append(values["ghi"] - number)
    assert believed == [0, 0]


@pytest.mark.parametrize("kind", ["uint16", "uint32"], ids=["of the same length", "longer"])
@pytest.mark.parametrize("comes_late", [False, True])
def test_an_unanswered_serial_number_never_becomes_a_reading(station, kind, comes_late):
    """A late reply comes just before the next one. A unit that sends none ignores markers too."""
    held = []

    def unit(request):
        if request[3] == 40:
            held.extend([rtu_reply(1, b"\x27\x0f" * request[5])] * comes_late)
            return b""
        if held:
            send_unasked(server, held.pop())
            time.sleep(0.05)
        is_ignored = request[5] > 1 and not comes_late
        return b"" if is_ignored else rtu_reply(1, b"\0\x05" * request[5])

    registers = {
        "a": {"address": 0, "type": "uint16"},
        "serial_number": {"address": 40, "type": kind},
    }
    with (
        on_pty(station.folder, unit) as server,
        connected(station, server.port, ["a"], registers=registers, timeout=0.3) as driver,
    ):
        assert poll(driver) == {"a": 5}
        with pytest.raises(NoReplyError):
            driver.identify(soon())
        assert poll(driver) == {"a": 5}
