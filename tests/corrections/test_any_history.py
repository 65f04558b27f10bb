"""Properties that hold for any sequence of changes. Each seed is one random sequence."""

import json
import os

import numpy as np
import pytest

from tests.corrections.histories import LivedStation, random_step

SEEDS = range(int(os.environ.get("GVILOG_SEEDS", 6)))


def every_reading(station):
    both = "SELECT ts, channel, raw FROM readings UNION SELECT ts, channel, raw FROM set_aside"
    return {tuple(row.values()) for row in station.query(both)}


@pytest.mark.parametrize("seed", SEEDS)
def test_undoing_everything_in_any_order_leaves_the_data_as_it_was(tmp_path, seed):
    random, station = np.random.default_rng(seed), LivedStation(tmp_path)
    before = station.data()
    commands = ["import", "import", "mark", "remove", "remove", "rename"]
    undos = [station.take(random_step(random, commands)) for _ in range(7)]
    assert station.data() != before
    for position in random.permutation(len(undos)):
        undos[position]()
    assert station.data() == before


@pytest.mark.parametrize("seed", SEEDS)
def test_an_undo_is_as_if_the_step_had_never_been(tmp_path, seed):
    random = np.random.default_rng(1000 + seed)
    history = [random_step(random, ["import", "import", "remove"]) for _ in range(6)]
    station, twin = LivedStation(tmp_path / "undone"), LivedStation(tmp_path / "never")
    undos, seen = [], set()
    for step in history:
        undos.append(station.take(step))
        seen |= every_reading(station)
    left_out = random.choice(len(history), 2, replace=False)
    for position in left_out:
        undos[position]()
    for position, step in enumerate(history):
        if position not in left_out and step not in station.refused:
            twin.take(step)
    for each in (station, twin):
        each.run("reprocess")  # An import into the past leaves later `site` values as they are.
    assert station.data() == twin.data()
    assert seen <= every_reading(station)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_a_restore_into_nothing_gives_the_backup_and_all_can_still_be_undone(tmp_path, seed):
    random, station = np.random.default_rng(2000 + seed), LivedStation(tmp_path)
    start = station.data()
    commands = ["import", "import", "mark", "remove", "rename"]
    undos = [station.take(random_step(random, commands)) for _ in range(5)]
    views = ("horizontal", "provenance", "set_aside", "marks")

    def everything():
        rows = (sorted(map(json.dumps, station.query(f"SELECT * FROM {view}"))) for view in views)
        return station.data(), *rows

    before = everything()
    station.run("backup", "-o", tmp_path / "backup")
    for file in tmp_path.glob("test.db*"):
        file.unlink()
    for _ in range(2):
        station.run("restore", tmp_path / "backup")
        assert everything() == before
    for undo in reversed(undos):
        undo()
    assert station.data() == start
