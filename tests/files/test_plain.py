"""The fast parser gives the same result as reading cell by cell."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from logger.config.times import parse_offset, utc
from logger.errors import GvilogError
from logger.files import reader, rows
from logger.files.conventions import Conventions
from logger.files.reader import DataFile
from logger.files.rows import Block
from logger.files.text import TextFile
from tests.support.stations import MIDNIGHT, NOON, Station, steps

ODD_CELLS = (
    *("", " ", "NAN", '"NAN"', "inf", "1e400", "-9999", "1_0", "0x10", " 7", "7 ", "+.5", "١٢"),
    *('"1,5"', ' "a,b"', '"', '"open', 'a"b', '"two\nlines"', "# note", "```", "é", "ghi"),
    *("2026-06-21 12:00:3Z", "2026-06-21 24:00:00", "2026-02-30 12:00:00", "2026-06-21 12:00"),
    *("2026-06-21 12:00:00+01:00", "2026-06-21 12:00:00.6", "1850-06-21 12:00:00", "NaT"),
)
ODD_LINES = ("", "   ", ",,,,", "note,time,ghi,dni,remark", "1,2", "# a,2026-06-21 12:00:00,1,2,x")
LINES = 24


def read(station, path):
    try:
        file = DataFile(TextFile(path), station.config, Conventions(parse_offset("+02:00")))
        return list(Block.join(list(file.blocks(lambda _: None)))), [
            vars(file.rejected),
            vars(file.unreadable),
        ]
    except GvilogError as error:
        return str(error)


def write(station, cells=(), lines=()):
    table = [["1", utc(NOON + 30 * n)[:-1], f"{n}.25", "-3e2", "x"] for n in range(LINES)]
    for line, column, text in cells:
        table[line][column] = text
    texts = [",".join(row) for row in table]
    for line, text in lines:
        texts[line] = text
    path = station.folder / "data.csv"
    path.write_text("\n".join(["note,time,ghi,dni,remark", *texts, ""]), encoding="utf-8")
    return path


def test_a_plain_file_is_not_read_cell_by_cell(station):
    path = write(station, [(3, 2, '"NAN"'), (4, 3, "-9999")])
    with patch.object(reader, "parse_numbers", side_effect=AssertionError):
        (lines, ts, _, _, values, _), _ = read(station, path)
    assert (lines[0], ts[0], values[0, 2]) == (2, NOON - 7200, 2.25)
    assert np.argwhere(np.isnan(values)).tolist() == [[0, 3], [1, 4]]


def test_odd_cells_and_lines_are_read_alike(tmp_path):
    station, line = Station(tmp_path), st.integers(1, LINES - 1)

    @settings(max_examples=400)
    @given(
        st.lists(st.tuples(line, st.integers(0, 4), st.sampled_from(ODD_CELLS)), max_size=3),
        st.lists(st.tuples(line, st.sampled_from(ODD_LINES)), max_size=1),
        st.sampled_from([1, 4, LINES]),
    )
    def compare(cells, lines, chunk_rows):
        path = write(station, cells, lines)
        with patch.object(reader, "read_plain", return_value=None):
            careful = read(station, path)
        with patch.object(rows, "_CELLS_IN_A_CHUNK", 5 * chunk_rows):
            quick = read(station, path)
        np.testing.assert_equal(in_order(quick), in_order(careful))

    compare()


def in_order(result):
    if isinstance(result, str):
        return result
    return list(Block(*result[0]).rows(np.argsort(result[0][0]))), result[1]


@pytest.mark.parametrize(
    ("stamp", "stored"),
    [
        ("2026-06-20T24:00:00Z", 2000),
        ("2026-06-20T23:59:60Z", 2000),
        ("2026-02-30T00:00:00Z", 1999),
    ],
)
def test_one_odd_stamp_in_a_long_block(station, stamp, stored):
    path = station.write_csv(ts := steps(MIDNIGHT - 30_000, 2000), station.weather(ts))
    path.write_text(path.read_text().replace(utc(MIDNIGHT), stamp))
    assert stamp in path.read_text()
    assert f"2000 read: {stored} stored" in station.gvilog("import", path).stdout
