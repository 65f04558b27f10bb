"""Terms of a sun or a sky that many planes, models or tests share."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

Owner = TypeVar("Owner")
Term = TypeVar("Term")


def once(function: Callable[[Owner], Term]) -> Callable[[Owner], Term]:
    """Keep each result for as long as its argument lives. The result must not refer to it."""
    known: WeakKeyDictionary[Owner, Term] = WeakKeyDictionary()

    @wraps(function)
    def remembered(owner: Owner) -> Term:
        if (term := known.get(owner)) is None:
            term = known[owner] = function(owner)
        return term

    return remembered
