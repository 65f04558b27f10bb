"""Alerts about a channel that is not being stored with believable values, whatever the cause."""

from collections.abc import Iterable

import numpy as np
from sqlalchemy import Connection

from logger.config import Config
from logger.config.schema import COMPONENTS
from logger.daemon.journal import Journal
from logger.daemon.watches import CHANNEL_KINDS, STATION_KINDS
from logger.events import STOPS_STORING
from logger.ingest.samples import flag_stored
from logger.pipeline.qc import FlaggedChannel, FlaggedSamples, failed, passed
from logger.pipeline.time_weights import TimeWeights
from logger.solar.arrays import Floats, Mask

FAILING, STUCK, MISSING = CHANNEL_KINDS
_INTERVALS = 2  # in a row that a fault must spoil
_LEAST_SAMPLES = 3  # fewer are a moment's fault, however long the samples
_OTHER_TESTS = ("rare", "diffuse_ratio", "k_index")
_HIGH_SUN = 80.0  # degrees of zenith: under a lower sun, sound sensors fail those too
_DOUBTFUL = "its readings fail the {} test. Check its calibration, its dome and its shading"
_DISOWNED = "its instrument reports a fault in many of its readings"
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
        # The seconds that an interval can lose and still be usable.
        self._spare = (1 - config.qc.usable_fraction) * config.timing.interval + 1e-9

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
        flagged = flag_stored(connection, self._config, int(ends[0]), end)
        for name, channel in self._config.channels.items():
            if channel.instrument:
                series = flagged[name]
                weights = TimeWeights(flagged.samples, series.present, ends, length)
                explained = (
                    self._explained_until.get(channel.instrument, end) > end - length * _INTERVALS
                )
                self._watch_values(name, flagged, weights, explained)
                self._watch_stuck(name, series, weights)
                self._watch_gaps(name, length - weights.seconds(series.present), explained)

    def _watch_values(
        self, name: str, flagged: FlaggedSamples, weights: TimeWeights, explained: bool
    ) -> None:
        series = flagged[name]
        judged = series.present & ~failed(series.flags, "marked")
        disowned = failed(series.flags, "instrument")
        left_out = np.isnan(series.values) & ~disowned
        # These two have alerts of their own, and make the other tests fail as well.
        tracking = failed(flagged["dni"].flags, "tracker_off") | failed(
            flagged["dni"].flags, "closure"
        )
        telling = (flagged.sun.zenith < _HIGH_SUN) & ~(tracking & (name in COMPONENTS))
        causes = {
            _IMPOSSIBLE: left_out & failed(series.flags, "physical"),
            _NO_VALUE: left_out,
            _DISOWNED: disowned & (not explained),
            **{
                _DOUBTFUL.format(test): telling & failed(series.flags, test)
                for test in _OTHER_TESTS
            },
        }
        bad = judged & np.logical_or.reduce(list(causes.values()))
        if self._spoils(bad, weights):
            commonest = max(causes, key=lambda cause: weights.count(judged & causes[cause]).sum())
            self._journal.alert(FAILING, name, commonest)
        elif self._has_ended(bad | (judged & disowned), judged, weights):
            self._journal.clear(FAILING, name)

    def _watch_stuck(self, name: str, series: FlaggedChannel, weights: TimeWeights) -> None:
        """At night it is not tested, which proves nothing."""
        judged = series.present & ~failed(series.flags, "marked")
        stuck = judged & failed(series.flags, "stuck")
        if self._spoils(stuck, weights):
            self._journal.alert(STUCK, name, _STUCK)
        elif self._has_ended(stuck, judged & passed(series.flags, "stuck"), weights):
            self._journal.clear(STUCK, name)

    def _watch_gaps(self, name: str, missing: Floats, explained: bool) -> None:
        """`missing` is in seconds, for each interval."""
        timing = self._config.timing
        many = missing.min() > self._spare and missing.sum() >= _LEAST_SAMPLES * timing.sample
        if missing.max() <= self._spare:
            self._journal.clear(MISSING, name)
        elif many and not explained:
            share = missing.mean() / timing.interval
            self._journal.alert(
                MISSING, name, f"{share:.0%} of its readings are missing: {_MISSING}"
            )

    def _spoils(self, readings: Mask, weights: TimeWeights) -> bool:
        enough = weights.count(readings).sum() >= _LEAST_SAMPLES
        return bool(enough and (weights.seconds(readings) > self._spare).all())

    def _has_ended(self, readings: Mask, tested: Mask, weights: TimeWeights) -> bool:
        return bool(weights.count(tested)[-1] and weights.seconds(readings).max() <= self._spare)
