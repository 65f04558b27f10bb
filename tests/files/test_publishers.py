"""Files in the shapes that networks and makers publish, against pvlib where it has a reader."""

import pandas as pd
import pvlib
import pytest

from tests.support.imports import assert_same, file_warnings, readings, run, said

COMPONENTS = ["ghi", "dni", "dhi"]
MINUTE = pd.Timedelta("1min")
UTC = ["--utc-offset", "+00:00"]


def configure(station, *names, **channels):
    channels = {name: {} for name in names} | channels
    return station.configure(timing={"interval": 3600}, channels=channels, facades={})


def spans(station):
    return station.column("SELECT DISTINCT averaged_over FROM readings")


def bsrn(minutes=range(718, 722), month=6):
    lines = ["*U0001", f" 99 {month:2} 2025  1", "         2         3         4", "*U0004"]
    lines += [" -1 -1 -1", " 13  4", "A roof", "X" * 40, "X" * 40, " 132.351 176.311  856 XXXXX"]
    lines += [" -1 -1 -1", "  10  1  -1 -1", "*C0100"]
    for n, minute in enumerate(minutes):
        dni, air = (-999, -99.9) if n == 1 else (850 + n, 21.5)
        lines.append(f" 21 {minute:4}   {900 + n:4}   0.5  890  910   {dni:4} -99.9 -999 -999")
        lines.append(
            f"{'':11}{110 + n:4}   0.5  100  120    310   0.5  300  320    {air:5}  40.0  915"
        )
    lines.append("*U0300")
    lines += [f" 21 {m:4}    180   0.5  170  190" + "   -999 -99.9 -999 -999" * 2 for m in minutes]
    return "\n".join([*lines, "*U1000", "2100 10150 20100", ""])


class TestBsrn:
    def test_it_equals_pvlib_s_whose_labels_are_the_starts(self, station):
        names = [*COMPONENTS, "temp_air", "lwd", "reflected"]
        result = run(configure(station, *names), bsrn())
        theirs, _ = pvlib.iotools.read_bsrn(station.folder / "data.csv", ("0100", "0300"))
        assert_same(station, theirs.rename(columns={"gri": "reflected"}).shift(freq=MINUTE), names)
        assert (spans(station), file_warnings(result)) == ([60], [])

    def test_months_may_be_joined_and_a_lost_line_loses_only_its_minute(self, station):
        lines = (bsrn() + bsrn(month=7)).splitlines(keepends=True)
        del lines[16]
        result = run(configure(station, "ghi"), "".join(lines))
        assert "7 stored, 0 duplicate, 0 conflicting, 1 rejected rejected line 16" in said(result)
        assert readings(station)[-1] == ("2025-07-21T12:02:00Z", 903)


@pytest.mark.parametrize("parameters", [3, 300])
def test_pangaea_s_bsrn_data_needs_no_option(station, parameters):
    content = (
        '/* DATA DESCRIPTION:\nCitation:\t"An open quote\nProject(s):\tBaseline Surface Radiation\n'
    )
    content += "\tDATE/TIME START:\t2025-06-21T12:00\n" * parameters + "*/\n"
    content += "Date/Time\tHeight [m]\tSWD [W/m**2]\tSWD max [W/m**2]\tDIR [W/m**2]\n"
    content += "2025-06-21T12:00\t2\t900\t910\t\n2025-06-21T12:01\t2\t901\t911\t850\n"
    run(configure(station, "ghi", "dni"), content)
    assert readings(station) == [("2025-06-21T12:01:00Z", 900), ("2025-06-21T12:02:00Z", 901)]
    assert readings(station, "dni") == [("2025-06-21T12:02:00Z", 850)]


NSRDB = """\
Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,Temperature Units
NSRDB,7,42.35,-3.69,-2,856,1,c
Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,DNI,DHI,Temperature,,
2022,6,21,9,30,950,900,850,110,21.5,,
2022,6,21,10,30,960,910,860,111,22.5,,
"""


def test_nsrdb_s_rows_are_instants_in_the_zone_of_its_second_line(station):
    run(configure(station, *COMPONENTS, "temp_air"), NSRDB)
    theirs, _ = pvlib.iotools.read_nsrdb_psm4(station.folder / "data.csv")
    assert_same(station, theirs, [*COMPONENTS, "temp_air"])
    assert (readings(station)[0], spans(station)) == (("2022-06-21T11:30:00Z", 900), [0])


