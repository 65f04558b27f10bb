import asyncio
import struct
import threading
from contextlib import contextmanager

import numpy as np
import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from logger.demo.broker import free_port
from logger.instruments.driver import InstrumentError
from logger.instruments.modbus.registers import plan_reads
from logger.instruments.modbus.settings import Register
from logger.solar.qc import FAILED, PASSED
from tests.support.modbus import (
    connected,
    hukseflux_words,
    on_pty,
    on_tcp,
    poll,
    rtu_units,
    soon,
)
from tests.support.waiting import listening, wait_for


def test_the_exchange_in_hukseflux_s_manual(station):
    """An SR05-D1A3-PV at address 64. The bytes are the vendor's worked example."""
    request, reply = "40 03 10 00 00 04 4F D8", "40 03 08 00 40 00 05 00 01 7C 4F 79 DA"
    registers = {
        "unit": {"address": 0x1000, "type": "uint16"},
        "line": {"address": 0x1001, "type": "uint16"},
        "irradiance": {"address": 0x1002, "type": "int32", "scale": 0.01},
    }
    answers = {bytes.fromhex(request): bytes.fromhex(reply)}
    with (
        on_pty(station.folder, answers.get) as server,
        connected(station, server.port, registers, address=64, registers=registers) as driver,
    ):
        assert poll(driver) == {"unit": 64, "line": 5, "irradiance": 973.59}


@pytest.mark.parametrize("transport", ["serial", "rtu over tcp"])
def test_the_hukseflux_profile_reads_signed_values_within_five_registers(station, transport):
    requests = []

    def session(data):
        requests.append(data[:6].hex(" "))
        return rtu_units(lambda unit: hukseflux_words(-1.27, -12.5))(data)

    fields = ["irradiance", "body_temperature"]
    with (
        on_pty(station.folder, session) if transport == "serial" else on_tcp(session) as server,
        connected(station, server.port, fields, profile="hukseflux", framing="rtu") as driver,
    ):
        assert poll(driver) == {"irradiance": -1.27, "body_temperature": -12.5}
    assert requests == ["01 03 00 08 00 01", "01 03 00 00 00 04", "01 03 00 06 00 01"]


@pytest.mark.parametrize(
    ("register", "words", "value"),
    [
        ({"type": "uint16", "scale": 0.1, "offset": -25}, "01 c3", 20.1),
        ({"type": "uint16", "function": 4}, "ff fe", 65534),
        ({"type": "int16"}, "ff fe", -2),
        ({"type": "uint32"}, "80 00 00 01", 2**31 + 1),
        ({"type": "int32", "word_order": "low_first"}, "ff fe ff ff", -2),
        ({"type": "float32"}, "44 9a 50 00", 1234.5),
        ({"type": "float32", "word_order": "low_first"}, "c0 00 44 0a", 555),
        ({"type": "float32"}, "41 72 3d 71", 15.14),
        ({"type": "float64"}, "40 93 4a 00 00 00 00 00", 1234.5),
    ],
)
def test_registers_described_in_the_configuration(station, register, words, value):
    session = rtu_units(lambda unit: bytes(14) + bytes.fromhex(words))
    registers = {"x": {"address": 7} | register}
    with (
        on_pty(station.folder, session) as server,
        connected(station, server.port, ["x"], registers=registers) as driver,
    ):
        assert poll(driver) == {"x": value}


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_float_that_is_no_number_fails_the_instrument_test(station, bad):
    registers = {"a": {"address": 0, "type": "float32"}, "b": {"address": 2, "type": "float32"}}
    with (
        on_pty(station.folder, rtu_units(lambda unit: struct.pack(">ff", bad, 5))) as server,
        connected(station, server.port, "ab", registers=registers) as driver,
    ):
        samples = driver.poll(0, soon()).samples
    assert samples.raw[:, 0] == pytest.approx([np.nan, 5], nan_ok=True)
    assert samples.flags[:, 0].tolist() == [FAILED, PASSED]


@contextmanager
def pymodbus_server(framer):
    port, running = free_port(), []

    async def serve():
        words = SimData(
            0, values=[1, 5, 0x0001, 0x7C4F, 0, 0, 0, 0, 100], datatype=DataType.REGISTERS
        )
        server = ModbusTcpServer(SimDevice(7, [words]), framer=framer, address=("127.0.0.1", port))
        running.extend([server, asyncio.get_running_loop()])
        await server.serve_forever()

    thread = threading.Thread(target=asyncio.run, args=[serve()], daemon=True)
    thread.start()
    wait_for(lambda: listening(port))
    try:
        yield f"tcp://127.0.0.1:{port}"
    finally:
        asyncio.run_coroutine_threadsafe(running[0].shutdown(), running[1])
        thread.join()


@pytest.mark.parametrize(
    ("framing", "framer"), [("tcp", FramerType.SOCKET), ("rtu", FramerType.RTU)]
)
def test_against_pymodbus_s_own_server(station, framing, framer):
    settings = {"profile": "hukseflux_sr20_d2", "address": 7, "framing": framing}
    with pymodbus_server(framer) as port:
        with connected(station, port, ["irradiance"], **settings) as driver:
            assert [poll(driver), poll(driver)] == [{"irradiance": 973.59}] * 2
        with (
            connected(station, port, ["humidity"], **settings) as driver,
            pytest.raises(InstrumentError, match="register 98: it has no such register"),
        ):
            poll(driver)


def test_only_neighbouring_registers_share_a_request():
    registers = [Register(address=address, type="int32") for address in (8, 0, 2, 4)]
    registers.append(Register(address=10, type="int16", function=4))
    assert plan_reads(registers, 5) == [(3, 0, 4), (3, 4, 2), (3, 8, 2), (4, 10, 1)]


@pytest.mark.parametrize(
    ("session", "cause"),
    [
        (lambda data: b"", "no reply; check power"),
        (lambda data: b"\x01\x03\x04noise!", "no valid reply"),
    ],
)
def test_silence_and_noise_are_told_apart(station, session, cause):
    with (
        on_pty(station.folder, session) as server,
        connected(station, server.port, ["irradiance"], profile="hukseflux", timeout=0.3) as driver,
        pytest.raises(InstrumentError, match=cause),
    ):
        poll(driver)


def test_a_port_that_cannot_be_opened_gives_the_cause(station):
    for port, cause in (
        (str(station.folder / "absent"), "no such device"),
        (f"tcp://127.0.0.1:{free_port()}", "connection refused"),
    ):
        with (
            connected(station, port, ["irradiance"], profile="hukseflux") as driver,
            pytest.raises(InstrumentError, match=cause),
        ):
            poll(driver)


def test_a_gateway_that_hangs_up_between_polls_costs_no_sample(station):
    session, port = rtu_units(lambda unit: hukseflux_words(5)), free_port()
    settings = {"profile": "hukseflux", "framing": "rtu"}
    with connected(station, f"tcp://127.0.0.1:{port}", ["irradiance"], **settings) as driver:
        for _ in range(2):
            with on_tcp(session, port):
                assert poll(driver) == {"irradiance": 5}
