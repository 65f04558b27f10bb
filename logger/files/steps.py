"""Work out a file's step: the time between its rows."""

from collections import Counter

import numpy as np

from logger.config import Config
from logger.errors import UsageError
from logger.files.reader import DataFile
from logger.pipeline.samples import LONGEST_SPAN
from logger.solar.arrays import Ints, Mask, distinct

_LONGEST_GAP = 86400  # Longer gaps are counted as this, so that there are few different ones.


class Gaps:
    """How often each gap between neighbouring stamps occurs. It is counted block by block."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()
        self._last = np.empty(0, dtype=np.int64)

    def add(self, ts: Ints) -> None:
        gaps = np.diff(distinct(np.concatenate([self._last, ts])))
        self._last = ts[-1:]
        sizes, counts = np.unique(np.minimum(gaps, _LONGEST_GAP), return_counts=True)
        self._counts.update(dict(zip(sizes.tolist(), counts.tolist(), strict=True)))

    @property
    def commonest(self) -> int | None:
        """Of gaps that are equally common, it is the smallest. A single stamp has none."""
        return min(self._counts, key=lambda gap: (-self._counts[gap], gap), default=None)

    def second_step(self, step: int) -> int | None:
        """Another gap that is too common to be an accident, if there is one."""
        others = [(count, gap) for gap, count in self._counts.items() if gap != step]
        count, gap = max(others, default=(0, 0))
        share = count / max(self._counts.total(), 1)
        # Missing rows make longer gaps, so those need a larger share.
        return gap if count > 5 and share > (0.01 if gap < step else 0.2) else None


def decide_step(
    file: DataFile, config: Config, gaps: Gaps, longest_mean: int
) -> tuple[int, list[str]]:
    """The file's step in seconds, and any warning about it.

    If each row states its own span, the step is `longest_mean`, the longest span of a mean.
    """
    if file.layout.span:
        step = max(longest_mean, 1)
        _refuse_coarser_than_interval(file, config, step)
        return step, []

    found = file.given_step or gaps.commonest
    if found is None and file.has_means:
        raise UsageError(
            f"{file.path}: its span cannot be found from one row. Give the seconds with --step."
        )
    step = found or config.timing.sample
    _refuse_coarser_than_interval(file, config, step)

    if other := gaps.second_step(step):
        problem = f"its rows are taken to be {step} s apart, but many are {other} s apart"
        fix = "Split the file where its step changes, or give --step"
        if other < step and file.has_means:
            raise UsageError(f"{file.path}: {problem}. {fix} or --stamps instant.")
        if other > step and not file.given_step:
            return step, [f"{problem}. {fix}"]
    return step, []


def _refuse_coarser_than_interval(file: DataFile, config: Config, step: int) -> None:
    if step <= config.timing.interval:
        return
    fitting = next((size for size in range(step, LONGEST_SPAN + 1) if 3600 % size == 0), None)
    if fitting:
        fix = f"Set interval = {fitting} under [timing]."
    else:
        fix = "timing.interval can be 3600 at most."
    raise UsageError(
        f"{file.path}: its rows are {step} s apart, which is longer than the interval of "
        f"{config.timing.interval} s. {fix} If the cause is that rows are missing, give --step."
    )


def overlapping(ts: Ints, step: int) -> Mask:
    """Which means start before an earlier one ends. A repeated stamp does not count as that."""
    stamps = distinct(ts)
    overlaps = []
    if (np.diff(stamps) < step).any():
        end = None
        for stamp in stamps.tolist():
            if end is not None and stamp - end < step:
                overlaps.append(stamp)
            else:
                end = stamp
    return np.isin(ts, overlaps)
