"""Import every table in the files and folders that one command names."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from logger.config import Config
from logger.errors import GvilogError
from logger.files.columns import NoColumnsError
from logger.files.conventions import OptionError
from logger.files.sources import Found, Source
from logger.files.text import NoTableError
from logger.ingest.file_import import ImportOptions, ImportSummary, import_file

ProgressBar = Callable[[str], AbstractContextManager[Callable[[float], None]]]


class FileWarning(NamedTuple):
    path: Path
    text: str


Outcome = ImportSummary | FileWarning | GvilogError


def import_all(
    paths: Iterable[Path], config: Config, options: ImportOptions, progress_bar: ProgressBar
) -> Iterator[Outcome]:
    """Import each table in turn. A bad file gives an error, and does not stop the others."""

    def attempt(source: Source, options: ImportOptions) -> ImportSummary | GvilogError:
        try:
            with progress_bar(source.path.name) as on_progress:
                return import_file(source, config, options, on_progress)
        except GvilogError as error:
            return error

    found = Found()
    for path in paths:
        found.add(path)
    for path in found.skipped:
        yield FileWarning(path, "it was skipped, because its name is not that of a data file")
    yield from found.errors

    # What becomes of these two kinds depends on the other files.
    refused: list[tuple[Source, OptionError]] = []
    notes: list[tuple[Source, NoTableError | NoColumnsError]] = []
    imported = False
    for source in found.sources:
        outcome = attempt(source, options)
        # A workbook or a zip file often comes with tables about its data.
        is_packed = source.sheet or source.member
        if isinstance(outcome, OptionError):
            refused.append((source, outcome))
        elif source.may_be_a_note and (
            isinstance(outcome, NoTableError) or (is_packed and isinstance(outcome, NoColumnsError))
        ):
            notes.append((source, outcome))
        else:
            imported |= isinstance(outcome, ImportSummary)
            yield outcome

    # In a mixed archive, an option is meant for the files that can take it.
    for source, outcome in refused:
        given = options.conventions
        while imported and isinstance(outcome, OptionError):
            text = f"is used only for the other files, because {outcome.reason}"
            yield FileWarning(source.path, f"{given.option(outcome.name)} {text}")
            given = given.without(outcome.name)
            outcome = attempt(source, replace(options, conventions=given))
        yield outcome

    has_others = found.errors or len(notes) < len(found.sources)
    for source, note in notes:
        skipped = FileWarning(source.path, f"it was skipped, because {note.reason}")
        yield skipped if has_others else note
