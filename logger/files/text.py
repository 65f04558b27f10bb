"""Open a text file however it was saved: in any usual encoding, gzipped or not."""

import codecs
import gzip
import io
import itertools
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from logger.errors import GvilogError, UsageError, cause_of

LONGEST_LINE = 1_000_000
MOST_BLANK_LINES = 2_000_000  # A spreadsheet may save a million empty rows.
_CHARACTERS_PER_READ = 2**18
_DIGIT = re.compile("[0-9]")
_GZIP_MAGIC = b"\x1f\x8b"
_TO_TOA5 = "Convert it to TOA5 with CardConvert, which is part of Campbell's free PC400"
_UNPACK = "Unpack it, and import the files that were in it"
_TO_CSV = "Save its data as CSV"
_FROM_NETCDF = (
    "Convert it to CSV with Python's xarray: "
    'xarray.open_dataset("data.nc").to_dataframe().to_csv("data.csv")'
)
# The first bytes of files that cannot be read. Each has its name and one way to convert it.
_UNREADABLE = {
    **{f'"TOB{n}"'.encode(): (f"a Campbell TOB{n} file", _TO_TOA5) for n in (1, 2, 3)},
    b"CDF\x01": ("a NetCDF file", _FROM_NETCDF),
    b"CDF\x02": ("a NetCDF file", _FROM_NETCDF),
    b"CDF\x05": ("a NetCDF file", _FROM_NETCDF),
    b"\x89HDF": ("a NetCDF-4 or HDF5 file", _FROM_NETCDF),
    b"HOBO\x88": ("a HOBO datafile", "Export it as CSV with HOBOware"),
    b"SQLite format 3": (
        "an SQLite database",
        'Save a table as CSV, as in: sqlite3 -header -csv FILE "SELECT * FROM archive" > data.csv',
    ),
    b"PK\x03\x04": ("a zip file inside another archive", _UNPACK),
    b"7z\xbc\xaf": ("a 7z archive", _UNPACK),
    b"Rar!\x1a": ("a RAR archive", _UNPACK),
    b"\xfd7zXZ": ("an xz archive", _UNPACK),
    b"BZh9": ("a bzip2 archive", _UNPACK),
    b"PAR1": ("a Parquet file", _TO_CSV),
    b"%PDF": ("a PDF document", "Ask for its data as CSV"),
    b"{": ("JSON", _TO_CSV),
    b"[{": ("JSON", _TO_CSV),
    **dict.fromkeys((b"<?xml", b"<!DOCTYPE", b"<!doctype", b"<html"), ("XML or HTML", _TO_CSV)),
}


class FileError(GvilogError):
    """A file's content cannot be read with certainty."""


class NoTableError(FileError):
    """A file has no table with times. It may be a note that is kept beside the data."""

    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(f"{path}: {reason}.")
        self.reason = reason


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("gvilog_cp1252", _as_windows_1252)


class TextFile:
    """A text file that can be read more than once.

    Bytes that are not UTF-8 are read as Windows-1252. If that is wrong, it affects only names,
    because digits are the same in both.
    """

    def __init__(self, path: Path, unpacked: Path | None = None) -> None:
        """`path` is the name in messages. The text is there too, unless it was `unpacked`."""
        self.path = path
        self._place = unpacked or path
        self.lacks_final_line_end = False  # This is known once the file has been read to its end.

    @contextmanager
    def lines(
        self, on_progress: Callable[[float], None] = lambda _: None
    ) -> Iterator[Iterator[str]]:
        """Open the file and give its lines. `on_progress` gets the share that has been read."""
        with ExitStack() as stack:
            try:
                if not self._place.is_file():
                    raise UsageError(
                        f"{self.path}: it is not a file, so it cannot be read twice. "
                        "Save the data to a file first."
                    )
                file = stack.enter_context(self._place.open("rb"))
            except OSError as error:
                raise UsageError(f"{self.path}: cannot be read: {cause_of(error)}.") from error
            try:
                content = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP_MAGIC else file
                text = io.TextIOWrapper(content, *self._encoding(content.peek(300)[:300]))
                size = max(self._place.stat().st_size, 1)
                batches = self._batches(text, lambda: on_progress(file.tell() / size))
                yield itertools.chain.from_iterable(batches)
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise FileError(
                    f"{self.path}: its gzip data is damaged or cut off. Get a new copy of the file."
                ) from error

    def _encoding(self, start: bytes) -> tuple[str, str]:
        """The encoding that the first bytes show, and the handler for bytes that do not fit it."""
        if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return "utf-16", "replace"
        # UTF-16 without a byte-order mark has a zero in most of its high bytes.
        even, odd = start[::2], start[1::2]
        for encoding, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
            if len(start) > 3 and high.count(0) > len(start) / 3 and all(low):
                return encoding, "replace"
        for magic, (name, fix) in _UNREADABLE.items():
            if start.startswith(magic):
                raise FileError(f"{self.path}: it is {name}, which gvilog cannot read. {fix}.")
        if start[257:262] == b"ustar":
            raise FileError(f"{self.path}: it is a tar archive. {_UNPACK}.")
        if start[:64].count(0) > 1:
            raise FileError(f"{self.path}: it is not text. Save it as CSV.")
        return "utf-8-sig", "gvilog_cp1252"

    def _batches(self, text: io.TextIOBase, on_read: Callable[[], None]) -> Iterator[list[str]]:
        """Lists of whole lines. The limits keep a damaged file from using up memory or time."""
        unfinished = ""
        number = 1
        blank = 0
        while piece := text.read(_CHARACTERS_PER_READ):
            # Joined files have byte-order marks inside, and a power cut can leave NULs at the end.
            cleaned = piece.replace("\ufeff", "").replace("\0", "\ufffd")
            lines = io.StringIO(unfinished + cleaned).readlines()
            if lines and len(lines[0]) > LONGEST_LINE:
                raise FileError(
                    f"{self.path}: line {number} is over {LONGEST_LINE:,} characters long. "
                    "Check that this is a data file."
                )
            unfinished = lines.pop() if lines and not lines[-1].endswith("\n") else ""
            number += len(lines)
            blank += lines.count("\n") if _DIGIT.search(piece) else len(lines)
            # Some programs write a blank line after every row, so one for each row is free.
            if blank - (number - blank) > MOST_BLANK_LINES:
                raise FileError(
                    f"{self.path}: it has over {MOST_BLANK_LINES:,} lines with no data. "
                    "Remove them."
                )
            on_read()
            yield lines
        self.lacks_final_line_end = bool(unfinished.strip())
        if unfinished:
            yield [unfinished]
