"""A unit that is known exactly is converted, and any other is named in a warning."""

import pytest

from tests.support.imports import file_warnings, readings, run, said


def table(name, value, below="", times=("12:10", "12:20")):
    rows = [f"2026-06-21T{time}Z;{value}\n" for time in times]
    return "".join([f"time;{name}\n", f";{below}\n" if below else "", *rows])


def with_channel(station, name, **settings):
    return station.configure(channels={name: settings}, facades={})


def values(station):
    return station.column("SELECT DISTINCT value FROM readings")


@pytest.mark.parametrize(
    ("channel", "name", "below", "written", "value"),
    [
        ("ghi", "ghi [kW/m²]", "", 0.8512, 851.2),
        ("ghi", "GHI kW/m2", "", 0.8, 800),
        ("ghi", "ghi_kW_m2", "", 0.8, 800),
        ("ghi", "ghi", "Wh m-2", 100, 600),
        ("ghi", "ghi", "[J/cm²]", 48, 800),
        ("ghi", "ghi (MJ/m^2) (roof)", "", 0.48, 800),
        ("ghi", "ghi", "I (mW/cm2)", 80, 800),
        ("temp_air", "temp_air, °F (LGR S/N: 1, SEN S/N: 2)", "", 50, 10),
        ("temp_air", "temp_air", "Deg F", 32, 0),
        ("temp_air", "temp_air (K)", "", 283.15, 10),
        ("ghi", "ghi - kW/m^2", "", 0.8, 800),
        ("ghi", "kW/m² ghi", "", 0.8, 800),
        ("ghi", "ghi (MJ m-2 h-1)", "", 2.88, 800),
        ("ghi", "ghi (Ly)", "", 3, 209.2),
        ("ghi", "ghi (Ly/min)", "", 0.3, 209.2),
        ("temp_air", "temp_air (0.1 °C)", "", 215, 21.5),
        ("temp_air", "temp_air [Â°F]", "", 50, 10),
        ("ghi", "ghi", "kW/m\ufffd", 0.8, 800),
        ("temp_air", "temp_air(℉)", "", 50, 10),
        ("albedo", "albedo [%]", "", 25, 0.25),
    ],
)
def test_a_stated_unit_is_converted(station, channel, name, below, written, value):
    result = run(with_channel(station, channel), table(name, written, below))
    assert (values(station), file_warnings(result)) == ([value], [])
    assert f"converted {channel} from" in said(result)


@pytest.mark.parametrize(
    "name", ["ghi (W/m^2)", "ghi [Wm⁻²]", "ghi (Watts/meter^2)", "ghi (platform)", "ghi_Avg"]
)
def test_watts_or_no_unit_are_left_alone(station, name):
    result = run(with_channel(station, "ghi"), table(name, 800))
    assert (values(station), "converted" in result.stdout, file_warnings(result)) == (
        [800],
        False,
        [],
    )


@pytest.mark.parametrize(
    ("kind", "name", "written", "value"),
    [
        ("wind_speed", "Wind Speed - km/h", 36, 10),
        ("wind_speed", "WS_kph_Avg", 36, 10),
        ("wind_speed", "wind [km h-1]", 36, 10),
        ("pressure", "Barometer - mm Hg", 750, 999.918),
        ("pressure", "kPa Atmospheric Pressure", 98, 980),
        ("rain", "Rain - in", 1, 25.4),
        ("rain", "rain_in", 1, 1),
        ("rain", "in Precipitation", 1, 25.4),
        ("wind_speed", "WindSpeedKPH", 36, 10),
        ("pressure", "Barometer (in Hg)", 30, 1015.9167),
    ],
)
def test_a_unit_without_brackets(station, kind, name, written, value):
    run(with_channel(station, "x", kind=kind, column=name), table(name, written))
    assert values(station) == [value]


def test_a_unit_in_a_legend_above_the_header(station):
    legend = "# Q = Global radiation (in J/cm2) for each period\n"
    run(with_channel(station, "ghi", column="Q"), legend + table("Q", 48))
    assert values(station) == [800]


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("# PA sensor, good to 2000 (Pa)\n", ""),
        ("# PA: PTB110, accuracy 30 (Pa)\n", ""),
        ("", "PA"),
    ],
)
def test_a_remark_or_a_repeated_name_is_no_unit(station, above, below):
    run(with_channel(station, "x", column="PA", unit="kPa"), above + table("PA", 84, below))
    assert values(station) == [84]


def test_a_maximum_does_not_pass_for_the_mean(station):
    run(with_channel(station, "ghi"), table("GHI (max);GHI (avg)", "900;800"))
    assert values(station) == [800]


def test_a_name_that_suggests_fahrenheit_gets_a_warning_even_on_a_cold_day(station):
    result = run(
        with_channel(station, "temp_air", column="TemperatureF"), table("TemperatureF", 35)
    )
    assert 'set unit = "°F"' in said(result)


def test_joined_files_whose_units_differ_are_refused(station):
    content = table("ghi", 800, "W/m2") + table("ghi", 0.8, "kW/m2", ("12:30", "12:40"))
    assert (
        "line 6 is another header"
        in run(with_channel(station, "ghi"), content.replace("\n;", "\nTS;")).stderr
    )


def test_tenths_of_a_degree_are_not_called_fahrenheit(station):
    assert "gain = 0.1" in said(run(with_channel(station, "temp_air"), table("temp_air", 165)))


