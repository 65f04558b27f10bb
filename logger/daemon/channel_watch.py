"""Alerts about a channel that is not being stored with believable values, whatever the cause."""

from collections.abc import Iterable

import numpy as np
from sqlalchemy import Connection

from logger.config import Config
from logger.daemon.journal import Journal
from logger.daemon.watches import CHANNEL_KINDS, STATION_KINDS
from logger.ingest.closing import assess_stored
from logger.pipeline.flags import SHIFT, failed
from logger.pipeline.quality import Series
from logger.pipeline.records import STOPS_STORING
from logger.pipeline.shares import Shares
from logger.solar.arrays import Mask
from logger.solar.qc import PASSED

FAILING, STUCK, MISSING = CHANNEL_KINDS
_INTERVALS = 2  # in a row that a fault must spoil
_LEAST_SAMPLES = 3  # fewer are a moment's fault, however long the samples
_IMPOSSIBLE = (
    "its readings fail the physical test, so they cannot be true. Check its unit, calibration and "
    "wiring, and the station's place and clock"
)
_NO_VALUE = "its readings have no value. Check the date of its first calibration"
_STUCK = "its reading is stuck: it does not change in daylight. Check the sensor and its cable"
_MISSING = "its instrument often fails to answer in time. Check the cable, and timing.sample"


class ChannelWatch:
    def __init__(self, config: Config, journal: Journal) -> None:
        self._config = config
        self._journal = journal
        self._explained_until: dict[str, int] = {}  # by instrument
        self._judged = 0

    def note(self, ts: int, behind: Iterable[str]) -> None:
        """At each sample. What another alert explains is not reported a second time."""
        alerts = self._journal.alerts
        troubled = {*behind, *(a.source for a in alerts if a.kind not in STATION_KINDS)}
        stopped = any(alert.kind in (*STOPS_STORING, "samples_skipped") for alert in alerts)
        for name in self._config.instruments:
            if stopped or name in troubled or name not in self._explained_until:
                self._explained_until[name] = ts

    def restart(self) -> None:
        """The readings before now may be missing for a reason that has been reported."""
        self._explained_until = {}

    def is_due(self, end: int) -> bool:
        return end != self._judged

    def judge(self, connection: Connection, end: int) -> None:
        """By the last intervals up to `end`."""
        length, self._judged = self._config.timing.interval, end
        ends = end - length * np.arange(_INTERVALS)[::-1]
        assessed = assess_stored(connection, self._config, int(ends[0]), end)
        for name, channel in self._config.channels.items():
            if channel.instrument:
                series = assessed[name]
                shares = Shares(assessed.samples, series.present, ends, length)
                known = self._explained_until.get(channel.instrument, end) > ends[0] - length
                self._judge(name, series, shares, explained=bool(known))

    def _judge(self, name: str, series: Series, shares: Shares, explained: bool) -> None:
        config, journal, flags = self._config, self._journal, series.flags
        spare = (1 - config.qc.usable_fraction) * config.timing.interval + 1e-9

        def spoils(readings: Mask) -> bool:
            enough = shares.count(readings).sum() >= _LEAST_SAMPLES
            return bool(enough and (shares.seconds(readings) > spare).all())

        def has_ended(readings: Mask, tested: Mask) -> bool:
            return bool(shares.count(tested)[-1] and shares.seconds(readings)[-1] <= spare)

        judged = series.present & ~failed(flags, "marked")
        impossible = judged & np.isnan(series.values)
        disowned = impossible & failed(flags, "instrument")
        if spoils(impossible & ~disowned):
            is_physical = shares.count(impossible & failed(flags, "physical")).any()
            journal.alert(FAILING, name, _IMPOSSIBLE if is_physical else _NO_VALUE)
        elif spoils(impossible) and not explained:
            journal.alert(FAILING, name, "its instrument reports a fault in many of its readings")
        elif has_ended(impossible, judged):
            journal.clear(FAILING, name)

        # At night `stuck` is not tested, which proves nothing.
        stuck, moving = (
            judged & failed(flags, "stuck"),
            judged & (flags >> SHIFT["stuck"] & 3 == PASSED),
        )
        if spoils(stuck):
            journal.alert(STUCK, name, _STUCK)
        elif has_ended(stuck, moving):
            journal.clear(STUCK, name)

        missing = config.timing.interval - shares.seconds(series.present)
        if missing[-1] <= spare:
            journal.clear(MISSING, name)
        elif (
            not explained
            and missing[0] > spare
            and missing.sum() >= _LEAST_SAMPLES * config.timing.sample
        ):
            share = missing.sum() / (_INTERVALS * config.timing.interval)
            journal.alert(MISSING, name, f"{share:.0%} of its readings are missing: {_MISSING}")
