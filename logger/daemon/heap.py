"""Keep the daemon's memory near what it needs, whatever one catch-up has needed."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None)  # only glibc has it, or needs it


@contextmanager
def settled() -> Iterator[None]:
    """What exists already is left out of collections, which then take no time."""
    gc.collect()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def trim() -> None:
    gc.collect()  # it also empties Python's lists of spare tuples
    if _TRIM:
        _TRIM(0)
