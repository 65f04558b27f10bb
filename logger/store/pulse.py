"""Ask the running daemon how it is. This works even when it cannot write to the database.

The daemon answers on a socket that is named after the database, in Linux's abstract namespace.
That needs no file, so it works on a full disk.
"""

import os
import socket
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from logger.events import Event
from logger.store.errors import UnusableError

TIMEOUT = 3.0  # seconds


class Pulse(msgspec.Struct):
    running_s: float  # since the daemon started
    stalled_s: float  # since its loop last turned
    alerts: list[Event] | None  # None until it has read the alerts of its last run


@contextmanager
def answering(database: Path, pulse: Callable[[], Pulse]) -> Iterator[None]:
    def answer() -> None:
        with suppress(OSError):  # the listener has been shut
            while True:
                with listener.accept()[0] as asker, suppress(OSError):
                    asker.settimeout(TIMEOUT)
                    asker.sendall(msgspec.json.encode(pulse()))

    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(_name(database))
        except OSError as error:  # its lock file may have been deleted
            raise UnusableError(f"{database}: another gvilog run is using it.") from error
        listener.listen()
        thread = threading.Thread(target=answer, name="pulse", daemon=True)
        thread.start()
        try:
            yield
        finally:
            listener.shutdown(socket.SHUT_RDWR)
            thread.join()


def take_pulse(database: Path) -> Pulse | None:
    """It returns None if no daemon listens, and raises TimeoutError if the daemon is frozen."""
    with socket.socket(socket.AF_UNIX) as daemon:
        daemon.settimeout(TIMEOUT)
        try:
            daemon.connect(_name(database))
            with daemon.makefile("rb") as answer:
                return msgspec.json.decode(answer.read(2**22), type=Pulse)
        except BlockingIOError as error:  # its queue is full of earlier questions
            raise TimeoutError from error
        except (ConnectionError, FileNotFoundError, msgspec.DecodeError):
            return None


def _name(database: Path) -> str:
    """The socket's name. A path could be too long, or be shared by stations in containers."""
    database = database.resolve()
    folder, file = database.parent.stat(), zlib.crc32(os.fsencode(database.name))
    return f"\0gvilog runs {folder.st_dev}:{folder.st_ino}:{file}"
