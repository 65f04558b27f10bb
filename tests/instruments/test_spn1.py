from contextlib import closing, contextmanager

import pytest

from logger.clock import Clock
from logger.instruments.driver import DriverContext, InstrumentError
from logger.instruments.links import link_for
from logger.instruments.registry import driver_for
from tests.support.modbus import on_pty, poll, soon


@contextmanager
def spn1(station, answers, commands=(b"R", b"S")):
    heard = []

    def session(data):
        heard.append(data)
        answer = answers.get(data, b"")
        return answer.pop(0) if isinstance(answer, list) else answer

    with on_pty(station.folder, session) as server:
        config = station.configure(
            instruments={"it": {"driver": "spn1", "port": server.port, "timeout": 0.3}},
            channels={name: {"instrument": "it"} for name in ("ghi", "dhi", "sunshine")},
            facades={},
        ).config
        with closing(link_for(config.instruments["it"])) as link:
            yield driver_for(DriverContext(config, "it", link, Clock()))
    assert set(heard) <= set(commands)


@pytest.mark.parametrize(
    "line", [b"S0851.2,0101.7,1\r", b"S 851.2, 101.7,1\r", b"S851.2,101.7,1\r"]
)
def test_a_reading_however_it_is_padded(station, line):
    with spn1(station, {b"R": b"\xaf", b"S": line}) as driver:
        assert poll(driver) == {"ghi": 851.2, "dhi": 101.7, "sunshine": 1}


def test_a_late_line_is_not_taken_for_the_next_reading(station):
    with spn1(station, {b"R": b"S0999.9,0999.9,1\r\xaf", b"S": b"S  -0.4,   0.1,0\r"}) as driver:
        assert poll(driver) == {"ghi": -0.4, "dhi": 0.1, "sunshine": 0}


@pytest.mark.parametrize(
    "line", [b"S08512,0101.7,1\r", b"51.2,0101.7,1\r", b"S0851.2,0101.7\r", b"S0851.2,01", b""]
)
def test_a_damaged_line_is_an_error(station, line):
    with spn1(station, {b"R": b"\xaf", b"S": line}) as driver, pytest.raises(InstrumentError):
        poll(driver)


ABOUT = b"ISPN1 v1.03\rUnits: W.m-2\r2915mV\r"


@pytest.mark.parametrize(
    ("text", "serial_number"),
    [
        (ABOUT + b"A1234\r", "A1234"),
        (b"ISPN1\rSerial no: A12\xfe34\rBattery 2915\r", "A1234"),
        (ABOUT + b"A12", None),
        (b"ISPN1\rv1.03\rUnits: W.m-2\rBattery 2915mV\r", None),
        (b"ISPN1\rv1.03\rUnits: W.m-2\r2915\rA1234\r", None),
    ],
    ids=["last", "labelled", "cut short", "not the battery", "another form"],
)
def test_its_identity(station, text, serial_number):
    with spn1(station, {b"R": b"\xaf", b"I": text}, (b"R", b"I")) as driver:
        assert driver.identify(soon()) == ("SPN1", serial_number)


def test_a_damaged_serial_number_is_not_believed(station):
    texts = [ABOUT + serial_number for serial_number in (b"A1834\r", b"A1234\r")]
    with (
        spn1(station, {b"R": b"\xaf", b"I": texts}, (b"R", b"I")) as driver,
        pytest.raises(InstrumentError, match="two answers differ"),
    ):
        driver.identify(soon())
