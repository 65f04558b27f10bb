"""Find the tables in what the user has named: files, folders, zip files and workbooks."""

import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import IO
from zipfile import BadZipFile, ZipFile

from logger.errors import GvilogError, UsageError, cause_of
from logger.files.formats import SUFFIXES
from logger.files.text import FileError, TextFile
from logger.files.workbooks import (
    LARGEST_WORKBOOK,
    XLS_MAGIC,
    sheet_names,
    too_large,
    write_sheet,
)

DATA_SUFFIXES = sorted({*SUFFIXES, ".xls", ".xlsm", ".xlsx", ".zip"})
_NOTE_SUFFIXES = (".txt", ".log")  # Such a file beside the data may well be a note.
_ZIP_MAGIC = b"PK\x03\x04"
_LARGEST_MEMBER = 4_000_000_000
_MOST_MEMBERS = 50_000


@dataclass(frozen=True)
class Source:
    """One table: a `file`, or a `member` of a zip file, or a `sheet` of either.

    It `may_be_a_note` if the user has not named it, and it need not hold data.
    """

    file: Path
    member: str | None = None
    sheet: str | None = None
    may_be_a_note: bool = False

    @property
    def path(self) -> Path:
        """Its name in messages, such as 2026.zip/june.xlsx[Roof]. Nothing is written there."""
        name = f"{self.file}/{self.member}" if self.member else str(self.file)
        name += f"[{self.sheet}]" if self.sheet else ""
        return Path("".join(letter if letter >= " " else "?" for letter in name))

    @contextmanager
    def text(self, scratch: Path | None) -> Iterator[TextFile]:
        """The table as text. If it must be unpacked, a temporary file in `scratch` holds it."""
        if self.member is None and self.sheet is None:
            yield TextFile(self.file)
            return
        with tempfile.NamedTemporaryFile(dir=scratch, prefix=".gvilog-") as unpacked:
            if self.sheet is not None:
                write_sheet(self.workbook(), self.sheet, self.path, unpacked)
            else:
                with self.opened() as content:
                    shutil.copyfileobj(content, unpacked)
            unpacked.flush()
            yield TextFile(self.path, Path(unpacked.name))

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        if self.member is None:
            with self.file.open("rb") as content:
                yield content
            return
        with _zip_errors(self.path), ZipFile(self.file) as archive:
            entry = archive.getinfo(self.member)
            if entry.flag_bits & 1:
                raise FileError(f"{self.path}: it has a password. Unpack the zip file first.")
            if entry.file_size > _LARGEST_MEMBER:
                limit = f"{_LARGEST_MEMBER // 10**9} GB"
                raise FileError(f"{self.path}: it has over {limit}. Unpack the zip file first.")
            with archive.open(entry) as content:
                yield content

    def workbook(self) -> bytes:
        with self.opened() as content:
            data = content.read(LARGEST_WORKBOOK + 1)
        if len(data) > LARGEST_WORKBOOK:
            raise too_large(self.path)
        return data


@contextmanager
def _zip_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (BadZipFile, zlib.error, EOFError) as error:
        raise FileError(
            f"{path}: the zip file or workbook is damaged or cut off. Get a new copy of it."
        ) from error
    except NotImplementedError as error:
        raise FileError(
            f"{path}: its compression is unusual. Unpack the zip file first."
        ) from error


@dataclass
class Found:
    """The tables to import, the names of what was passed over, and what could not be opened."""

    sources: list[Source] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    errors: list[GvilogError] = field(default_factory=list)

    def add(self, path: Path) -> None:
        before = len(self.sources), len(self.errors)
        if path.is_dir():
            self._add_folder(path, {path.resolve()})
        else:
            self._add_file(Source(path))
        if before == (len(self.sources), len(self.errors)):
            self.errors.append(
                UsageError(
                    f"{path}: it has no file that ends in {', '.join(DATA_SUFFIXES)}. "
                    "To import other files, give their names."
                )
            )

    def _add_folder(self, folder: Path, seen: set[Path]) -> None:
        with self._keeping_errors(folder):
            for path in sorted(folder.iterdir()):
                if path.is_dir() and not _is_hidden(path.name) and path.resolve() not in seen:
                    self._add_folder(path, seen | {path.resolve()})
                elif path.is_file() and _may_hold_data(path.name):
                    self._add_file(Source(path, may_be_a_note=_may_be_a_note(path.name)))
                else:
                    self.skipped.append(path)

    def _add_file(self, source: Source) -> None:
        with self._keeping_errors(source.path), _zip_errors(source.path):
            if not source.file.is_file():  # A pipe must not be read here. `TextFile` refuses it.
                self.sources.append(source)
                return
            with source.opened() as content:
                start = content.read(4)
                names = ZipFile(content).namelist() if start == _ZIP_MAGIC else []
            if start == XLS_MAGIC or "xl/workbook.xml" in names:
                sheets = sheet_names(source.workbook(), source.path)
                self.sources += [
                    replace(source, sheet=name, may_be_a_note=len(sheets) > 1) for name in sheets
                ]
            elif "mimetype" in names or "xl/workbook.bin" in names:
                kind = "an OpenDocument" if "mimetype" in names else "an .xlsb"
                raise FileError(f"{source.path}: it is {kind} file. Save it as .xlsx or as CSV.")
            elif names and source.member is None:
                self._add_members(source.file, names)
            else:
                self.sources.append(source)

    def _add_members(self, archive: Path, names: list[str]) -> None:
        if len(names) > _MOST_MEMBERS:
            raise FileError(f"{archive}: it holds over {_MOST_MEMBERS:,} files. Unpack it first.")
        if len(set(names)) < len(names):
            raise FileError(f"{archive}: two of its files have the same name. Unpack it first.")
        for name in sorted(name for name in names if not name.endswith("/")):
            source = Source(archive, name, may_be_a_note=_may_be_a_note(name))
            if _may_hold_data(name):
                self._add_file(source)
            else:
                self.skipped.append(source.path)

    @contextmanager
    def _keeping_errors(self, path: Path) -> Iterator[None]:
        """A bad file must not stop the others."""
        try:
            yield
        except GvilogError as error:
            self.errors.append(error)
        except OSError as error:
            self.errors.append(UsageError(f"{path}: cannot be read: {cause_of(error)}."))


def _suffix(name: str) -> str:
    return PurePath(name.lower().removesuffix(".gz")).suffix


def _may_hold_data(name: str) -> bool:
    return _suffix(name) in DATA_SUFFIXES and not any(map(_is_hidden, PurePath(name).parts))


def _may_be_a_note(name: str) -> bool:
    return _suffix(name) in _NOTE_SUFFIXES


def _is_hidden(name: str) -> bool:
    """Excel keeps ~$ files beside open workbooks, and macOS adds __MACOSX to zip files."""
    return name.startswith((".", "~$", "__MACOSX"))
