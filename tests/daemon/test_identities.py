"""Each instrument's model and serial number, from the wire to the views."""

import json
import struct

import pytest

from logger.clock import Stop
from logger.daemon.station import run
from logger.demo.broker import free_port
from logger.simulator.station import SimulatedStation
from tests.support.clocks import InstantClock, TrueTime
from tests.support.daemons import kinds, script, simulate
from tests.support.modbus import framed, hukseflux_bus, hukseflux_words, on_pty, rtu_units
from tests.support.stations import NOON


class Sensor:
    """A Hukseflux sensor. `serial(seconds after noon)` is None while it is unplugged."""

    def __init__(self, serial, model=b"SR30-D1"):
        self.serial, self.model = serial, model
        self.clock = InstantClock(NOON, NOON)
        self.questions = 0  # for its serial number
        self.instead = {}  # the replies to the requests for these addresses

    def memory(self, _):
        if (serial := self.serial(self.clock.time - NOON)) is None:
            return None
        model = struct.pack(">8H", *struct.unpack("<8H", self.model.ljust(16, b"\0")))
        reading = hukseflux_words(300 + self.clock.time % 7)
        return reading.ljust(64, b"\0") + model + struct.pack(">H", serial)

    def __call__(self, request):
        self.questions += request[3] == 40
        return self.instead.get(request[3], rtu_units(self.memory)(request))

    def run(self, station, start, until, sample=60):
        self.clock.time, self.clock.until = NOON + start + 1, NOON + until
        with on_pty(station.folder, self) as server:
            tables = hukseflux_bus(server.port, ["v_s"], timeout=0.2)
            config = station.configure(timing={"sample": sample}, **tables).config
            run(config, None, self.clock, Stop())


def identities(station):
    rows = station.query("SELECT model, serial_number FROM instruments")
    return [tuple(row.values()) for row in rows]


def changes(station):
    return station.query("SELECT * FROM events WHERE kind = 'instrument_changed'")


def test_it_is_stored_once_and_a_swap_across_a_restart_is_an_event(station, caplog):
    sensor = Sensor(lambda elapsed: 2601 if elapsed < 1000 else 2777)
    for start in (0, 300):
        sensor.run(station, start, start + 300)
    assert (identities(station), kinds(station)) == ([("SR30-D1", "2601")], [])

    sensor.run(station, 1200, 1500)
    assert identities(station) == [("SR30-D1", "2601"), ("SR30-D1", "2777")]
    (event,) = changes(station)
    assert (event["source"], event["level"]) == ("v_s", "warning")
    assert event["message"] == (
        "The instrument was SR30-D1 with serial number 2601, and is now SR30-D1 with serial "
        "number 2777. Check the calibration of v_s in the configuration."
    )
    assert event["message"] in caplog.text
    shown = json.loads(station.gvilog("status", "--json").stdout)["instruments"]["v_s"]
    assert list(shown.items())[-2:] == [("model", "SR30-D1"), ("serial_number", "2777")]
    assert " v_s: SR30-D1 with serial number 2777\n" in station.gvilog("status").stdout


@pytest.mark.parametrize(("unplugged", "noticed_by"), [((), 720), ((240,), 360)])
def test_a_swap_while_running(station, unplugged, noticed_by):
    sensor = Sensor(lambda t: None if t in unplugged else 1 if t < 240 else 2)
    sensor.run(station, 0, 840)
    assert [event["ts"] - NOON for event in changes(station)] == [noticed_by]
    assert identities(station) == [("SR30-D1", "1"), ("SR30-D1", "2")]
    assert sensor.questions == 2


def test_one_that_flaps_has_all_its_rows_and_three_events_a_day(station):
    sensor = Sensor(lambda _: 1 + sensor.questions % 2)
    for start in (0, 3600):
        sensor.run(station, start, start + 3600, sample=600)
    assert len(identities(station)) >= 9  # the last answer of a run has no poll to bring it
    assert ["keeps changing" in event["message"] for event in changes(station)] == [0, 0, 1]
    sensor.serial = lambda _: 9
    sensor.run(station, 2 * 86400, 2 * 86400 + 120)
    assert "now SR30-D1 with serial number 9" in changes(station)[3]["message"]


