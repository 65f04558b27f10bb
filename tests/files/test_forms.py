"""Files as people save them: each gives the clean file's result, or a message with the cause."""

import gzip
import re

import pytest

from tests.support.imports import CLEAN, MEANS, means, readings, run, said

UTC = ["--utc-offset", "+00:00"]
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def restamped(pattern, header="time"):
    """`pattern` gets the minute."""
    return re.sub(r"2026-06-21T12:(\d\d):00Z", lambda m: pattern.format(m[1]), CLEAN).replace(
        "time", header
    )


FORMS = {
    "clean": (CLEAN, []),
    "BOM and CRLF": (CLEAN.replace("\n", "\r\n").encode("utf-8-sig"), []),
    "CR": (CLEAN.replace("\n", "\r"), []),
    "UTF-16 and tabs": (CLEAN.replace(",", "\t").encode("utf-16"), []),
    "UTF-16 with no mark": (CLEAN.encode("utf-16-le"), []),
    "Windows-1252": (CLEAN.replace("ghi", "GHI [W/m²]").encode("cp1252"), []),
    "gzip": (gzip.compress(CLEAN.encode("utf-16")), []),
    "semicolons": (CLEAN.replace(",", ";"), []),
    "decimal commas": (EUROPEAN, []),
    "decimal commas and thousands": (EUROPEAN.replace("1003", "1.003"), []),
    "quoted decimal commas": (re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN), []),
    "thousands": (CLEAN.replace("1003", '"1,003"'), []),
    "title rows": ("Roof station, June\n# Exported: 2026-06-22 09:00\nsep=,\n\n" + CLEAN, []),
    "unit rows": ("".join([HEADER, ",W/m2,W/m2\n", "UTC,Avg,Avg\n", *ROWS]), []),
    "blank rows": ("\n" + CLEAN.replace("\n", "\n,,\n\n"), []),
    "case and padding": (CLEAN.replace("ghi,v_s", ' GHI , "V_S"').replace(",4", ",  4"), []),
    "trailing delimiters": (CLEAN.replace("0\n", "0,\n"), []),
    "other columns": (
        "".join(f"{'site' if line == HEADER else 'roof'},{line}" for line in [HEADER, *ROWS]),
        [],
    ),
    "a note on two lines": (
        CLEAN.replace("v_s", "v_s,note").replace("0\n", '0,"a\nb"\n').replace("25\n", "25,\n"),
        [],
    ),
    "no final line end": (CLEAN.rstrip(), []),
    "date and time apart": (restamped("2026-06-21,12:{}", "date,time"), UTC),
    "day first": (restamped("21/06/2026 12:{}"), UTC),
    "day first with dots": (restamped("21.06.26 12:{}:00"), UTC),
    "month first": (restamped("6/21/2026 12:{}:00 PM"), UTC),
    "month names": (restamped("21-Jun-2026 12:{}"), UTC),
    "a column for each part": (restamped("2026,6,21,12,{}", "Year,Month,Day,Hour,Minute"), UTC),
    "fractions of a second": (restamped("2026/06/21 12:{}:00.012 UTC"), []),
    "Unix seconds": (
        re.sub(r"2026\S{10}(\d)0:00Z", lambda m: str(1782043200 + 600 * int(m[1])), CLEAN),
        [],
    ),
    "its own zone": (restamped("2026-06-21T14:{}+02:00"), []),
    "spaces": (CLEAN.replace(",,", ",NA,").replace(",", "  "), []),
    "a header as a comment": ("# " + CLEAN, []),
    "a long preamble": ("# Sensor: CMP11, 2 m above the roof\n" * 900 + CLEAN, []),
    "notes beside the table": (CLEAN.replace("v_s", "v_s,,Notes").replace("400", "400,,moved"), []),
    "a padded title": ("Roof,June,\n" + CLEAN, []),
    "a fixed offset": (restamped("2026-06-21 05:{}:00"), ["--utc-offset", "-07:00"]),
    "a named zone": (restamped("2026-06-21 14:{}"), ["--timezone", "Europe/Madrid"]),
    "start stamps": (
        re.sub(r":(\d)0:", lambda m: f":{int(m[1]) - 1}0:", CLEAN),
        ["--stamps", "start"],
    ),
    "unsorted and repeated": ("".join([HEADER, *ROWS[::-1], ROWS[0]]), []),
    "two files end to end": (("\ufeff" + CLEAN) * 2, []),
    "a row of nothing but NA": (CLEAN + "NA,NA,NA\n", []),
} | {
    f"missing as {text}": (CLEAN.replace(",,", f",{text},"), [])
    for text in (
        '"NAN"',
        "NA",
        "#N/A",
        "#DIV/0!",
        "null",
        "-",
        "-INF",
        "-7999",
        "-9999.9",
        "-2147483648",
    )
}


