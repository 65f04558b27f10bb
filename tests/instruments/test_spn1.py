from contextlib import closing, contextmanager

import pytest

from logger.clock import Clock
from logger.instruments.driver import DriverContext, InstrumentError
from logger.instruments.links import link_for
from logger.instruments.registry import driver_for
from tests.support.modbus import on_pty, poll


@contextmanager
def spn1(station, answers):
    heard = []

    def session(data):
        heard.append(data)
        return answers.get(data, b"")

    with on_pty(station.folder, session) as server:
        config = station.configure(
            instruments={"it": {"driver": "spn1", "port": server.port, "timeout": 0.3}},
            channels={name: {"instrument": "it"} for name in ("ghi", "dhi", "sunshine")},
            facades={},
        ).config
        with closing(link_for(config.instruments["it"])) as link:
            yield driver_for(DriverContext(config, "it", link, Clock()))
    assert set(heard) <= {b"R", b"S"}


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