@pytest.mark.parametrize(
    "reply",
    [b"", b"\x01\x03\x02\xff", framed(b"\x01\x83\x02"), framed(b"\x01\x83\x06")],
    ids=["silence", "damaged", "no such register", "busy"],
)
def test_a_failure_to_read_it_costs_no_reading_and_is_no_change(station, reply):
    sensor = Sensor(lambda _: 7)
    sensor.run(station, 0, 120)
    sensor.instead, sensor.questions = {40: reply}, 0
    sensor.run(station, 120, 1320)
    assert 2 <= sensor.questions <= 3
    assert station.column("SELECT count(*) FROM readings") == [22]
    assert (identities(station), kinds(station)) == ([("SR30-D1", "7")], [])


def test_a_sensor_that_the_question_upsets_is_asked_less_and_less(station):
    class Touchy(Sensor):
        """After the question, it misses one poll."""

        ignores = 0

        def __call__(self, request):
            reply = super().__call__(request)
            self.ignores = 3 if request[3] == 40 else max(self.ignores - 1, 0)
            return b"" if self.ignores else reply

    sensor = Touchy(lambda _: 7)
    sensor.run(station, 0, 1200)
    assert sensor.questions == 3


def test_a_serial_number_that_is_read_at_last_is_no_change(station):
    sensor = Sensor(lambda _: 7, model=b"\x1b[2J\xffSR\n30")
    sensor.instead = {40: framed(b"\x01\x83\x02")}
    sensor.run(station, 0, 120)
    sensor.instead = {}
    sensor.run(station, 120, 240)
    assert (identities(station), kinds(station)) == ([("[2JSR30", None), ("[2JSR30", "7")], [])


def test_a_sensor_that_does_not_fit_its_profile_has_none(station):
    sensor = Sensor(lambda _: 7)
    sensor.instead = {8: framed(b"\x01\x03\x02\x00\x01")}
    sensor.run(station, 0, 240)
    assert (identities(station), kinds(station)) == ([], ["instrument_fault"])


@pytest.mark.parametrize("table", ["Samples", "Public"])
def test_a_datalogger_that_is_swapped_while_running(station, table):
    def swap(_):
        datalogger.serial_number = "E\x07" + "9" * 200

    port = f"tcp://127.0.0.1:{free_port()}"
    clock = InstantClock(NOON, NOON + 720, script({NOON + 120: swap}))
    instruments = {"cr3000": {"driver": "pakbus", "port": port, "table": table}}
    channels = {"ghi": {"instrument": "cr3000"}}
    station.configure(instruments=instruments, channels=channels, facades={})
    with SimulatedStation(station.config, TrueTime(clock), 1) as fakes:
        (datalogger,) = fakes.dataloggers
        before = datalogger.serial_number
        run(station.config, None, clock, Stop())
    assert identities(station) == [("CR3000", before), ("CR3000", "E" + "9" * 63)]
    assert len(changes(station)) == 1


def test_every_simulated_instrument_that_can_tell(station):
    modbus = {"driver": "modbus", "port": str(station.folder / "tty")}
    profiles = ("hukseflux_sr05_pv", "kipp_zonen_smp", "eko_ms80s", "imt_si_rs485")
    instruments = {
        name: modbus | {"profile": name, "address": address, "baud": 19200, "parity": "even"}
        for address, name in enumerate(profiles, 1)
    } | {"ghi": {"driver": "spn1", "port": str(station.folder / "spn1")}}
    channels = {name: {"instrument": name} for name in instruments}
    station.configure(instruments=instruments, channels=channels, facades={})
    simulate(station, NOON + 1, NOON + 60)
    rows = station.query("SELECT instrument, model, serial_number FROM instruments")
    assert {tuple(row.values()) for row in rows} == {
        ("hukseflux_sr05_pv", "SIMULATED", "0"),
        ("kipp_zonen_smp", "SMP3-V", "0"),
        ("eko_ms80s", "EKO pyranometer", None),
        ("ghi", "SPN1", "SIM1"),
    }