@pytest.mark.parametrize(
    ("settings", "written"),
    [({"kind": "pressure"}, 98), ({"kind": "irradiance"}, 0.6), ({"kind": "humidity"}, 0.6)],
)
def test_any_channel_of_the_wrong_size_gets_a_warning(station, settings, written):
    content = table("x", written, times=[f"12:{minute}" for minute in range(10, 40)])
    assert "x does not look like" in said(run(with_channel(station, "x", **settings), content))


def test_a_letter_after_a_name_is_no_unit(station):
    run(with_channel(station, "temp_air", column="TA_F"), table("TA_F", 20))
    assert values(station) == [20]


@pytest.mark.parametrize(
    ("settings", "unit", "written", "value"),
    [
        ({"kind": "pressure"}, "Pa", 93_500, 935),
        ({"unit": "km/h"}, "m/s", 10, 36),
        ({"unit": "°F"}, "°C", 10, 50),
        ({"kind": "longwave"}, "J/cm2", 18, 300),
        ({"kind": "rain"}, "in", 0.5, 12.7),
        ({}, "kW/m2", 0.8, 0.8),
    ],
)
def test_any_other_channel_gets_its_own_unit(station, settings, unit, written, value):
    run(with_channel(station, "x", **settings), table(f"x [{unit}]", written))
    assert values(station) == [value]


class TestTheChannelSUnit:
    @pytest.mark.parametrize(
        ("channel", "unit", "written", "value"),
        [("ghi", "J/cm²", 48, 800), ("dni", "kW/m2", 0.8, 800), ("temp_air", "degF", 50, 10)],
    )
    def test_it_serves_for_a_file_that_states_none(self, station, channel, unit, written, value):
        result = run(with_channel(station, channel, unit=unit), table(channel, written))
        assert (values(station), f"as channels.{channel}.unit says" in result.stdout) == (
            [value],
            True,
        )
        assert station.config.measurand_of(channel).unit in ("W/m²", "°C")

    def test_the_file_s_own_unit_comes_first(self, station):
        run(with_channel(station, "ghi", unit="J/cm²"), table("ghi [W/m2]", 800))
        assert values(station) == [800]

    def test_an_export_of_readings_is_not_converted_again(self, station):
        run(with_channel(station, "ghi", unit="J/cm²"), table("ghi", 48))
        assert "2 duplicate" in run(station, station.gvilog("export", "readings").stdout).stdout


def test_an_energy_is_divided_by_each_row_s_own_period(station):
    rows = ["12:00Z/PT10M;100", "12:10Z/PT10M;100", "12:20Z/PT5M;50"]
    content = "t;ghi [Wh/m2]\n" + "".join(f"2026-06-21T{row}\n" for row in rows)
    run(with_channel(station, "ghi"), content)
    assert [raw for _, raw in readings(station)] == [600, 600, 600]


@pytest.mark.parametrize(
    ("unit", "options", "advice"),
    [
        ("mV", [], 'its sensitivity and unit = "mV"'),
        ("umol/s/m^2", [], "a calibration with a gain"),
        ("Wh/m2", ["--stamps", "instant"], "must be imported as means"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_named(station, unit, options, advice):
    result = run(with_channel(station, "ghi"), table("ghi", 12, unit), *options)
    assert (values(station), advice in said(result), unit in result.stderr) == (
        [12],
        True,
        True,
    )


@pytest.mark.parametrize(("written", "unit"), [(293.15, "K"), (68, "°F")])
def test_values_that_look_like_kelvin_or_fahrenheit(station, written, unit):
    content = table("temp_air", written)
    assert f'set unit = "{unit}"' in said(
        run(with_channel(station, "temp_air"), content, "--dry-run")
    )
    result = run(with_channel(station, "temp_air", unit=unit), content)
    assert (values(station), file_warnings(result)) == ([20], [])


class TestCalibrations:
    KILOWATTS = table("ghi [kW/m2]", 0.8)

    def test_one_takes_the_place_of_the_conversion(self, station):
        result = run(with_channel(station, "ghi", calibration=[{"gain": 1020}]), self.KILOWATTS)
        assert (readings(station)[0][1], values(station), file_warnings(result)) == (0.8, [816], [])

    def test_one_that_lacks_the_conversion_gets_a_warning(self, station):
        result = run(with_channel(station, "ghi", calibration=[{"gain": 1.02}]), self.KILOWATTS)
        assert "must include gain = 1000" in said(result)

    def test_the_rows_before_a_dated_one_are_converted(self, station):
        calibration = {"gain": 1020, "since": "2026-06-21T12:10:00Z"}
        run(with_channel(station, "ghi", calibration=[calibration]), self.KILOWATTS)
        assert station.column("SELECT value FROM readings ORDER BY ts") == [800, 816]

    def test_a_later_one_cannot_convert_the_readings_again_until_they_are_undone(self, station):
        run(with_channel(station, "ghi"), self.KILOWATTS)
        with_channel(station, "ghi", calibration=[{"gain": 1020}])
        assert "would convert them again" in said(station.gvilog("reprocess"))

        with_channel(station, "ghi").run("import", "--undo", "1")
        run(with_channel(station, "ghi", calibration=[{"gain": 1020}]), self.KILOWATTS)
        station.run("reprocess")
        assert values(station) == [816]
