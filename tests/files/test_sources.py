"""Folders, zip files and workbooks: every table in them is read, or is named."""

import io
import zipfile
from datetime import UTC, date, datetime, time, timedelta

import openpyxl
import pytest
import xlwt

from logger.files import sources
from tests.support.imports import CLEAN, MEANS, means, readings, run, said

ZONE = ["--utc-offset", "+00:00"]
ROWS = [(datetime.fromtimestamp(ts, UTC).replace(tzinfo=None), ghi, v_s) for ts, ghi, v_s in MEANS]
SHEET = [["Roof station"], [], ["time", "ghi", "v_s"], *ROWS]


def xlsx(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def xls(dates_1904=False, **sheets):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YY hh:mm")
    book.dates_1904 = dates_1904
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                if value == "#N/A":
                    sheet.row(r).set_cell_error(c, "#N/A!")
                elif value is not None:
                    sheet.write(r, c, value, *[dated] * isinstance(value, date | time))
    book.save(content := io.BytesIO())
    return content.getvalue()


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def on_day(day):
    return CLEAN.replace("06-21", f"06-{day}")


APART = [["Date", "Time", "ghi", "v_s"], *([t.date(), t.time(), *values] for t, *values in ROWS)]
WITH_ERROR = [[cell if cell is not None else "#N/A" for cell in row] for row in SHEET]
EARLY = [SHEET[2], *([t - timedelta(milliseconds=2), *values] for t, *values in ROWS)]


@pytest.mark.parametrize("write", [xlsx, xls])
@pytest.mark.parametrize("rows", [SHEET, APART, WITH_ERROR])
def test_a_workbook_gives_the_clean_result(station, write, rows):
    result = run(station, write(Data=rows), *ZONE, name="book.dat")
    assert (means(station), "3 read: 3 stored" in result.stdout) == (MEANS, True)


def test_a_time_that_a_formula_has_made_slightly_early(station):
    run(station, xlsx(Data=EARLY), *ZONE)
    assert means(station) == MEANS


def test_an_old_mac_workbook_counts_its_days_from_1904(station):
    run(station, xls(dates_1904=True, Data=SHEET), *ZONE)
    assert means(station) == MEANS


def test_24_00_in_a_column_of_times(station):
    rows = [["Date", "Time", "ghi"], [date(2026, 6, 20), time(23, 50), 1]]
    run(station, xlsx(Data=[*rows, [date(2026, 6, 20), timedelta(1), 2]]), *ZONE)
    assert readings(station) == [("2026-06-20T23:50:00Z", 1), ("2026-06-21T00:00:00Z", 2)]


def test_each_sheet_is_read_or_named(station):
    july = [SHEET[2], *([t + timedelta(30), *values] for t, *values in ROWS)]
    content = xlsx(Notes=[["Cleaned on Monday"]], June=SHEET, July=july)
    result = run(station, content, *ZONE, name="book.xlsx")
    assert (result.exit_code, len(means(station))) == (0, 6)
    assert "book.xlsx[Notes]: it was skipped, because it is not a table" in said(result)


def test_a_workbook_with_no_table_is_an_error(station):
    assert run(station, xlsx(A=[["a note"]], B=[["another"]])).exit_code == 1


@pytest.mark.parametrize("kind", ["folder", "zip"])
def test_every_file_is_read_or_named(station, kind):
    files = {
        "a.tab": on_day(18).replace(",", "\t").encode(),
        "deeper/b.LOG": on_day(19).encode(),
        "c.xlsx": xlsx(Data=[row.split(",") for row in on_day(20).splitlines()]),
        "readme.txt": b"These are the files of June.\n",
        "roof.jpg": b"\xff\xd8",
        ".hidden.csv": on_day(22).encode(),
    }
    path = station.folder / "archive"
    if kind == "zip":
        path.write_bytes(zipped(files))
    else:
        (path / "deeper").mkdir(parents=True)
        for name, data in files.items():
            (path / name).write_bytes(data)

    result = station.gvilog("import", path)

    assert (result.exit_code, {time[8:10] for time, _ in readings(station)}) == (
        0,
        {"18", "19", "20"},
    )
    for name in ("readme.txt", "roof.jpg", ".hidden.csv"):
        assert f"{name}: it was skipped" in result.stderr
    assert not list(station.folder.glob(".gvilog-*"))


def test_a_damaged_member_does_not_stop_the_others(station):
    content = bytearray(zipped({"a.csv": on_day(20), "b.csv": CLEAN}))
    content[50] ^= 0xFF
    result = run(station, bytes(content), name="all.zip")
    assert (result.exit_code, means(station)) == (1, MEANS)
    assert "all.zip/a.csv: the zip file or workbook is damaged" in said(result)


def test_a_member_s_name_is_never_a_place_to_write(station):
    run(station, zipped({"/outside.csv": CLEAN}), name="all.zip")
    assert means(station) == MEANS
    assert {path.name for path in station.folder.iterdir()} <= {"all.zip", "station.toml"} | {
        f"test.db{ending}" for ending in ("", "-wal", "-shm", ".lock", ".turn")
    }


def test_a_member_that_is_too_large_is_refused_before_it_is_unpacked(station, monkeypatch):
    monkeypatch.setattr(sources, "_LARGEST_MEMBER", 10)
    assert "Unpack the zip file first" in said(run(station, zipped({"a.csv": CLEAN})))


def test_in_a_mixed_archive_an_option_serves_the_files_that_need_it(station):
    local = on_day(20).replace("Z", "").replace("T12", " 13")
    result = run(station, zipped({"a.csv": CLEAN, "b.csv": local}), "--utc-offset", "+01:00")
    assert (result.exit_code, {time[8:13] for time, _ in readings(station)}) == (
        0,
        {"20T12", "21T12"},
    )
    assert "a.csv: --utc-offset is used only for the other files" in said(result)


def test_an_option_that_no_file_can_take_is_refused(station):
    result = run(station, zipped({"a.csv": CLEAN, "b.csv": on_day(20)}), "--utc-offset", "+01:00")
    assert (result.exit_code, station.database.exists()) == (2, False)
