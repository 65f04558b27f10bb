"""Position, QC and the five shared models for a year, in memory."""

import numpy as np
import pandas as pd

from benchmarks import peer
from benchmarks.station import END, YEAR, configured, stamps, timings
from logger.simulator.weather import Weather
from logger.solar import Plane, Sky, qc, solar_position, transpose
from logger.station_file import load_config

_BLOCK = 65_536  # samples, so that little memory is needed beside the results


def with_gvilog(ts, ghi, dni, dhi):
    """The same results as `peer.compute`, from the Python API."""
    sun = solar_position(ts, *peer.SITE.values())
    components = {"ghi": ghi, "dhi": dhi, "dni": dni}
    outcomes = {
        (test.__name__, name): test(sun, values, name)
        for test in (qc.physical, qc.rare)
        for name, values in components.items()
    }
    outcomes["closure", "ghi"] = qc.closure(sun, ghi, dni, dhi)
    outcomes["diffuse_ratio", "ghi"] = qc.diffuse_ratio(sun, ghi, dhi)
    sky = Sky(sun, ghi, dni, dhi)
    gvi = {
        (facade, model): result.total
        for facade, azimuth in peer.FACADES.items()
        for model, result in transpose(sky, Plane(90, azimuth), peer.MODELS).items()
    }
    return {"zenith": sun.zenith} | outcomes | gvi


def in_blocks(*columns):
    whole = {}
    for start in range(0, len(columns[0]), _BLOCK):
        rows = slice(start, start + _BLOCK)
        for key, values in with_gvilog(*(column[rows] for column in columns)).items():
            if key not in whole:
                whole[key] = np.empty(len(columns[0]), values.dtype)
            whole[key][rows] = values
    return whole


def frame_of(config, ts):
    readings = Weather(config, seed=1).readings(ts)
    index = pd.to_datetime(ts, unit="s", utc=True)
    return pd.DataFrame({name: readings[name] for name in ("ghi", "dni", "dhi")}, index)


def measure(scratch):
    ts = stamps(END - YEAR, END)
    data = frame_of(load_config(configured(scratch)), ts)
    columns = (ts, *(data[name].to_numpy() for name in data))
    ours, (zenith, passed, gvi) = in_blocks(*columns), peer.compute(data)
    high = zenith.to_numpy() < 85
    worst = max(np.sqrt(np.mean((ours[key] - values)[high] ** 2)) for key, values in gvi.items())
    on_a_limit = data.isin([-2, -4]).any(axis=1).to_numpy()  # which passes here, and fails there
    tested = {key: (ours[key] != qc.NOT_TESTED) & ~on_a_limit for key in passed}
    # pvanalytics does not test closure where GHI alone is over 50, and then says that it failed.
    tested["closure", "ghi"] &= (data.dhi + data.dni * np.cos(np.radians(zenith))).to_numpy() > 50
    differing = sum(
        int(((ours[key] == qc.PASSED) != passed[key])[rows].sum()) for key, rows in tested.items()
    )
    assert worst < 0.5, worst
    assert differing < 1e-5 * sum(rows.sum() for rows in tested.values()), differing
    yield f"agreement: {worst:.3f} W/m² RMS at worst; {differing} test outcomes differ"

    sides = {
        "in blocks": lambda: in_blocks(*columns),
        "in one call": lambda: with_gvilog(*columns),
        "nrel_numpy": lambda: peer.compute(data),
        "ephemeris": lambda: peer.compute(data, "ephemeris"),
    }
    # In turns, since a shared machine's speed drifts.
    rounds = [[timings(side, 1)[0] for side in sides.values()] for _ in range(5)]
    own, whole, *theirs = np.median(rounds, axis=0)
    yield f"gvilog: {own:.2f} s in blocks, {whole:.2f} s in one call"
    for method, seconds in zip(list(sides)[2:], theirs, strict=True):
        yield f"peer, with {method}: {seconds:.1f} s, {seconds / own:.1f} times as long"
