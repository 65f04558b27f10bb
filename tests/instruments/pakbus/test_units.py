"""A field's declared unit and processing. The newest record of the fake holds 100."""

import re
import time
import tomllib

import pytest

from logger.config.units import conversion
from logger.errors import UsageError
from logger.simulator.cr3000_tables import FakeField, FakeTable
from tests.support.daemons import kinds
from tests.support.dataloggers import numbered_table
from tests.support.stations import NOON


def declare(bench, units, processing="Avg", channel="ghi"):
    fields = [FakeField("X", processing, units=units), FakeField("DHI", units="W/m^2")]
    bench.datalogger.tables = [numbered_table(fields=fields)]
    return {"channels": {channel: "X", "dhi": "DHI"}}


def calibrate(bench, calibration):
    text = bench.station.path.read_text()
    assert text.count('"field" = "X"') == 1
    bench.station.path.write_text(text.replace('"field" = "X"', f'"field" = "X", {calibration}'))


def run(bench, seconds=120):
    bench.clock.time, bench.clock.until = bench.clock.time + 1, bench.clock.time + seconds
    bench.run_daemon(bench.clock)


def value_at_noon(bench):
    return bench.station.column("SELECT value FROM readings WHERE ts = ? AND channel = 'ghi'", NOON)


@pytest.mark.parametrize(
    ("channel", "units", "processing", "value"),
    [
        ("ghi", "", "Smp", 100),
        ("ghi", "W/m²", "Avg", 100),
        ("ghi", "kW/m^2", "Avg", 100_000),
        ("ghi", "mW/cm2", "Smp", 1000),
        ("ghi", "MJ/m^2", "Tot", 100e6 / 30),
        ("ghi", "kJ/m2", "Tot", 100e3 / 30),
        ("ghi", "Wh/m^2", "Tot", 12_000),
        ("temp_air", "Deg C", "Avg", 100),
        ("temp_air", "Deg F", "Avg", 37.77777778),
        ("temp_air", "K", "Smp", -173.15),
        ("albedo", "%", "Avg", 1),
        ("battery", "mV", "Min", 100),
    ],
)
def test_a_unit_that_is_exactly_known_is_converted(bench, channel, units, processing, value):
    result = bench.start(**declare(bench, units, processing, channel)).poll()
    assert (bench.rows[channel, NOON], result.troubles) == (pytest.approx(value), {})
    own = result.latest.present[result.latest.channels.index(channel)]
    assert result.latest.averaged[own].item() == (processing in ("Avg", "Tot"))


@pytest.mark.parametrize(
    ("units", "processing"),
    [
        *((units, "Avg") for units in ("mV", "Vx10^-5", "umol/s/m^2", "MJ/m^2", "kW", "MW/m^2")),
        *((units, "Tot") for units in ("W/m^2", "", "mV")),
        *(("W/m^2", processing) for processing in ("Max", "Min", "Std", "TMx")),
    ],
)
def test_any_other_gives_no_value(bench, units, processing):
    result = bench.start(**declare(bench, units, processing)).poll()
    assert bench.rows == {("dhi", NOON): 100}
    assert "ghi has no value" in result.troubles["field_unusable"]


def test_the_line_in_the_alert_brings_back_what_the_datalogger_holds(bench):
    bench.configure(**declare(bench, "mVolts"))
    run(bench)
    message = bench.station.one("SELECT * FROM alerts")["message"]
    assert value_at_noon(bench) == []
    calibrate(bench, line := re.search(r"calibration = \[.*\]", message)[0])
    run(bench)
    sensitivity = tomllib.loads(line)["calibration"][0]["sensitivity"]
    assert value_at_noon(bench) == [pytest.approx(100e3 / sensitivity)]
    assert "field_unusable_cleared" in kinds(bench.station)


@pytest.mark.parametrize(
    ("calibration", "value"),
    [("gain = 1000", 100_000), ("gain = 1020, since = 2026-06-21T12:01:00Z", 100_000)],
)
def test_nothing_is_converted_twice_or_left_unconverted(bench, calibration, value):
    bench.configure(**declare(bench, "kW/m^2"))
    calibrate(bench, f"calibration = [{{ {calibration} }}]")
    run(bench)
    assert value_at_noon(bench) == [value]
    newest = bench.station.column("SELECT raw FROM readings WHERE channel = 'ghi' ORDER BY ts")[-1]
    assert newest == 104


