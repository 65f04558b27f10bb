"""Choose among the times in a row: a start and an end, one time in two zones, or two times."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from logger.config.problems import show
from logger.files.layout import Row, TimeColumns
from logger.files.numeric_times import AmbiguousTimeError
from logger.files.stamps import ORDERS, parse_stamps
from logger.files.time_columns import Candidate, as_period, chosen_positions


def choose(
    candidates: list[Candidate],
    header: Row,
    rows: Sequence[Row],
    has_zone: Callable[[TimeColumns], bool],
) -> Candidate:
    """The candidate that gives the time. It raises AmbiguousTimeError if the file does not show it.

    `has_zone` says whether the zone of a candidate's stamps is known.
    """
    rows = [row for row in rows if len(row) >= len(header)] or [[""] * len(header)]
    # A column such as the start of a query has the same time in many rows.
    counts = [len(set(map(one.time.written, rows))) for one in candidates]
    pairs = zip(candidates, counts, strict=True)
    first, *others = [one for one, count in pairs if count > max(counts) / 2 or one.question]
    if first.question:
        raise AmbiguousTimeError(first.question)
    others = [one for one in others if not one.question]
    edges = {one.edge: one for one in reversed([first, *others]) if not one.time.end}
    if "start" in edges and "end" in edges:
        return as_period(edges["start"], edges["end"])

    best = first
    for other in others:
        if _is_same_time(first, other, rows):
            if not has_zone(best.time) and has_zone(other.time):
                best = other
        elif not first.has_plain_name:
            choices = (" ".join(_options(one.time, header)) for one in (first, *others))
            raise AmbiguousTimeError(
                f"it has several times in each row. Choose one with {' or with '.join(choices)}. "
                "If two are the start and the end of a mean, give both"
            )
        elif other.edge in ("start", "end"):  # as in "time" and "end time"
            return as_period(first, other) if other.edge == "end" else as_period(other, first)
    return best


def _is_same_time(first: Candidate, other: Candidate, rows: Sequence[Row]) -> bool:
    """Whether two candidates differ only as two zones do, in some order of their dates."""
    names_a_zone = any(word in ("local", "utc", "gmt", "lst") for word in first.words | other.words)
    for order in ORDERS:
        a, b = (parse_stamps([one.time(row) for row in rows], order) for one in (first, other))
        differences = (a.seconds - b.seconds)[~np.isnan(a.seconds - b.seconds)]
        if not len(differences):
            continue
        # In hourly rows, the two ends of an hour also differ as two zones do.
        is_a_step = bool((np.abs(differences[1:]) == np.abs(np.diff(a.seconds))[0:1]).any())
        are_zones = not (differences % 900).any() and np.ptp(differences) <= 3600
        is_near = np.abs(differences).max() <= 14 * 3600
        if not differences.any() or (are_zones and is_near and (names_a_zone or not is_a_step)):
            return True
    return False


def _options(time: TimeColumns, header: Row) -> Iterator[str]:
    for position in time.all_positions:
        name = header[position].strip()
        is_unique = chosen_positions(header, [name]) == [position]
        yield f"--time-column {show(name) if is_unique else position + 1}"
