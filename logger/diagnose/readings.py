"""The stored intervals as evidence: ten minutes or longer, with what QC's flags say of them."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from logger.config import Config
from logger.config.schema import COMPONENTS
from logger.diagnose.scope import sensed_facades
from logger.pipeline.intervals import Intervals
from logger.solar.arrays import Floats, Ints, Mask, ratio

SHORTEST = 600  # seconds: finer intervals add cloud noise and cost, and nothing else
_LEAST_SHARE = 0.75


@dataclass(frozen=True)
class Readings:
    """The last axis of each array is time. NaN is missing, marked or disowned."""

    start: Ints
    end: Ints
    usable: Mask
    measured: Floats  # GHI, DNI and DHI, whatever QC thought of their agreement
    used: Floats  # the same, as the models took them
    albedo: Floats
    facades: Floats  # a row for each of `sensed_facades`
    impossible: Mask  # the façade's reading failed `physical`
    stuck: Mask

    @property
    def middle(self) -> Floats:
        return (self.start + self.end) / 2


def readings_of(history: Intervals, config: Config) -> Readings:
    def failing(counts: dict[str, Ints], *tests: str) -> Mask:
        return np.asarray(sum((counts.get(t, 0) for t in tests), np.zeros(len(history))) > 0)

    def table(rows: list[Any], kind: type) -> Any:
        return np.array(rows, dtype=kind).reshape(len(rows), len(history))

    values, impossible, stuck = [], [], []
    for name in sensed_facades(config):
        wall = history.facades[name]
        trusted = ~failing(wall.failed, "marked", "instrument")
        # With no failure to explain it, an unusable mean covers too little of its interval.
        whole = wall.usable | ~history.usable | failing(wall.failed, "rare", "stuck")
        impossible.append(trusted & failing(wall.failed, "physical"))
        stuck.append(trusted & failing(wall.failed, "stuck"))
        values.append(np.where(trusted & whole & ~impossible[-1], wall.measured, np.nan))
    measured = np.array([getattr(history, name) for name in COMPONENTS])
    measured[1:, failing(history.failed, "tracker_off")] = np.nan
    return _coarsened(
        Readings(
            start=history.start,
            end=history.end,
            usable=history.usable,
            measured=measured,
            used=np.array([history.ghi_used, history.dni_used, history.dhi_used]),
            albedo=history.albedo,
            facades=table(values, float),
            impossible=table(impossible, bool),
            stuck=table(stuck, bool),
        )
    )


def joined(parts: list[Readings]) -> Readings:
    names = [item.name for item in fields(Readings)]
    return Readings(*(np.concatenate([getattr(p, name) for p in parts], axis=-1) for name in names))


def _coarsened(fine: Readings) -> Readings:
    _, firsts, counts = np.unique((fine.end - 1) // SHORTEST, return_index=True, return_counts=True)
    if len(firsts) == len(fine.end):
        return fine

    def share(chosen: Mask) -> Floats:
        return np.asarray(np.add.reduceat(chosen.astype(float), firsts, axis=-1) / counts)

    def mean(values: Floats) -> Floats:
        known = share(~np.isnan(values))
        totals = np.add.reduceat(np.nan_to_num(values), firsts, axis=-1)
        return np.where(known >= _LEAST_SHARE, ratio(totals, known * counts, np.nan), np.nan)

    return Readings(
        start=fine.start[firsts],
        end=fine.end[firsts + counts - 1],
        usable=share(fine.usable) >= _LEAST_SHARE,
        measured=mean(fine.measured),
        used=mean(fine.used),
        albedo=mean(fine.albedo),
        facades=mean(fine.facades),
        impossible=share(fine.impossible) > 1 - _LEAST_SHARE,
        stuck=share(fine.stuck) > 1 - _LEAST_SHARE,
    )
