"""Read the files of a configuration: its TOML, however an editor saved it, and its secrets."""

import codecs
import errno
import os
import re
import tomllib
from pathlib import Path
from typing import Any, NoReturn

from logger.config.problems import Problem
from logger.config.schema import Mqtt, Web
from logger.errors import UsageError, cause_of

LARGEST_FILE = 2**20  # bytes


def read_limited(path: Path) -> bytes:
    with path.open("rb") as file:
        if len(content := file.read(LARGEST_FILE + 1)) > LARGEST_FILE:
            raise OSError(errno.EFBIG, "it is over the limit of 1 MB")
    return content


def read_text(path: Path) -> str:
    try:
        content = read_limited(path)
    except FileNotFoundError:
        raise UsageError(f"{path}: no such file. Name yours with -c, or run gvilog init.") from None
    except OSError as error:
        raise UsageError(f"{path}: cannot be read: {cause_of(error)}.") from error
    return re.sub(r"\r\n?", "\n", _decode(content, path))


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path}: not valid TOML: {error}.{_diagnose(text, error)}") from error
    except (RecursionError, ValueError) as error:
        raise UsageError(f"{path}: not valid TOML: a value is too long or too deep.") from error


def _decode(content: bytes, path: Path) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise UsageError(f"{path}: line {line} is not UTF-8. Save the file as UTF-8.") from error


def _diagnose(text: str, error: tomllib.TOMLDecodeError) -> str:
    """Name the key on the faulty line and the likely fix. The value may be a secret."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    key, equals, value = (part.strip(" \t") for part in line.partition("#")[0].partition("="))
    if "\0" in line:
        return " Save the file as UTF-8."
    if "twice" in str(error) or "overwrite" in str(error):
        return f" {key} stands twice: remove one."
    if re.search("[\u2018\u2019\u201c\u201d\u2212\u00a0]", key + value):
        return " Retype the line: it has a word processor's quotes, minus sign or spaces."
    if not equals:
        return " A line is a [heading], a key = value, or a # comment."
    if not key.isascii():
        return f' Put quotes around "{key}".'
    if re.fullmatch(r"[-+]?\d+,\d+", value):
        return f" Write {key} with a decimal point."
    if value.casefold() in ("true", "false", "yes", "no", "on", "off"):
        return f" Write {key} as true or false, in lower case."
    if re.fullmatch(r"\d{4}([-/.]\d\d?){2}|(\d\d?[-/.]){2}\d{4}", value):
        return f" Write {key} as a year, month and day, such as 2026-05-01."
    return f' Check {key}: text needs "quotes", and numbers have no unit.'


class Secrets:
    def __init__(self, table: Mqtt | Web, config_path: Path) -> None:
        self._table, self._config_path = table, config_path

    def refuse(self, key: str, message: str) -> NoReturn:
        problem = Problem((type(self._table).__name__.lower(), key), message)
        raise UsageError(f"{self._config_path}: {problem}")

    def read(self, key: str) -> bytes:
        path: Path = getattr(self._table, key)
        try:
            return read_limited(path)
        except OSError as error:
            self.refuse(key, f"{path} cannot be read: {cause_of(error)}.")

    def password(self) -> bytes | None:
        file, variable, password = self._table.password_file, self._table.password_env, None
        if file:
            password = self.read("password_file").removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n")
            if not password:
                self.refuse("password_file", f"{file} is empty. Put the password in it.")
        elif variable:
            password = os.environb.get(os.fsencode(variable))
            if not password:
                # The name is not repeated, in case the password itself was typed in its place.
                self.refuse("password_env", "the variable that it names is not set. Export it.")
        return password
