"""A table of the configuration file: what it is made of, and how it is read.

The `description` of a key finishes the sentence "Use ...", which is shown when its value is wrong.
The reader gathers every problem instead of stopping at the first. msgspec checks each value, but
does not walk the tables, because its errors leave out names such as the south of [facades.south].
"""

import os
import re
import types
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import msgspec
from msgspec import Meta, Struct

from logger.config.problems import MOST_PROBLEMS, Key, Problem, dotted, refuse, show, suggest

# Names become MQTT topic levels, where these characters have a meaning or are forbidden.
NAME_PATTERN = r"\A(?!\s)[^/+#\x00-\x1f\x7f-\x9f\ufdd0-\ufdef\ufffe\uffff]{1,64}(?<!\s)\Z"
NAME_ADVICE = "a name of up to 64 characters, with no / + # and no space at either end"

Name = Annotated[str, Meta(pattern=NAME_PATTERN, description=NAME_ADVICE + ", in quotes")]
Text = Annotated[str, Meta(min_length=1, description="some text in quotes")]
Switch = Annotated[bool, Meta(description="true or false, with no quotes")]
Number = Annotated[float, Meta(ge=-1e12, le=1e12, description="a number, with no quotes")]


class Section(Struct, frozen=True, kw_only=True):
    """One table of the file."""


S = TypeVar("S", bound=Section)

# Names that people try, and which are not close in spelling to the right one.
_OTHER_NAMES = {
    "altitude": "elevation",
    "broker": "host",
    "date": "since",
    "device": "port",
    "from": "since",
    "lng": "longitude",
    "name": "id",
    "orientation": "azimuth",
    "slave": "address",
    "slave_id": "address",
    "tz": "timezone",
    "unit": "address",
    "unit_id": "address",
    "type": "kind",
}


def read_section(
    kind: type[S],
    table: dict[str, Any],
    path: Path,
    drivers: Mapping[str, type[Section]] | None = None,
) -> S:
    """Check a table of the file `path`, and build a `kind` from it. Mistakes raise a UsageError.

    A table within it that has a `driver` is read as that driver's class in `drivers`.
    """
    reader = _Reader(path, drivers or {})
    section: S = reader.section(kind, table, ())
    refuse(path, reader.problems)
    return section


class _Reader:
    """Each method returns what it has read, or reports a problem and returns None."""

    def __init__(self, path: Path, drivers: Mapping[str, type[Section]]) -> None:
        self.path = path
        self.folder = path.absolute().parent
        self.drivers = drivers
        self.problems: list[Problem] = []

    def report(self, key: Key, message: str) -> None:
        self.problems.append(Problem(key, message))
        if len(self.problems) == MOST_PROBLEMS:
            refuse(self.path, self.problems)

    def section(self, kind: type[Section], table: dict[str, Any], key: Key) -> Any:
        problems_before = len(self.problems)
        fields = {field.name: field for field in msgspec.structs.fields(kind)}
        values = {}
        for name, value in table.items():
            if name in fields:
                values[name] = self.value(fields[name].type, value, (*key, name))
            else:
                self.report((*key, name), "unknown key. " + _instead_of(name, list(fields)))
        for name, field in fields.items():
            if field.required and name not in table:
                advice = _advice(field.type, (*key, name))
                self.report((*key, name), f"missing. Add it, as {advice}.")
        return kind(**values) if len(self.problems) == problems_before else None

    def value(self, kind: Any, value: Any, key: Key) -> Any:
        options = _options(kind)
        if options == [Path]:
            if isinstance(value, str) and value and "\0" not in value:
                return self.folder / os.path.expanduser(value)  # noqa: PTH111 (never raises)
        elif options == [date]:
            with suppress(ValueError):
                moment = datetime.fromisoformat(value) if isinstance(value, str) else value
                if isinstance(moment, date) and 1900 <= moment.year <= 2100:
                    return moment
        elif _is_table_list(kind):
            if isinstance(value, list | dict):
                items = value if isinstance(value, list) else [value]
                return tuple(
                    self.value(get_args(kind)[0], item, (*key, str(number)))
                    for number, item in enumerate(items, 1)
                )
        elif not _is_table(options[0]):
            try:
                return msgspec.convert(value, kind)
            except msgspec.ValidationError:
                if isinstance(value, str) and _is_valid_unquoted(value, kind):
                    return self.report(key, f"{show(value)} is text. Remove its quotes.")
        elif isinstance(value, dict):
            return self.table(options[0], value, key)
        if key[-1] == "sensor" and isinstance(value, str):
            return self.report(key, 'it takes a dated history. Did you mean "channel"?')
        shown = "a list" if isinstance(value, list) and _is_table(options[0]) else show(value)
        return self.report(key, f"{shown} is not valid. Use {_advice(kind, key)}.")

    def table(self, kind: Any, table: dict[str, Any], key: Key) -> Any:
        if get_origin(kind) is dict:
            for name in table:
                if not re.match(NAME_PATTERN, name):
                    self.report((*key, name), f"this name is not valid. Use {NAME_ADVICE}.")
            entry = get_args(kind)[1]
            return {name: self.value(entry, item, (*key, name)) for name, item in table.items()}
        if "driver" not in kind.__struct_fields__:
            return self.section(kind, table, key)
        driver = table.get("driver")
        if isinstance(driver, str) and driver in self.drivers:
            return self.section(self.drivers[driver], table, key)
        fault = "missing" if driver is None else f"{show(driver)} is not a driver"
        return self.report((*key, "driver"), f"{fault}. {suggest(str(driver), self.drivers)}")


def _options(kind: Any) -> list[Any]:
    """The types that a key may have, apart from None."""
    if get_origin(kind) in (Union, types.UnionType):
        return [option for option in get_args(kind) if option is not type(None)]
    return [kind]


def _is_valid_unquoted(text: str, kind: Any) -> bool:
    if re.fullmatch(r"true|false|-?\d{1,20}(\.\d+)?", text):
        with suppress(msgspec.DecodeError):
            msgspec.json.decode(text, type=kind)
            return True
    return False


def _is_table(kind: Any) -> bool:
    return get_origin(kind) is dict or (isinstance(kind, type) and issubclass(kind, Section))


def _is_table_list(kind: Any) -> bool:
    return get_origin(kind) is tuple and _is_table(get_args(kind)[0])


def _advice(kind: Any, key: Key) -> str:
    """The words that finish "Use ..." for a key of this type."""
    kind = _options(kind)[0]
    if kind is date:
        return "a date such as 2026-05-01, or a time such as 2026-05-01T09:30:00Z"
    if _is_table_list(kind):
        return f"a table for each, headed [[{dotted(key)}]]"
    if get_origin(kind) is Annotated:
        return str(get_args(kind)[-1].description)
    if get_origin(kind) is Literal:
        return "one of " + ", ".join(map(show, get_args(kind)))
    if get_origin(kind) is dict:
        return f"a table for each, headed [{dotted(key)}.<name>]"
    return "a file name in quotes" if kind is Path else f"a table headed [{dotted(key)}]"


def _instead_of(name: str, known: list[str]) -> str:
    """A sentence that says what to write in place of an unknown key."""
    if name == "password" and "password_file" in known:
        return "Keep the password out of this file: use password_file or password_env."
    other = _OTHER_NAMES.get(name.casefold())
    return suggest(other if other in known else name, known)
