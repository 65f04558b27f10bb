"""Open a text file in whichever encoding it was saved."""

import codecs
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from logger.errors import GvilogError, UsageError

LONGEST_LINE = 1_000_000
_BINARY = {b"PK\x03\x04": "a spreadsheet or zip file", b"\x1f\x8b": "compressed"}


class FileError(GvilogError):
    """A file's content cannot be read with certainty."""


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("gvilog_cp1252", _as_windows_1252)


@contextmanager
def open_lines(path: Path, on_progress: Callable[[int], None]) -> Iterator[Iterator[str]]:
    """UTF-8, or UTF-16 with its mark. Bytes that are not UTF-8 are read as Windows-1252, which
    can only touch names: digits are the same in both. `on_progress` gets the characters read.
    """
    try:
        file = path.open("rb")
    except OSError as error:
        raise UsageError(f"{path}: cannot be read: {error.strerror}.") from error
    with file:
        head = file.peek(4)
        wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        kind = next((kind for magic, kind in _BINARY.items() if head.startswith(magic)), None)
        if kind or (b"\0" in head[:64] and not wide):
            raise FileError(f"{path}: it is {kind or 'not text'}. Save it as CSV in UTF-8.")
        encoding, errors = ("utf-16", "replace") if wide else ("utf-8-sig", "gvilog_cp1252")
        with io.TextIOWrapper(file, encoding, errors) as text:
            yield _lines(text, path, on_progress)


def _lines(text: io.TextIOBase, path: Path, on_progress: Callable[[int], None]) -> Iterator[str]:
    number = characters = 0
    while line := text.readline(LONGEST_LINE):
        number += 1
        characters += len(line)
        if len(line) == LONGEST_LINE:
            raise FileError(f"{path}: line {number} is over {LONGEST_LINE:,} characters long.")
        if number % 4096 == 0:
            on_progress(characters)
        yield line
