"""Failures that are explained to the user in a sentence, with no traceback."""


class GvilogError(Exception):
    """Something outside the program went wrong: a file, a port, the database."""

    exit_code = 1


class UsageError(GvilogError):
    """A mistake in the configuration or the arguments."""

    exit_code = 2
