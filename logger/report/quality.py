"""How complete and how sound the data is."""

from datetime import date

import numpy as np
from msgspec import Struct

from logger.pipeline.calendar import daylight_until
from logger.report.errors import mean
from logger.report.propagation import limit_95
from logger.report.study import Needs, Study
from logger.solar.arrays import Floats, Ints, Mask

HOUR_STATES = ("night", "usable", "partly usable", "façade unusable", "unusable", "missing")


class Soundness(Struct):
    """Of the horizontals, or of one façade. Percentages are of the daylight in all the days."""

    present_percent: float
    usable_percent: float
    days_counted: int
    days_dropped: list[date]
    failures: dict[str, int]  # test: the samples that failed it


class Closure(Struct):
    """Computed GHI against measured (Loutzenhiser et al., 2007, §3.2)."""

    count: int
    slope: float
    intercept: float
    r_squared: float
    overlap_percent: float


class Quality(Struct):
    days: int
    intervals: int
    inputs: dict[str, int]  # what the models took: the daylight intervals
    horizontal: Soundness
    facades: dict[str, Soundness]
    closure: Closure | Needs


def quality(study: Study) -> Quality:
    history = study.history
    inputs, counts = np.unique(history.inputs[history.sun.up], return_counts=True)
    return Quality(
        days=len(study.dates),
        intervals=len(history),
        inputs={name: n for name, n in zip(inputs.tolist(), counts.tolist(), strict=True) if name},
        horizontal=_soundness(study, history.samples > 0, history.usable, history.failed),
        facades={
            name: _soundness(study, ~np.isnan(own.measured), own.usable, own.failed)
            for name, own in history.facades.items()
            if study.config.facades[name].channel
        },
        closure=_closure(study),
    )


def closure_points(study: Study) -> tuple[Mask, Floats]:
    """The intervals that are compared, and each one's beam on the horizontal.

    Those that failed QC are among them: leaving them out would flatter the instruments.
    """
    history = study.history
    chosen = history.sun.up & ~np.isnan(history.ghi + history.dni + history.dhi)
    return chosen, (history.dni * history.sun.cos_zenith)[chosen]


def hour_states(study: Study) -> tuple[list[date], Ints]:
    """Dates in standard time, and places in `HOUR_STATES` indexed [hour of the day, date]."""
    history, hours, held = study.history, study.hours, study.daylight[0]
    first, last = hours.numbers[[0, -1]] // 24
    numbers = np.arange(first * 24, (last + 1) * 24)
    slots = hours.numbers[hours.slots] - numbers[0]
    edges = np.append(numbers, numbers[-1] + 1) * 3600 - study.standard_offset
    possible = np.diff(daylight_until(edges, study.config.station))
    sensors = (history.facades[name].usable for name in study.pairs)
    everywhere = np.logical_and.reduce([history.usable, *sensors])
    present, usable, whole = (
        np.bincount(slots, held * kind, len(numbers)) for kind in (True, history.usable, everywhere)
    )
    states = {
        "night": possible == 0,
        "missing": present == 0,
        "unusable": usable == 0,
        "partly usable": usable < possible - 1,
        "façade unusable": whole < usable - 1,
    }
    codes = np.select(list(states.values()), list(map(HOUR_STATES.index, states)), 1)
    dates = np.arange(first, last + 1).astype("datetime64[D]").tolist()
    return dates, codes.reshape(-1, 24).T


def _soundness(study: Study, present: Mask, usable: Mask, failed: dict[str, Ints]) -> Soundness:
    counted = study.counted_days(usable)
    return Soundness(
        present_percent=study.daylight_percent(present),
        usable_percent=study.daylight_percent(usable),
        days_counted=int(counted.sum()),
        days_dropped=[study.dates[day] for day in np.flatnonzero(~counted)],
        failures={test: int(counts.sum()) for test, counts in failed.items()},
    )


def _closure(study: Study) -> Closure | Needs:
    (chosen, beam), stated = closure_points(study), study.config.uncertainty
    measured, dhi = study.history.ghi[chosen], study.history.dhi[chosen]
    computed = beam + dhi
    if len(measured) < 3 or not (np.ptp(measured) and np.ptp(computed)):
        return Needs("ghi, dni and dhi, all three measured in daylight")
    (variance, covariance), (_, own_variance) = np.cov(measured, computed)
    slope = covariance / variance
    limits = limit_95(measured, stated.ghi_percent) + np.hypot(
        limit_95(beam, stated.dni_percent), limit_95(dhi, stated.dhi_percent)
    )
    return Closure(
        count=len(measured),
        slope=slope,
        intercept=mean(computed) - slope * mean(measured),
        r_squared=covariance**2 / (variance * own_variance),
        overlap_percent=100 * mean(np.abs(computed - measured) <= limits),
    )
