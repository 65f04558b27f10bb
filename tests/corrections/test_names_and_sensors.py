import re

import pytest

from logger.pipeline.samples import Span
from tests.support.daemons import simulate, with_sensors
from tests.support.modbus import hukseflux_bus
from tests.support.stations import MIDNIGHT, NOON, Station, steps

TS = steps(MIDNIGHT, 288, 600)
DAY_2 = MIDNIGHT + 86400
COMPONENTS = {"ghi": {}, "dni": {}, "dhi": {}}
FIRST_HOUR = ["--from", "2026-06-21T12:00", "--to", "2026-06-21T13:00"]


def configure(station, sensor="v_s", facade="south", **tables):
    channels = COMPONENTS | {sensor: {"calibration": [{"gain": 1.1}]}}
    facades = {facade: {"azimuth": 180, "channel": sensor}}
    return station.configure(**{"channels": channels, "facades": facades} | tables)


def fill(station, ts=TS):
    values = Station(station.folder / "sky").weather(ts)
    values[list(station.config.channels)[3]] = values.pop("v_s")
    station.store(ts, values, Span(600, True))
    return station


def measured(station, facade):
    query = "SELECT end_ts FROM gvi WHERE model = 'perez' AND measured IS NOT NULL AND facade = ?"
    return station.column(query, facade)


class TestRename:
    @pytest.mark.parametrize(
        "command",
        [
            ["reprocess"],
            ["mark", "ghi", *FIRST_HOUR, "--reason", "bird"],
            ["remove", "ghi", *FIRST_HOUR],
            ["import", "--undo", 1],
        ],
    )
    def test_nothing_is_rebuilt_under_a_new_name_without_it(self, station, command):
        before = fill(configure(station)).data()
        result = configure(station, "v_south").gvilog(*command)
        assert (result.exit_code, "gvilog rename v_s v_south" in result.stderr) == (2, True)
        assert (station.data(), station.query("SELECT * FROM marks")) == (before, [])

    @pytest.mark.parametrize("overlap", [None, 0, 50], ids=["first", "joined", "overlapping"])
    @pytest.mark.parametrize("names", [("v_south", "south"), ("v_s", "front"), ("v_f", "front")])
    def test_it_gives_what_the_new_names_would_have(self, station, tmp_path, names, overlap):
        twin = fill(configure(Station(tmp_path / "twin"), *names))
        twin.run("mark", names[0], *FIRST_HOUR, "--reason", "bird")
        twin.run("reprocess")
        fill(configure(station), TS if overlap is None else TS[:200])
        station.run("mark", "v_s", *FIRST_HOUR, "--reason", "bird")
        station.run("reprocess")
        configure(station, *names)
        if overlap is not None:  # the daemon has gone on under the new names
            fill(station, TS[200 - overlap :])
        for old, new in zip(("v_s", "south"), names, strict=True):
            if old != new:
                station.run("rename", old, new)
        assert station.data() == twin.data()
        assert station.run("reprocess").endswith(" 0 changed.\n")
        assert station.run("export", "readings") == twin.run("export", "readings")
        assert station.column("SELECT channel FROM marks") == [names[0]]

    def test_the_interval_that_was_open_when_the_daemon_stopped_gets_its_readings(self, station):
        def run(station, sensor, start, until):
            bus = hukseflux_bus(str(station.folder / "tty"), ["ghi", sensor])
            station.configure(**bus, facades={"south": {"azimuth": 180, "channel": sensor}})
            simulate(station, start, until)

        run(station, "v_s", NOON + 1, NOON + 540)
        run(station, "v_south", NOON + 700, NOON + 1200)
        assert measured(station, "south") == [NOON + 1200]
        station.run("rename", "v_s", "v_south")
        assert measured(station, "south") == [NOON + 600, NOON + 1200]
        assert station.run("reprocess").endswith(" 0 changed.\n")

    def test_a_history_that_was_blanked_comes_back(self, station, tmp_path):
        fill(configure(station))
        assert "in 288 intervals, a façade no longer" in configure(station, "v_f").run(
            "reprocess", "--as-configured"
        )
        station.run("rename", "v_s", "v_f")
        assert station.data() == fill(configure(Station(tmp_path / "twin"), "v_f")).data()

    def test_a_new_name_for_both_is_noticed(self, station):
        fill(configure(station))
        advice = configure(station, "v_f", "front").gvilog("reprocess").stderr
        assert re.findall("run: gvilog (rename .*)", advice) == [
            "rename v_s v_f",
            "rename south front",
        ]

    def test_a_join_is_taken_back_by_its_period(self, station):
        both = COMPONENTS | {"a": {}, "b": {}}
        station.configure(channels=both, facades={}).store(TS[:144], {"a": 1}, Span(600, True))
        station.store(TS[144:], {"b": 2}, Span(600, True))
        before = station.data()
        assert "both configured" in station.gvilog("rename", "a", "b").stderr
        station.configure(channels=COMPONENTS | {"b": {}}, facades={}).run("rename", "a", "b")
        assert station.column("SELECT DISTINCT channel FROM channel_intervals") == ["b"]
        station.configure(channels=both, facades={}).run("rename", "b", "a", "--to", "2026-06-21")
        assert station.data() == before

    def test_histories_that_contradict_each_other_are_not_joined(self, station):
        station.configure(channels={"a": {}, "b": {}}, facades={}).store(TS, {"a": 1, "b": 2})
        station.run("remove", "b", "--from", "2026-06-21", "--to", "2026-06-22")
        station.configure(channels={"b": {}}, facades={})
        assert "different data at 2026-06-21T00:10:00Z" in station.gvilog("rename", "a", "b").stderr
        station.run("rename", "b", "unwanted")
        station.run("rename", "a", "b")
        assert station.query("SELECT DISTINCT channel, raw FROM readings") == [
            {"channel": "b", "raw": 1}
        ]

    @pytest.mark.parametrize(
        ("arguments", "words"),
        [
            (["vs", "x"], 'Did you mean "v_s"?'),
            (["v_s", "a/b"], "cannot be the new name"),
            (["v_s", "ghi"], "both configured"),
            (["--facade", "v_s", "x"], 'No façade "v_s"'),
        ],
    )
    def test_mistakes(self, station, arguments, words):
        before = fill(station, TS[:9]).data()
        result = station.gvilog("rename", *arguments)
        assert (result.exit_code, words in result.stderr, station.data()) == (2, True, before)