@pytest.mark.parametrize(("content", "options"), FORMS.values(), ids=FORMS)
def test_each_form_gives_the_clean_result(station, content, options):
    result = run(station, content, *options)
    assert (result.exit_code, means(station)) == (0, MEANS)
    assert "0 conflicting, 0 rejected" in result.stdout


@pytest.mark.parametrize(
    "midnight", ["2026-06-20 24:00", "2026-06-20 24:00:00", "2026-06-21", "2026-06-21 12:00 am"]
)
def test_midnight(station, midnight):
    run(station, f"time,ghi\n{midnight},-1\n2026-06-21 00:10,-2\n", *UTC)
    assert readings(station) == [("2026-06-21T00:00:00Z", -1), ("2026-06-21T00:10:00Z", -2)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2026-06-21T12:40:00Z,8o3,", '"8o3" in column "ghi" is not a number'),
        ("2026-06-21T12:40:00Z,803,5,1", "it has 4 cells, but the header has 3"),
        ("2026-06-21T12:40:00Z,80", "it has 2 cells"),  # cut off
        ("2026-06-21T12:4", "it has 1 cells"),
        ('2026-06-21T12:40:00Z,"80', "it has 2 cells"),
        ("2026-06-21T12:40:00Z,,4\0\0\0", "is not a number"),
        ("2026-06-31T12:40:00Z,803,1", '"2026-06-31T12:40:00Z" is not a date and time'),
        ("Total,1804.5,1230.25", '"Total" is not a date and time'),
        ("2026-06-21T12:31:00Z,803,1", "its 600 s overlap those of another row"),
    ],
)
def test_a_bad_row_is_rejected_by_line_and_the_rest_is_stored(station, row, cause):
    result = run(station, CLEAN + row)
    assert (result.exit_code, means(station)) == (0, MEANS)
    assert "4 read: 3 stored, 0 duplicate, 0 conflicting, 1 rejected rejected line 5: " in said(
        result
    )
    assert cause in result.stdout


def test_an_unreadable_cell_is_lost_but_not_its_row(station):
    result = run(station, CLEAN + "2026-06-21T12:40:00Z,8o3,430\n")
    assert means(station) == [*MEANS, (MEANS[-1][0] + 600, None, 430)]
    assert '4 stored, 0 duplicate, 0 conflicting, 0 rejected left out line 5: "8o3"' in said(result)
    assert "1 cells were left out" in result.stderr


@pytest.mark.parametrize("events", [["12:04:12"], [f"12:{n}:07" for n in range(10, 30)]])
def test_an_event_s_empty_row_displaces_no_reading(station, events):
    rows = sorted([*ROWS, *(f"2026-06-21T{time}Z,,\n" for time in events)])
    result = run(station, "".join([HEADER, *rows]))
    assert (means(station), "0 rejected" in result.stdout) == (MEANS, True)


def test_a_stray_reading_does_not_displace_those_that_keep_the_step(station):
    result = run(station, "".join([HEADER, "2026-06-21T12:04:12Z,5,5\n", *ROWS]))
    assert (means(station), "rejected line 2" in said(result)) == (MEANS, True)


def test_stamps_that_jitter_lose_no_row(station):
    seconds = [0, 601, 1199, 1801, 2400, 2999, 3600]
    run(station, "time,ghi\n" + "".join(f"{MEANS[0][0] + n},800\n" for n in seconds))
    spans = station.column("SELECT averaged_over FROM readings ORDER BY ts")
    assert spans == [600, 600, 598, 600, 599, 599, 600]


