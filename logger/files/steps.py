"""Work out a file's step, which is the time between its rows, and fit its means together."""

from collections import Counter

import numpy as np

from logger.config import Config
from logger.errors import UsageError
from logger.files.conventions import OptionError
from logger.files.reader import DataFile
from logger.pipeline.samples import LONGEST_SPAN
from logger.solar.arrays import Ints, Mask, distinct

_LONGEST_GAP = 86400  # Longer gaps are counted as this, so that there are few different ones.
_ROUND_STEPS = [step for step in range(1, 3601) if 3600 % step == 0]


def _jitter(step: int) -> int:
    """The seconds by which a stamp may be early or late, because a computer has written it."""
    return step // 30


class Gaps:
    """How often each gap between neighbouring stamps occurs. It is counted block by block."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()
        self._last = np.empty(0, dtype=np.int64)

    def add(self, ts: Ints) -> None:
        gaps = np.diff(distinct(np.concatenate([self._last, ts])))
        self._last = ts[-1:] if len(ts) else self._last
        sizes, counts = np.unique(np.minimum(gaps, _LONGEST_GAP), return_counts=True)
        self._counts.update(dict(zip(sizes.tolist(), counts.tolist(), strict=True)))

    @property
    def commonest(self) -> int | None:
        """Of gaps that are equally common, it is the smallest. A single stamp has none."""
        gap = min(self._counts, key=lambda gap: (-self._counts[gap], gap), default=None)
        step = min(_ROUND_STEPS, key=lambda step: abs(step - (gap or 0)))
        return step if gap and self._near(step) > self._counts[gap] > 0 else gap

    def _near(self, step: int) -> int:
        return sum(n for gap, n in self._counts.items() if abs(gap - step) <= _jitter(step))

    def share(self, step: int) -> float:
        return self._near(step) / max(self._counts.total(), 1)

    def second_step(self, step: int) -> int | None:
        """Another gap that is too common to be an accident, if there is one."""
        others = [(n, gap) for gap, n in self._counts.items() if abs(gap - step) > _jitter(step)]
        count, gap = max(others, default=(0, 0))
        share = count / max(self._counts.total(), 1)
        # Missing rows make longer gaps, so those need a larger share.
        if count > 5 and share > (0.01 if gap < step else 0.2):
            return gap
        # A few rows with a much longer step can still cover much of the time.
        times = {gap: n * gap for gap, n in self._counts.items() if n > 5 and gap <= LONGEST_SPAN}
        gap = max(times, key=lambda gap: times[gap] * (gap >= 5 * step), default=0)
        return gap if gap >= 5 * step and times[gap] > 0.2 * sum(times.values()) else None


def telling_gaps(of_values: Gaps, of_rows: Gaps) -> Gaps:
    """The gaps that show the step. Empty rows count only if they keep it."""
    step, row_step = of_values.commonest, of_rows.commonest
    keeps_the_step = row_step and (step or 0) % row_step == 0 and of_rows.share(row_step) > 0.9
    return of_rows if keeps_the_step or not step else of_values


def decide_step(file: DataFile, config: Config, gaps: Gaps) -> tuple[int, list[str]]:
    """The step in seconds, and any warning about it."""
    time = file.time
    found = time.step or gaps.commonest
    if found is None and time.has_means:
        raise UsageError(
            f"{file.path}: its span cannot be found from one row. Give the seconds with --step."
        )
    step = found or config.timing.sample
    refuse_coarser_than_interval(file, config, step, is_known=bool(time.step))
    if file.layout.time.end or file.layout.step:
        return step, []

    commonest = gaps.commonest or step
    if time.has_means and commonest < step - _jitter(step) and gaps.share(commonest) > 0.5:
        reason = f"most of its rows are {commonest} s apart, so their means would overlap"
        raise OptionError(file.path, file.given, "step", reason)
    other = gaps.second_step(step)
    problem = f"its rows are taken to be {step} s apart, but many are {other} s apart"
    fix = "If its step changes, split the file there"
    if other and other < step and time.has_means:
        if not time.fixes_stamps:
            fix += ". If its rows are single readings, give --stamps instant"
        raise UsageError(f"{file.path}: {problem}. {fix}.")
    return step, [f"{problem}. {fix}"] if other and other > step and not time.step else []


def refuse_coarser_than_interval(file: DataFile, config: Config, step: int, is_known: bool) -> None:
    if step <= config.timing.interval:
        return
    fitting = next((size for size in _ROUND_STEPS if size >= step), None)
    apart = "a day or more" if step >= _LONGEST_GAP else f"{step} s"
    fix = f"Set interval = {fitting} under [timing]."
    if not fitting:
        fix = f"A row can stand for {LONGEST_SPAN} s at most, so get the data at a shorter step."
    if not is_known:
        fix += " If the cause is that rows are missing, give --step."
    raise UsageError(
        f"{file.path}: its rows are {apart} apart, which is longer than the interval of "
        f"{config.timing.interval} s. {fix}"
    )


def fit_together(ends: Ints, spans: Ints, step: int) -> tuple[Ints, Mask]:
    """The span of each mean, and which means overlap others and must be left out.

    A mean that overlaps only by the jitter of its stamp is shortened. A repeated stamp does not
    count as an overlap. Of two means that overlap, one that keeps the file's step stays.
    """
    stamps, first, stamp_of_row = np.unique(ends, return_index=True, return_inverse=True)
    if not (np.diff(stamps) < spans[first][1:]).any():
        return spans, np.zeros(len(ends), dtype=bool)
    jitter = _jitter(step)
    phase = np.bincount(stamps % step).argmax()
    on_step = ((stamps - phase + jitter) % step <= 2 * jitter).tolist()
    times, lengths = stamps.tolist(), spans[first].tolist()
    kept: list[int] = []

    def overlap(n: int) -> int:
        return max(int(times[kept[-1]] - times[n] + lengths[n]), 0) if kept else 0

    for n in range(len(times)):
        if overlap(n) > jitter and on_step[n] and not on_step[kept[-1]]:
            kept.pop()
        if overlap(n) <= jitter:
            lengths[n] -= overlap(n)
            kept.append(n)
    return np.array(lengths)[stamp_of_row], ~np.isin(stamp_of_row, kept)