class TestSensorHistory:
    BEFORE = {"south": {"azimuth": 180, "channel": "v_s"}, "west": {"azimuth": 270}}  # noqa: RUF012
    UNDATED = {"south": {"azimuth": 180}, "west": {"azimuth": 270, "channel": "v_s"}}  # noqa: RUF012
    DATED = {  # noqa: RUF012
        "south": {"azimuth": 180, "sensor": [{"channel": "v_s"}, {"since": "2026-06-22"}]},
        "west": {"azimuth": 270, "sensor": [{"since": "2026-06-22", "channel": "v_s"}]},
    }

    @pytest.fixture
    def moved(self, station):
        fill(station.configure(facades=self.BEFORE), TS[:144])
        return fill(station.configure(facades=self.UNDATED), TS[144:])

    def test_west_is_not_credited_with_the_past_of_south(self, moved):
        before = moved.data()
        path = moved.write_csv(TS[70:72] - 30, {"dni": [5, 6]})
        for command in (
            ["reprocess"],
            ["mark", "ghi", *FIRST_HOUR, "--reason", "x"],
            ["import", path, "--overwrite"],
        ):
            result = moved.gvilog(*command)
            assert (result.exit_code, "[[facades.NAME.sensor]]" in result.stderr) == (2, True)
        assert moved.data() == before
        moved.run("reprocess", "--from", "2026-06-22")

    def test_with_dates_each_facade_keeps_its_own_readings_and_limits(self, moved):
        before = moved.data()
        assert moved.configure(facades=self.DATED).run("reprocess").endswith(" 0 changed.\n")
        assert moved.data() == before
        assert (measured(moved, "south"), measured(moved, "west")) == (
            TS[:144].tolist(),
            TS[144:].tolist(),
        )
        assert "from 2026-06-22T00:00:00Z: none" in moved.run("check")
        for command in ("report", "diagnose"):
            moved.run(command, "--json")

    def test_the_configuration_can_be_declared_right(self, moved):
        moved.run("reprocess", "--as-configured")
        assert (measured(moved, "south"), measured(moved, "west")) == ([], TS.tolist())
        assert moved.run("reprocess").endswith(" 0 changed.\n")

    @pytest.mark.parametrize(
        ("tables", "words"),
        [
            ({"facades": {"west": UNDATED["west"]}}, 'measured the façade "south"'),
            ({"facades": {"south": {"azimuth": 180}}}, "configured with no sensor"),
            ({"channels": {"ghi": {}, "v_s": {}}}, 'the channel "dni" was measured'),
        ],
    )
    def test_other_ways_to_lose_the_past(self, station, tables, words):
        before = fill(station).data()
        assert words in station.configure(**tables).gvilog("reprocess").stderr
        assert station.data() == before

    def test_a_spare_is_not_taken_to_have_been_on_the_facade_all_along(self, station):
        fill(station.configure(facades={"south": {"azimuth": 180}}))
        assert '"south" had no sensor' in station.configure().gvilog("reprocess").stderr

    def test_the_daemon_does_not_rebuild_a_disputed_interval_for_late_readings(self, station):
        station.configure(facades=self.BEFORE).store(steps(NOON, 10), {"ghi": 800, "v_s": 300})
        simulate(with_sensors(station, facades=self.UNDATED), NOON + 301, NOON + 1200)
        assert (measured(station, "south"), measured(station, "west")) == (
            [NOON + 600],
            [NOON + 1200],
        )
        assert station.column("SELECT count(*) FROM events WHERE kind = 'history_differs'") == [1]

    @pytest.mark.parametrize(
        ("facades", "words"),
        [
            (DATED | {"west": UNDATED["west"]}, "give both façades a dated sensor history"),
            ({"south": DATED["south"] | {"channel": "v_s"}}, "a sensor history is set too"),
            ({"south": {"azimuth": 0, "sensor": [{"channel": "v_s"}, {}]}}, "its own date"),
            ({"south": {"azimuth": 0, "sensor": [{"channel": "vs"}]}}, 'Did you mean "v_s"?'),
            ({"south": {"azimuth": 0, "sensor": "v_s"}}, 'Did you mean "channel"?'),
        ],
    )
    def test_mistakes_in_the_configuration(self, station, facades, words):
        result = station.configure(facades=facades).gvilog("check")
        assert (result.exit_code, words in result.stderr) == (2, True)
