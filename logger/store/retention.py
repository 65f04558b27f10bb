"""Delete old raw readings. Their intervals stay, and become final: they no longer change."""

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, select, update

from logger.pipeline.samples import LONGEST_SPAN, Samples
from logger.solar.arrays import Mask
from logger.solar.decomposition import REACH
from logger.store.bulk import fetch
from logger.store.tables import interval_rows, run_rows, sample_rows

_END = interval_rows.c.end_ts
_FINAL = select(interval_rows.c.start_ts, _END).where(
    interval_rows.c.final == 1, bindparam("after") < _END, bindparam("until") >= _END
)


def prune(connection: Connection, days: int, interval: int, now: int) -> None:
    """Delete readings older than `days`: one day of them at most, so that no sample has to wait."""
    # We count intervals as well as days, so that a clock that leaps ahead cannot empty the table.
    kept_from = select(_END).where(now >= _END).order_by(_END.desc())
    kept_from = kept_from.offset(days * 86400 // interval).limit(1)
    oldest, kept = (
        connection.scalar(select(func.min(sample_rows.c.ts))),
        connection.scalar(kept_from),
    )
    if oldest is None or kept is None:
        return
    until = min(kept, now - days * 86400, oldest + 86400) // 3600 * 3600
    connection.execute(delete(sample_rows).where(sample_rows.c.ts <= until))
    connection.execute(delete(run_rows).where(run_rows.c.last <= until))
    reached = oldest - LONGEST_SPAN < _END  # a mean counts in the intervals before its stamp too
    # The decomposition of GHI in the next hour has looked back at the deleted readings.
    connection.execute(update(interval_rows).where(reached, until + REACH >= _END).values(final=1))


def in_final_intervals(connection: Connection, samples: Samples) -> Mask:
    """The rows that fall in a final interval, whose other readings are gone. They are in order."""
    bounds = {"after": int(samples.ts[0]) - 1, "until": int(samples.ts[-1]) + 3600}
    final = np.array(fetch(connection, _FINAL, **bounds)).reshape(-1, 2)
    following = np.searchsorted(final[:, 1], samples.ts)
    return np.asarray(np.append(final[:, 0], np.inf)[following] < samples.ts)


def final_ends(connection: Connection, after: int, until: int) -> list[int]:
    return [end for _, end in fetch(connection, _FINAL, after=after, until=until)]


def count_final(connection: Connection, after: int, until: int) -> int:
    count = select(func.count()).select_from(_FINAL.subquery())
    return connection.scalar(count, {"after": after, "until": until}) or 0