@pytest.mark.parametrize(
    ("units", "processing", "calibration", "advice"),
    [
        ("kW/m^2", "Avg", "gain = 1.02", "gain = 1000"),
        ("kW/m^2", "Avg", "offset = -1", "gain = 1000"),
        ("kW/m^2", "Avg", "sensitivity = 10", "gain = 1000"),
        ("Volts", "Avg", "sensitivity = 10", 'unit = "V"'),
        ("mV", "Tot", "sensitivity = 10", "Average or Sample"),
        ("mV", "Avg", "offset = 0.5", "a sensitivity or a gain"),
        ("kW/m^2", "Avg", "gain = 1020", None),
        ("kW/m^2", "Avg", "gain = 1", None),
        ("W/m^2", "Avg", "offset = 2", None),
        ("mV", "Avg", "gain = 66", None),
    ],
)
def test_a_calibration_that_does_not_fit_the_unit(bench, units, processing, calibration, advice):
    bench.configure(**declare(bench, units, processing))
    calibrate(bench, f"calibration = [{{ {calibration} }}]")
    run(bench, 30)
    found = bench.station.column("SELECT message FROM alerts WHERE kind = 'unit_mismatch'")
    assert [advice in message for message in found] == [True] * bool(advice)
    assert value_at_noon(bench)


def test_a_new_calibration_cannot_convert_stored_readings_again(bench):
    bench.configure(**(tables := declare(bench, "kW/m^2")))
    run(bench)
    calibrate(bench, "calibration = [{ gain = 1020 }]")
    with pytest.raises(UsageError, match="would convert them again"):
        run(bench)
    refused = bench.station.gvilog("reprocess")
    assert refused.exit_code == 2
    bench.configure(**tables)
    since = re.search(r"since = \S+Z", refused.stderr)[0]
    calibrate(bench, f"calibration = [{{ gain = 1020, {since} }}]")
    run(bench)
    assert bench.station.gvilog("reprocess").exit_code == 0
    values = bench.station.column("SELECT value FROM readings WHERE channel = 'ghi' ORDER BY ts")
    assert values[104:106] == [104_000, 105 * 1020]


def test_nor_can_one_be_removed_from_under_the_datalogger_s_own_numbers(bench):
    bench.configure(**(tables := declare(bench, "kW/m^2")))
    calibrate(bench, "calibration = [{ gain = 1020 }]")
    run(bench)
    bench.configure(**tables)
    refused = bench.station.gvilog("reprocess")
    assert (refused.exit_code, "gain = 1000" in refused.stderr) == (2, True)
    assert value_at_noon(bench) == [102_000]


@pytest.mark.parametrize("table", ["Samples", "Public"])
@pytest.mark.parametrize(
    ("units", "exit_code", "words"),
    [("mV", 1, 'unit = "mV"'), ("kW/m^2", 0, "converted from 0.85 kW/m^2")],
)
def test_probe(bench, table, units, exit_code, words):
    bench.clock.time, fields = time.time(), [FakeField("X", units=units)]
    step, origin = (30, int(time.time()) - 90) if table == "Samples" else (0, 0)
    bench.datalogger.tables = [
        FakeTable(table, fields, lambda ts: {"X": 0 * ts + 0.85}, step, origin)
    ]
    bench.configure({"ghi": "X"}, table=table)
    result = bench.station.gvilog("probe")
    assert (result.exit_code, words in result.stdout) == (exit_code, True)


@pytest.mark.parametrize(
    "unit",
    ["W/m2", "W m-2", "Wm^-2", "W m⁻²", "W/m*m", "[W/m²]", "Watts per square meter", "W/(m^2)"],
)
def test_ways_to_write_watts_per_square_metre(unit):
    assert conversion("irradiance", unit, None) == (1, 0)


def test_no_calibration_is_not_taken_for_a_conversion_that_is_near_one():
    assert not conversion("irradiance", "kJ/m^2", 900).is_part_of(1, 0)


@pytest.mark.parametrize(("units", "value"), [("kPa", 1000), ("mbar", 100), ("counts", 100)])
def test_another_kind_of_channel_is_converted_only_from_a_known_unit(bench, units, value):
    bench.configure(**declare(bench, units, channel="air"))
    calibrate(bench, '"kind" = "pressure"')
    run(bench)
    assert bench.station.column(
        "SELECT raw FROM readings WHERE ts = ? AND channel = 'air'", NOON
    ) == [value]