CAMS = """\
# Title: a test; of "CAMS"
# Latitude (positive North, ISO 19115): 42.3510
# Longitude (positive East, ISO 19115): -3.6890
# Altitude (m): 856.00
# Time reference: Universal time (UT)
# Summarization (integration) period: 0 year 0 month 0 day 0 h 15 min 0 s
# Observation period;TOA;Clear sky GHI;GHI;BHI;DHI;BNI
2025-06-21T12:00:00.0/2025-06-21T12:15:00.0;310.0;240.0;225.25;200.0;25.25;212.5
2025-06-21T12:15:00.0/2025-06-21T12:30:00.0;310.0;240.0;226.5;201.0;25.5;nan
"""


def test_cams_s_energies_equal_pvlib_s_irradiances(station):
    assert file_warnings(run(configure(station, *COMPONENTS), CAMS)) == []
    theirs, _ = pvlib.iotools.read_cams(station.folder / "data.csv", label="right")
    assert_same(station, theirs, COMPONENTS)
    assert (readings(station)[0], spans(station)) == (("2025-06-21T12:15:00Z", 901), [900])


def test_cams_in_solar_time_is_refused(station):
    content = CAMS.replace("Universal time (UT)", "True solar time (TST)")
    assert "true solar time" in run(configure(station, "ghi"), content).stderr


@pytest.mark.parametrize("name", ["abq25172.dat", "msn25172.dat"])
def test_solrad_equals_pvlib_s(station, name):
    lines = [" Town", "   43.07250 -89.41133 271 -6 version 1"]
    for n in range(3):
        values = [900 + n, 850, -9999.9 if n else 110, 200, 40] + [300] * 3 * ("msn" in name)
        line = f" 2025 172  6 21 18 {n:2} 18.000  20.00"
        line += "".join(f" {value:7.1f} {int(value < 0)}" for value in values)
        lines.append(line + f" {0.5:9.3f}" * (len(values) - 1))
    run(configure(station, *COMPONENTS), "\n".join([*lines, ""]), name=name)
    assert_same(station, pvlib.iotools.read_solrad(station.folder / name)[0], COMPONENTS)
    assert len(readings(station)) == 3


def test_srml_equals_pvlib_s_whose_labels_are_the_starts(station):
    content = "94255\t2025\t1000\t0\t2010\t0\t9300\t0\n"
    for time, flag in ((2350, 12), (2355, 99), (2400, 11)):
        content += f"172\t{time}\t1\t{flag}\t2\t12\t15.5\t12\n"
    run(configure(station, "ghi", "dni", "temp_air"), content, "--utc-offset", "-08:00")
    theirs = pvlib.iotools.read_srml(station.folder / "data.csv")
    theirs = theirs.rename(columns=lambda name: name.removesuffix("_0")).shift(freq=5 * MINUTE)
    assert_same(station, theirs, ["ghi", "dni", "temp_air"])
    assert len(readings(station)) == 2


def pvgis_epw(comment):
    rows = [
        f"2019,6,21,{hour},0,?,20.0,8,50,93000,0,0,300,{800 + hour},850,110\n" for hour in (12, 13)
    ]
    return (
        "LOCATION,unknown,-,unknown,ECMWF/ERA,unknown,42.35,-3.69,1,856\n"
        f"COMMENTS 2,{comment}\nDATA PERIODS,1,1,Data,Friday,6/21,6/21\n{''.join(rows)}"
    )


class TestPvgisEpw:
    CONTENT = pvgis_epw("Irradiance Time Offset (h):-0.8300")

    def test_its_rows_are_instants_in_utc_at_its_offset(self, station):
        run(configure(station, "ghi"), self.CONTENT)
        assert readings(station) == [("2019-06-21T11:10:12Z", 812), ("2019-06-21T12:10:12Z", 813)]
        assert spans(station) == [0]

    @pytest.mark.parametrize(
        "option",
        [
            ["--stamps", "start"],
            ["--utc-offset", "+00:30"],
            ["--step", "600"],
            ["--time-column", "1"],
        ],
    )
    def test_an_option_that_cannot_apply_is_refused(self, station, option):
        result = run(configure(station, "ghi"), self.CONTENT, *option)
        assert (result.exit_code, f"{option[0]} cannot apply" in said(result)) == (2, True)

    def test_without_its_offset_it_is_refused(self, station):
        assert "lacks the Irradiance Time Offset" in said(run(station, pvgis_epw("")))


