"""Write a user's file without putting anything at risk."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from logger.errors import GvilogError, UsageError, cause_of


def check_output(output: Path, database: Path) -> None:
    target, kept = output.resolve(), database.resolve()
    if target.parent == kept.parent and target.name.startswith(kept.name):
        raise UsageError(f"{output}: that name belongs to the database. Choose another.")


@contextmanager
def whole_file(output: Path, encoding: str = "utf-8") -> Iterator[IO[str]]:
    """The file appears only when it is whole."""
    direct = output.exists() and not output.is_file()  # a pipe or a device
    partial = output if direct else output.with_name(f".{output.name}.{os.getpid()}.partial")
    try:
        with partial.open("w", encoding=encoding, newline="") as file:
            yield file
        if not direct:
            partial.replace(output)
    except OSError as error:
        raise GvilogError(f"{output}: cannot be written: {cause_of(error)}.") from error
    finally:
        if not direct:
            partial.unlink(missing_ok=True)
