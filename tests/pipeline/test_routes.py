"""The same samples give the same database, by any route and in any order."""

import tempfile
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from logger.clock import Clock
from logger.ingest.polling import Batch, Recorder
from logger.pipeline.samples import Samples, Span
from logger.store.database import Database
from tests.support.stations import MIDNIGHT, NOON, Station, steps

CHANNELS = ("ghi", "dni", "dhi", "v_s")
COUNT = 45
faults = st.tuples(
    st.sampled_from(CHANNELS),
    st.integers(0, COUNT),
    st.integers(1, COUNT),
    st.sampled_from([np.nan, 0.0, -9.0, 123.0]) | st.floats(allow_nan=False, allow_infinity=False),
)


@settings(max_examples=25)
@given(
    start=st.integers(MIDNIGHT, MIDNIGHT + 86400) | st.sampled_from([NOON, MIDNIGHT - 900]),
    span=st.builds(Span, st.sampled_from([30, 60, 200, 420]), st.booleans()),
    faults=st.lists(faults, max_size=5),
    seed=st.integers(0, 999),
)
def test_live_batch_and_shuffled_routes_agree(start, span, faults, seed):
    with tempfile.TemporaryDirectory() as folder:
        live, batch, shuffled = (
            Station(Path(folder, name)).configure(qc={"stuck_after": 600}) for name in "abc"
        )
        ts = steps(start, COUNT, span.seconds)
        values = batch.weather(ts, seed)
        for channel, first, length, value in faults:
            values[channel][first : first + length] = value

        batch.store(ts, values, span)

        with Database(live.database) as database:
            recorder = Recorder(database, live.config, Clock())
            for row, now in enumerate(ts.tolist()):
                recorder.add(Batch(Samples.of(now, span, {c: values[c][row] for c in CHANNELS})))
                recorder.close_due(now)
            recorder.close_due(now + 600)

        lots = np.random.default_rng(seed).integers(0, 4, (len(CHANNELS), COUNT))
        for lot in range(4):
            drawn = np.where(lots == lot, [values[channel] for channel in CHANNELS], np.nan)
            shuffled.store(ts[::-1], dict(zip(CHANNELS, drawn[:, ::-1], strict=True)), span)

        expected = batch.results()
        assert live.results() == expected
        assert shuffled.results() == expected
        assert all(0 <= row["coverage"] <= 1 for row in expected["gvi_daily"])
        assert all(0 <= (row["modelled"] or 0) < 3500 for row in expected["gvi"])


def test_long_imports_have_no_seams(station, tmp_path):
    ts = steps(MIDNIGHT, 11_000)
    values = station.weather(ts)
    values["v_s"][9_900:10_100] = 77
    station.store(ts, values)
    by_day = Station(tmp_path / "by_day")
    for rows in np.array_split(np.arange(len(ts)), 7):
        by_day.store(ts[rows], {channel: column[rows] for channel, column in values.items()})
    assert station.column("SELECT count(*) FROM readings WHERE failed LIKE '%stuck%'") == [140]
    assert station.results() == by_day.results()
