"""Each format on a small file of our own, and the real files against pvlib's readers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from tests.support.imports import assert_same, readings, run
from tests.support.stations import GOLDEN, HOLZKIRCHEN, LYNGBY

WEATHER = {name: {} for name in ("ghi", "dni", "dhi", "temp_air")}
TOA5 = """\
"TOA5","Roof","CR3000","E1234","CR3000.Std.32","CPU:solar.CR3","4321","Min10"
"TIMESTAMP","RECORD","GHI_Avg","Rad(1,2)","GHI_TMx","Note"
"TS","RN","W/m^2","W/m²","TS",""
"","","Avg","Smp","TMx","Smp"
"2026-06-21 23:40:00",17,-1.25,"NAN","2026-06-21 23:31:00","a, b"
"2026-06-21 23:50:00",18,-7999,2.5,"2026-06-21 23:41:00",""
"2026-06-21 24:00:00",0,"INF",7999,"2026-06-21 23:51:00",""
"2026-06-22 00:10:00.5",1,-1.5,3,"2026-06-22 00:01:00",""
"2026-06-22 00:10:00.5",1,-1.5,3,"2026-06-22 00:01:00",""
"2026-06-22 00:10:00",2,-9,3,"2026-06-22 00:01:00",""
"""


@pytest.fixture
def datalogger_station(station):
    datalogger = {
        "driver": "pakbus",
        "port": "/dev/ttyUSB0",
        "table": "Min10",
        "utc_offset": "+01:00",
    }
    channels = {
        "ghi": {"instrument": "it", "field": "GHI"},
        "v_s": {"instrument": "it", "field": "Rad(1,2)"},
    }
    return station.configure(instruments={"it": datalogger}, channels=channels)


@pytest.mark.parametrize(
    "content",
    [
        TOA5,
        TOA5.replace("\n", "\r\n").rstrip().encode("cp1252"),
        TOA5.replace('","', "\t")
        .replace('",', "\t")
        .replace(',"', "\t")
        .replace("7,", "7\t")
        .replace("8,", "8\t")
        .replace('"', "")
        .replace("9,", "9\t")
        .replace(",-", "\t-")
        .replace("5,3", "5\t3"),
    ],
    ids=["as written", "Windows", "through a spreadsheet"],
)
def test_toa5_with_its_quirks_on_its_datalogger_s_clock(datalogger_station, content):
    result = run(datalogger_station, content)
    assert "TOA5" in result.stdout
    assert "6 read: 3 stored, 1 duplicate, 1 conflicting, 0 rejected, 1 empty" in result.stdout
    assert readings(datalogger_station) == [
        ("2026-06-21T22:40:00Z", -1.25),
        ("2026-06-21T23:10:00Z", -1.5),
    ]
    assert readings(datalogger_station, "v_s") == [
        ("2026-06-21T22:50:00Z", 2.5),
        ("2026-06-21T23:10:00Z", 3),
    ]
    assert datalogger_station.column(
        "SELECT DISTINCT averaged_over FROM readings ORDER BY channel"
    ) == [600, 0]


def test_toa5_without_record_numbers_and_a_flag_over_the_datalogger_s_clock(datalogger_station):
    content = 'TOA5,x\nTIMESTAMP,GHI\nTS,W/m^2\n,Avg\n"2026-06-21 12:00:00",5\n'
    run(datalogger_station, content, "--utc-offset", "+03:00", "--step", "60")
    assert readings(datalogger_station) == [("2026-06-21T09:00:00Z", 5)]


PLACE = "Latitude (decimal degrees):\t42.351\nLongitude (decimal degrees):\t-3.689\n"
PLACE += "Elevation (m):\t856\n"
SERIES = PLACE + (
    "Radiation database:\tPVGIS-SARAH3\n\n\nSlope: 0 deg. \nAzimuth: 0 deg. \n"
    "time,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int\n"
    "20200621:1110,800.5,100.25,0.0,66.1,24.5,2.1,0.0\n20200621:1210,820.0,110.0,0.0,71.0,25.5,2.3,0.0\n"
    "\nGb(i): Beam irradiance (W/m2)\n\n\nPVGIS (c) European Union, 2001-2026\n"
)


class TestPvgis:
    @pytest.fixture
    def station(self, station):
        return station.configure(timing={"interval": 3600}, channels=WEATHER, facades={})

    def test_an_hourly_series_equals_pvlib_s(self, station):
        assert "2 read: 2 stored" in run(station, SERIES).stdout
        theirs = pvlib.iotools.read_pvgis_hourly(station.folder / "data.csv")[0]
        theirs["ghi"], theirs["dhi"] = (
            theirs.poa_direct + theirs.poa_sky_diffuse,
            theirs.poa_sky_diffuse,
        )
        assert_same(station, theirs, ["ghi", "dhi", "temp_air"])
        assert station.column("SELECT usable FROM horizontal") == [1, 1]

    @pytest.mark.parametrize("blank", ["", "   ", ",,,,,,,"])
    def test_a_blank_row_is_not_its_footer(self, station, blank):
        content = SERIES.replace("20200621:1210", f"{blank}\n20200621:1210")
        assert "2 read: 2 stored" in run(station, content).stdout

    def test_rows_after_its_footer_are_not_lost_in_silence(self, station):
        (path := station.folder / "two.csv").write_text(SERIES + SERIES.replace("2020", "2021"))
        assert "rows follow its footer" in station.gvilog("import", path).stderr

    def test_a_tilted_series_is_never_taken_for_ghi(self, station):
        assert (
            "channel ghi was not imported"
            in run(station, SERIES.replace("Slope: 0", "Slope: 30")).stderr
        )

    def test_a_typical_year_is_moved_by_its_stated_offset(self, station):
        rows = "time(UTC),T2m,RH,G(h),Gb(n),Gd(h)\n"
        rows += "20140621:1200,24,40,900,850,100\n20140621:1300,25,40,880,840,99\n"
        run(
            station,
            f"{PLACE}Irradiance Time Offset (h): 0.1667\nmonth,year\n6,2014\n{rows}\nT2m: air\n",
        )
        assert readings(station, "dni") == [
            ("2014-06-21T12:10:00Z", 850),
            ("2014-06-21T13:10:00Z", 840),
        ]


def test_an_epw_with_several_rows_an_hour_and_missing_values(station):
    head = (
        "LOCATION,x,-,-,y,0,42.35,-3.69,1.0,856\n"
        + "COMMENTS 1,z\n" * 6
        + "DATA PERIODS,1,2,Data,Sunday,6/21,6/21\n"
    )
    rows = [
        f"2026,6,21,13,{minute},?,99.9,9,9,9,0,0,0,{ghi},9999,100\n"
        for minute, ghi in ((30, 900), (60, 910))
    ]
    run(
        station.configure(timing={"interval": 1800}, channels=WEATHER, facades={}),
        head + "".join(rows),
    )
    assert readings(station) == [("2026-06-21T11:30:00Z", 900), ("2026-06-21T12:00:00Z", 910)]
    assert readings(station, "dni") == readings(station, "temp_air") == []


def test_surfrad_s_flags_feed_the_instrument_test(station):
    rows = (
        f" 2026 172 6 21 12 {n} 12.0 20.0 {value} {flag}" + " -9999.9 1" * 19
        for n, (value, flag) in enumerate([(900, 0), (5, 1), (-9999.9, 1)])
    )
    result = run(station, " Town\n 40.05 88.37 213 m version 1\n" + "\n".join(rows) + "\n")
    assert station.column("SELECT failed FROM readings") == ["", "instrument"]
    assert "it is for latitude 40.05, longitude -88.37, not this station" in result.stderr


def test_midc_asks_which_of_two_global_sensors(station):
    content = "0,Year,DOY,PST,Global Horiz (a) [W/m^2],Global Horiz (b) [W/m^2]\n"
    content += "0,2026,1,959,1,2\n0,2026,1,1000,3,4\n"
    assert "Choose with channels.ghi.column" in run(station, content).stderr
    run(station.configure(channels={"ghi": {"column": "Global Horiz (b)"}}, facades={}), content)
    assert readings(station) == [("2026-01-01T17:59:00Z", 2), ("2026-01-01T18:00:00Z", 4)]


def sun_and_unit_warnings(result):
    assert (result.exit_code, "0 conflicting, 0 rejected" in result.stdout) == (0, True)
    return [line for line in result.stderr.splitlines() if "daylight" in line or "W/m²" in line]


class TestRealFiles:
    @pytest.mark.parametrize("name", ["723170TYA.CSV", "703165TY.csv"])
    def test_tmy3_equals_pvlib_s(self, station, name):
        path = Path(pvlib.__file__).parent / "data" / name
        theirs, about = pvlib.iotools.read_tmy3(path)
        site = {key: about[key] for key in ("latitude", "longitude")}
        station.configure(station=site, timing={"interval": 3600}, channels=WEATHER, facades={})
        assert sun_and_unit_warnings(station.gvilog("import", path)) == []
        assert_same(station, theirs, WEATHER)

    def test_surfrad_equals_pvlib_s(self, station, reference):
        path, site = (
            reference / "data/surfrad-slv16001.dat",
            {"latitude": 37.7, "longitude": -105.92},
        )
        station.configure(station=site, channels=WEATHER | {"reflected": {}}, facades={})
        assert sun_and_unit_warnings(station.gvilog("import", path)) == []
        theirs = pvlib.iotools.read_surfrad(path)[0].rename(columns={"uw_solar": "reflected"})
        assert_same(station, theirs, [*WEATHER, "reflected"])

    def test_midc_equals_pvlib_s(self, station, reference):
        path, site = (
            reference / "data/midc_raw_20181018.txt",
            {"latitude": 32.2297, "longitude": -110.9553},
        )
        channels = WEATHER | {
            "ghi": {"column": "Global Horiz (platform)"},
            "body": {"column": "Temp CHP1"},
        }
        station.configure(station=site, channels=channels, facades={})
        assert sun_and_unit_warnings(station.gvilog("import", path)) == []
        names = pvlib.iotools.midc.MIDC_VARIABLE_MAP["UAT"] | {"Temp CHP1 [deg C]": "body"}
        assert_same(
            station,
            pvlib.iotools.read_midc(path, names, raw_data=True).replace(-7999, np.nan),
            channels,
        )

    @pytest.mark.parametrize(
        ("name", "site", "column", "offset"),
        [
            ("srrl_2014-07_15min.csv", GOLDEN, "ghi", None),
            ("holzkirchen_2013_10min.csv", HOLZKIRCHEN, "ghi", None),
            ("holzkirchen_2018-19_10min.csv", HOLZKIRCHEN, "ghi", None),
            ("dtu_2025_03.csv", LYNGBY, "GHI", "+00:00"),
            ("irradiance_RMIS_NREL.csv", GOLDEN, "irradiance_ghi__7981", "-07:00"),
        ],
    )
    def test_csv_equals_pandas_s_and_matches_the_sun(
        self, station, reference, name, site, column, offset
    ):
        station.configure(
            station=site, timing={"interval": 900}, channels={"ghi": {"column": column}}, facades={}
        )
        options = ["--utc-offset", offset] if offset else []
        assert (
            sun_and_unit_warnings(station.gvilog("import", reference / "data" / name, *options))
            == []
        )
        theirs = pd.read_csv(reference / "data" / name, index_col=0).rename(columns={column: "ghi"})
        theirs.index = pd.to_datetime(theirs.index)
        assert_same(station, theirs if theirs.index.tz else theirs.tz_localize(offset), ["ghi"])

    @pytest.mark.parametrize(
        ("name", "column"),
        [
            ("cr1000_promice.dat", "ShortwaveRadiationIn_Avg"),
            ("cr1000x_compass_ptr.dat", "SlrFD_W_Avg"),
            ("cr1000x_gcnet.dat", "SWUpper"),
            ("cr3000_cookeast_flux.dat", "Rn"),
            ("cr3000_cookeast_met_nan.dat", "Rn_meas_Avg"),
            ("cr3000_ros_ws_tabs.dat", "NetSW_Avg"),
        ],
    )
    def test_toa5_equals_pandas_s(self, station, reference, name, column):
        path, tabs = reference / "data/toa5" / name, "tabs" in name
        station.configure(
            timing={"interval": 1800}, channels={"ghi": {"column": column}}, facades={}
        )
        step = ["--step", "900"] if "nan" in name else []
        result = station.gvilog("import", path, "--utc-offset", "+00:00", *step)
        assert result.exit_code == 0
        assert ('ghi is in "Vx10^-5"' in result.stderr) == ("promice" in name)
        theirs = pd.read_csv(
            path,
            sep="\t" if tabs else ",",
            skiprows=[0, 2, 3],
            index_col=0,
            na_values=["NAN", 7999, -7999],
        )
        theirs.index = pd.to_datetime(theirs.index, dayfirst=tabs, utc=True)
        assert_same(
            station, theirs[~theirs.index.duplicated()].rename(columns={column: "ghi"}), ["ghi"]
        )


def test_a_toa5_maximum_is_not_imported_as_a_mean(station):
    station.configure(channels={"ghi": {}}, facades={})
    result = run(station, TOA5.replace('"Avg"', '"Max"'), "--utc-offset", "+00:00")
    assert (result.exit_code, "not a mean" in result.stderr) == (2, True)
