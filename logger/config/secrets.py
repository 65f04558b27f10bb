"""The passwords and other files that a table of the configuration points to."""

import os
from pathlib import Path
from typing import NoReturn

from logger.config.problems import Problem
from logger.config.schema import Mqtt, Web
from logger.config.toml_file import read_limited
from logger.errors import UsageError, cause_of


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
