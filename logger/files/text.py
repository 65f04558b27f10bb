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
MOST_BLANK_LINES = 2_000_000  # a spreadsheet may save a million empty rows
_CHUNK = 2**18
_DIGIT = re.compile("[0-9]")
_BINARY = {
    b"PK\x03\x04": "a spreadsheet or zip file",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b'"TOB': "a logger's binary file; convert it to TOA5",
    b"{": "JSON",
}


class FileError(GvilogError):
    """A file's content cannot be read with certainty."""


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("gvilog_cp1252", _as_windows_1252)


class TextFile:
    """It can be read more than once. Bytes that are not UTF-8 are read as Windows-1252, which can
    only touch names: digits are the same in both.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lacks_final_line_end = False

    @contextmanager
    def lines(
        self, on_progress: Callable[[float], None] = lambda _: None
    ) -> Iterator[Iterator[str]]:
        with ExitStack() as stack:
            try:
                if not self.path.is_file():
                    raise UsageError(f"{self.path}: it is not a file, so it cannot be read twice.")
                file = stack.enter_context(self.path.open("rb"))
            except OSError as error:
                raise UsageError(f"{self.path}: cannot be read: {cause_of(error)}.") from error
            try:
                content = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
                text = io.TextIOWrapper(content, *self._encoding(content.peek(200)[:200]))
                size = max(self.path.stat().st_size, 1)
                chunks = self._chunks(text, lambda: on_progress(file.tell() / size))
                yield itertools.chain.from_iterable(chunks)
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise FileError(f"{self.path}: its gzip data is damaged or cut off.") from error

    def _encoding(self, head: bytes) -> tuple[str, str]:
        if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return "utf-16", "replace"
        for name, plain, zeros in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):  # with no mark
            if len(head) > 3 and head[zeros::2].count(0) > len(head) / 3 and all(head[plain::2]):
                return name, "replace"
        kind = next((kind for magic, kind in _BINARY.items() if head.startswith(magic)), None)
        if kind or b"\0" in head[:64]:
            raise FileError(f"{self.path}: it is {kind or 'not text'}. Save it as CSV.")
        return "utf-8-sig", "gvilog_cp1252"

    def _chunks(self, text: io.TextIOBase, tick: Callable[[], None]) -> Iterator[list[str]]:
        partial, number, blank = "", 1, 0
        while chunk := text.read(_CHUNK):
            # A power cut can leave NULs at the end of a file, and concatenation a mark inside it.
            lines = io.StringIO(
                partial + chunk.replace("\ufeff", "").replace("\0", "\ufffd")
            ).readlines()
            if lines and len(lines[0]) > LONGEST_LINE:
                raise FileError(f"{self.path}: line {number} is over {LONGEST_LINE:,} characters.")
            partial = lines.pop() if lines and not lines[-1].endswith("\n") else ""
            number += len(lines)
            blank += lines.count("\n") if _DIGIT.search(chunk) else len(lines)
            # Beyond one for each other line, since some programs write a blank after every row.
            if 2 * blank - number > MOST_BLANK_LINES:
                raise FileError(
                    f"{self.path}: it has over {MOST_BLANK_LINES:,} lines with no data."
                )
            tick()
            yield lines
        self.lacks_final_line_end = bool(partial.strip())
        yield [partial] if partial else []
