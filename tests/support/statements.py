"""Step in before each SQL statement, whether it goes through SQLAlchemy or not."""

import sqlite3
from functools import partial
from unittest.mock import patch


def before_each_statement(action):
    class Cursor(sqlite3.Cursor):
        def execute(self, *arguments):
            action()
            return super().execute(*arguments)

        def executemany(self, *arguments):
            action()
            return super().executemany(*arguments)

    class Connection(sqlite3.Connection):
        def cursor(self):
            return super().cursor(Cursor)

    return patch("sqlite3.connect", partial(sqlite3.connect, factory=Connection))