def test_hobo_with_its_zone_its_units_and_rows_that_leave_out_the_events(station):
    content = (
        '"Plot Title: Mast"\n"#","Date Time, GMT-05:00",'
        '"Solar Radiation, W/m² (LGR S/N: 1, SEN S/N: 2)",'
        '"Temp, °F (LGR S/N: 1, SEN S/N: 3)",'
        '"Host Connected (LGR S/N: 1)","End Of File (LGR S/N: 1)"\n'
        "1,06/21/25 07:10:00 AM,900.6,50.0\n2,06/21/25 07:14:12 AM,,,Logged,\n"
        "3,06/21/25 07:20:00 AM,901.9,59.0\n"
    )
    configure(station, ghi={"column": "Solar Radiation"}, temp_air={"column": "Temp"})
    assert file_warnings(run(station, content)) == []
    assert readings(station) == [("2025-06-21T12:10:00Z", 900.6), ("2025-06-21T12:20:00Z", 901.9)]
    assert [raw for _, raw in readings(station, "temp_air")] == [10, 15]


def test_dwd_s_joules(station):
    content = "STATIONS_ID;MESS_DATUM;  QN;DS_10;GS_10;eor\n"
    content += (
        "  77;202506211210;    3;-999;  54.0;eor\n  77;202506211220;    3;   6.6;  54.6;eor\n"
    )
    run(configure(station, "ghi", "dhi"), content)
    assert readings(station) == [("2025-06-21T12:10:00Z", 900), ("2025-06-21T12:20:00Z", 910)]
    assert readings(station, "dhi") == [("2025-06-21T12:20:00Z", 110)]


def test_weewx_s_units_come_from_its_rows(station):
    content = "dateTime,usUnits,interval,outTemp,radiation\n"
    content += "1750507800,1,10,50,900\n1750508400,1,10,59,910\n1750509000,17,10,15,920\n"
    result = run(configure(station, "ghi", "temp_air"), content)
    assert readings(station, "temp_air") == [
        ("2025-06-21T12:10:00Z", 10),
        ("2025-06-21T12:20:00Z", 15),
    ]
    assert "line 4: its usUnits is not 1" in result.stdout


class TestByPosition:
    SMARTEXPLORER = (
        "sep=;\n.sts.hdr;Date;Time;Channel;Status;\n.sts;2025-06-21;12:00:00;01;Ready;\n"
        ".data.hdr;Channels;#;Ch.1;Ch.1;Ch.2;Ch.2;\n"
        ".data.hdr;Date;Time;Radiation;Temperature;Radiation;Temperature;\n"
        ".data.hdr;;;I (W/m2);T (K);I (W/m2);T (K);\n"
        ".data;2025-06-21;12:10:00;110;298.15;900;298.15;\n"
        ".sts;2025-06-21;12:15:00;01;Ready;\n.data;2025-06-21;12:20:00;111;298.15;910;298.15;\n"
    )
    NO_HEADER = '"2025-06-21 12:10:00",0,110,5,6,900\n"2025-06-21 12:20:00",1,111,5,6,910\n'
    ARRAY = "110,2025,172,1210,110,900\n110,2025,172,1220,111,910\n"
    EXPECTED = (("2025-06-21T12:10:00Z", 900), ("2025-06-21T12:20:00Z", 910))

    @pytest.mark.parametrize(
        ("content", "message"),
        [(SMARTEXPLORER, '"Radiation" (column 6)'), (NO_HEADER, "position"), (ARRAY, "position")],
    )
    def test_the_refusal_asks_for_a_position_and_that_works(self, station, content, message):
        assert message in said(run(configure(station, ghi={"column": "Radiation"}), content, *UTC))
        result = run(configure(station, ghi={"column": 6}), content, *UTC)
        assert (*readings(station), file_warnings(result)) == (*self.EXPECTED, [])

    def test_mixed_arrays_are_refused_with_a_way_to_part_them(self, station):
        content = self.ARRAY + "124,2025,172,2400,12.9\n"
        result = run(configure(station, ghi={"column": 6}), content, *UTC)
        assert "mixed-array file with the arrays 110, 124" in said(result)
        assert "grep '^110,'" in said(result)

    @pytest.mark.parametrize(("position", "message"), [(1, "gives the time"), (7, "position")])
    def test_a_position_that_holds_no_values(self, station, position, message):
        result = run(configure(station, ghi={"column": position}), self.NO_HEADER, *UTC)
        assert (result.exit_code, message in said(result)) == (2, True)

    def test_one_that_is_meant_for_other_files_gets_a_warning(self, station):
        assert "this format has it in column 7" in said(
            run(configure(station, ghi={"column": 6}), NSRDB)
        )