def test_a_last_number_that_may_be_cut_short_gets_a_warning(station):
    assert "may be cut short" in run(station, CLEAN[:-2]).stderr


REFUSALS = {
    "no zone": (CLEAN.replace("Z", ""), 2, "line 2: its stamp has no time zone"),
    "coarse": (CLEAN.replace("12:20", "12:25").replace("12:30", "12:40"), 2, "Set interval = 900"),
    "no column": (CLEAN.replace("ghi,v_s", "GHI_1,x"), 2, 'channels.ghi.column = "GHI_1"'),
    "one row": (HEADER + ROWS[0], 2, "--step"),
    "ambiguous dates": (restamped("01/06/2026 12:{}Z"), 2, "--dates day-first"),
    "both orders": (
        restamped("21/06/2026 12:{}Z") + "06/22/2026 12:00Z,1,1\n",
        1,
        "in both orders",
    ),
    "ambiguous numbers": (
        "time;ghi\n2026-06-21T12:10Z;1,003\n2026-06-21T12:20Z;990\n",
        2,
        "--decimal",
    ),
    "a stray quote": (CLEAN.replace("801.5", '"801.5'), 1, "line 2: a quote is opened"),
    "a repeated name": (CLEAN.replace("v_s", "ghi"), 2, "2 columns fit channel ghi"),
    "columns that change": (
        CLEAN + CLEAN.replace("ghi,v_s", "v_s,ghi"),
        1,
        "line 5 is another header",
    ),
    "unreadable rows": (
        re.sub(r",(\d)", r",x\1", CLEAN),
        1,
        "most of its rows cannot be read. Line 2",
    ),
    "unreadable cells": (
        "time,ghi,dni,v_s\n2026-06-21T12:10Z,1,2 W,3 W\n2026-06-21T12:20Z,1,2 W,3 W\n",
        1,
        "is not a number. Save the numbers without their unit",
    ),
    "no rows": (HEADER, 1, "it has no rows of data"),
    "no time": ("record,ghi\n11,801.5\n12,803.5\n", 1, "finds no date and time"),
    "no date": (restamped("12:{}"), 1, "a time of day, but no date"),
    "no year": ("Month,Day,Hour,ghi\n6,21,12,801.5\n6,21,13,803.5\n", 1, "Add a column Year"),
    "daily values": ("date,ghi\n2026-06-21,250\n2026-06-22,260\n", 1, "no time of day"),
    "prose": ("The sensor was moved on the 21st.\n", 1, "it is not a table"),
    "a preamble that is too long": ("# a, b\n" * 1600 + CLEAN, 1, "its first 1,000 lines"),
    "no header": ("".join(ROWS), 2, "it has no row with the names of its columns"),
    "empty": ("", 1, "it is empty"),
    "a cut-off workbook": (b"PK\x03\x04...", 1, "damaged or cut off"),
    "TOB1": (b'"TOB1","Roof","CR1000"\r\n\0\1', 1, "TOB1 file, which gvilog cannot read. Convert"),
    "TOB3": (b'"TOB3","Roof","CR3000"\r\n\0\1', 1, "TOB3 file"),
    "NetCDF": (b"CDF\x01\0\0\0\0", 1, "NetCDF file, which gvilog cannot read. Convert"),
    "NetCDF-4": (b"\x89HDF\r\n\x1a\n\0\0", 1, "NetCDF-4"),
    "cut-off gzip": (gzip.compress(CLEAN.encode())[:-12], 1, "damaged or cut off"),
    "a long line": (gzip.compress(b"x" * 20_000_000), 1, "line 1 is over 1,000,000 characters"),
    "many columns": ("a," * 10_001 + "\n", 1, "over 10,000 columns"),
}


@pytest.mark.parametrize(("content", "code", "message"), REFUSALS.values(), ids=REFUSALS)
def test_an_ambiguous_or_damaged_file_is_refused_whole(station, content, code, message):
    result = run(station, content)
    assert (result.exit_code, "data.csv" in result.stderr) == (code, True)
    assert message in result.stderr
    assert not station.database.exists()


