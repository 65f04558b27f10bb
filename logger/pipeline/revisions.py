"""New intervals against the stored ones: which have changed, and what the two make together."""

from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

import numpy as np

from logger.pipeline.history import FacadeHistory, History
from logger.solar.arrays import Ints, Mask, distinct

_MODELLED = ("models", "computed", "site_low", "site_high")


def revisions_of(stored: History, ends: Ints) -> Ints:
    """Zero where none is stored."""
    if not stored:
        return np.zeros_like(ends)
    places = _nearest(stored, ends)
    return np.where(stored.end[places] == ends, stored.revision[places], 0)


def unchanged(stored: History, new: History, models: bool = True) -> Mask:
    """For each new interval. The stored one may also have façades that have left the station."""
    same = revisions_of(stored, new.end) > 0
    if same.any():
        stored = replace(stored, facades={name: stored.facades[name] for name in new.facades})
        ignored = ("revision", *(() if models else _MODELLED))
        same &= _equal(stored.rows(_nearest(stored, new.end)), new, ignored)
    return same


def overlaid(stored: History, new: History) -> History:
    """What the database holds once `new` is written. `stored` has at least its façades."""
    if not stored:
        return new
    ends = distinct(np.concatenate([stored.end, new.end]))
    below, above = np.searchsorted(ends, stored.end), np.searchsorted(ends, new.end)

    def merged(under: Any, over: Any) -> Any:
        if isinstance(under, dict):
            return {key: merged(under.get(key), over.get(key)) for key in under | over}
        if isinstance(under, FacadeHistory):
            return FacadeHistory(**merged(_columns(under), _columns(over)))
        if under is None or over is None:
            under, over = (_blank(under, over) if part is None else part for part in (under, over))
        column = np.empty(len(ends), np.result_type(under, over))
        column[below], column[above] = under, over
        return column

    # A façade that has left the station keeps its rows, whatever becomes of their intervals.
    left = stored.facades.keys() - new.facades.keys()
    kept = {name: _kept(stored, name, new.end) for name in left}
    both = replace(new, facades=new.facades | kept)
    return History(new.station, **merged(_columns(stored), _columns(both)))


def _kept(stored: History, facade: str, ends: Ints) -> FacadeHistory:
    own = stored.rows(_nearest(stored, ends)).facades[facade]
    return replace(own, computed=own.computed * (revisions_of(stored, ends) > 0))


def _nearest(stored: History, ends: Ints) -> Ints:
    return np.minimum(np.searchsorted(stored.end, ends), len(stored) - 1)


def _columns(table: History | FacadeHistory, ignored: Collection[str] = ()) -> dict[str, Any]:
    names = (item.name for item in fields(table))
    return {name: getattr(table, name) for name in names if name not in ("station", *ignored)}


def _blank(*either: np.ndarray | None) -> float:
    """What stands for a model or a test that one side does not list."""
    return np.nan if any(part is not None and part.dtype.kind == "f" for part in either) else 0


def _equal(old: Any, new: Any, ignored: Collection[str]) -> Any:
    if isinstance(new, History | FacadeHistory):
        old, new = _columns(old, ignored), _columns(new, ignored)
    if isinstance(new, dict):
        same = True
        for key in old | new:
            same = same & _equal(old.get(key), new.get(key), ignored)
        return same
    old, new = (_blank(old, new) if part is None else part for part in (old, new))
    return (old == new) | ((old != old) & (new != new))