class TestDateOrder:
    def test_a_row_far_down_decides(self, station):
        rows = [
            f"{day:02}/06/2026 12:{minute:02},1\n" for day in range(1, 14) for minute in range(60)
        ]
        assert "day first" in run(station, "time,ghi\n" + "".join(rows), *UTC).stdout
        assert readings(station)[0][0] == "2026-06-01T12:00:00Z"

    @pytest.mark.parametrize(("after", "day"), [("02/02", "2026-02-01"), ("01/03", "2026-01-02")])
    def test_so_does_running_on_through_midnight(self, station, after, day):
        run(
            station,
            f"time,ghi\n01/02/2026 23:40,0\n01/02/2026 23:50,0\n{after}/2026 00:00,0\n",
            *UTC,
        )
        assert readings(station)[0][0] == f"{day}T23:40:00Z"

    @pytest.mark.parametrize(
        ("header", "options", "day"),
        [("time", ["--dates", "day-first"], "06-01"), ("time (MM/DD/YYYY)", [], "01-06")],
    )
    def test_else_the_flag_or_the_header(self, station, header, options, day):
        run(station, restamped("01/06/2026 12:{}Z", header), *options)
        assert readings(station)[0][0] == f"2026-{day}T12:10:00Z"


@pytest.mark.parametrize(("mark", "value"), [("comma", 1.003), ("point", 1003)])
def test_the_decimal_flag(station, mark, value):
    run(station, REFUSALS["ambiguous numbers"][0], "--decimal", mark)
    assert readings(station)[0][1] == value


class TestDaylightSaving:
    def imported(self, station, day, times):
        rows = "".join(f"2026-{day} {time},{n}\n" for n, time in enumerate(times.split()))
        result = run(
            station.configure(timing={"interval": 1800}),
            "time,ghi\n" + rows,
            "--timezone",
            "Europe/Madrid",
        )
        return result, [(time[11:16], raw) for time, raw in readings(station)]

    def test_the_hour_that_comes_twice(self, station):
        _, stored = self.imported(station, "10-25", "01:30 02:00 02:30 02:00 02:30 03:00")
        assert stored == [
            (time, n)
            for n, time in enumerate(["23:30", "00:00", "00:30", "01:00", "01:30", "02:00"])
        ]

    def test_newest_first(self, station):
        _, stored = self.imported(
            station, "10-25", "03:00 02:45 02:30 02:15 02:00 02:45 02:30 02:15 02:00"
        )
        assert [raw for _, raw in stored] == list(range(8, -1, -1))

    def test_that_hour_only_once_is_not_guessed(self, station):
        result, stored = self.imported(station, "10-25", "01:00 01:30 02:00 02:30 03:00 03:30")
        assert ([raw for _, raw in stored], "comes twice" in result.stdout) == ([0, 1, 4, 5], True)

    def test_the_hour_that_is_skipped(self, station):
        result, stored = self.imported(station, "03-29", "01:00 01:30 02:30 03:00")
        assert stored == [("00:00", 0), ("00:30", 1), ("01:00", 3)]
        assert "line 4: that time does not exist" in result.stdout


def test_a_file_whose_step_changes(station):
    def file(fine, coarse):
        minutes = [*range(fine), *range(fine + 9, fine + 10 * coarse, 10)]
        return "time,ghi\n" + "".join(f"2026-06-21T{m // 60:02}:{m % 60:02}Z,0\n" for m in minutes)

    assert run(station, file(11, 50)).exit_code == 2
    assert "many are 600 s apart" in run(station, file(61, 30)).stderr


def test_a_few_hourly_rows_before_many_short_ones_are_noticed(station):
    seconds = [*range(0, 36_000, 3600), *range(36_000, 72_000, 60)]
    content = "time,ghi\n" + "".join(f"{MEANS[0][0] + n},0\n" for n in seconds)
    assert "many are 3600 s apart" in run(station, content).stderr
