import json
from unittest.mock import Mock

import pytest

from logger.config.times import utc
from logger.ingest.correction import Correction
from logger.store import retention
from logger.store.database import Database
from tests.promises.released import FORMATS, released_station
from tests.support.daemons import call_simulated, imported, simulate, with_sensors
from tests.support.stations import MIDNIGHT, NOON, Station, steps

HOUR = ["--from", "2026-06-21T12:00", "--to", "2026-06-21T13:00"]


def import_sky(station, start, count, *options, step=30, seed=1, name="data.csv"):
    ts = steps(start, count, step)
    return station.run("import", station.write_csv(ts, station.weather(ts, seed), name), *options)


def reasons(station):
    rows = station.query("SELECT reason, count(*) AS n FROM set_aside GROUP BY 1")
    return {row["reason"]: row["n"] for row in rows}


def queued(station):
    texts = station.column("SELECT payload FROM outbox WHERE topic = 'interval' ORDER BY id")
    return [json.loads(text) for text in texts]


class TestImports:
    def test_the_wrong_offset_is_undone_after_the_right_one_was_imported(self, station, tmp_path):
        path = station.write_csv(ts := steps(MIDNIGHT, 288, 600), station.weather(ts))
        path.write_text(path.read_text().replace("Z,", ","))
        assert "(this is import 1)" in station.run("import", path, "--utc-offset", "+02:00")
        station.run("import", path, "--utc-offset", "+00:00")
        station.run("import", "--undo", 1)
        twin = Station(tmp_path / "twin")
        twin.run("import", path, "--utc-offset", "+00:00")
        assert station.data() == twin.data()
        assert reasons(station) == {"undone": 4 * 288}

    def test_what_was_overwritten_comes_back_and_a_redo_overwrites_it_again(self, station):
        simulate(with_sensors(station), NOON + 1, NOON + 1260)
        polled = station.data()
        import_sky(station, NOON - 600, 2, "--overwrite", step=600, seed=2)
        overwritten = station.data()
        assert reasons(station) == {"replaced": 80}
        assert "8 readings were set aside, and 80 came back" in station.run("import", "--undo", 1)
        assert (station.data(), reasons(station)) == (polled, {"undone": 8})
        station.run("import", "--redo", 1)
        assert (station.data(), reasons(station)) == (overwritten, {"replaced": 80})

    def test_readings_that_another_file_has_too_stay(self, station):
        import_sky(station, NOON, 40)
        import_sky(station, NOON + 600, 20, name="part.csv")
        assert "80 of its readings stay, because import 2" in station.run("import", "--undo", 1)
        assert station.column("SELECT end_ts FROM horizontal") == [NOON + 1200]

    @pytest.mark.parametrize("seed", [1, 2], ids=["duplicates", "conflicts"])
    def test_polled_readings_that_found_their_times_taken_get_them(self, station, seed):
        import_sky(with_sensors(station), NOON, 20, "--stamps", "instant", seed=seed)
        simulate(station, NOON + 1, NOON + 1200)
        station.run("import", "--undo", 1)
        assert station.results() == imported(station, 40)

    def test_later_site_values_forget_the_import(self, station, tmp_path):
        twin = Station(tmp_path / "twin")
        import_sky(station, MIDNIGHT, 3 * 144, step=600, seed=2)
        for each in (station, twin):
            import_sky(each, MIDNIGHT + 3 * 86400, 2 * 144, step=600)
        assert "site model's values have changed" in station.run("import", "--undo", 1)
        assert station.data() == twin.data()

    def test_an_export_no_longer_has_a_channel_that_only_the_import_had(self, station):
        station.store(steps(NOON, 20), {"ghi": 500})
        before = station.run("export", "readings")
        import_sky(station, NOON + 600, 20)
        station.run("import", "--undo", 2)
        assert station.run("export", "readings") == before

    def test_the_list(self, station):
        import_sky(station, NOON, 20)
        station.run("import", "--undo", 1)
        (line,) = station.run("import", "--list").splitlines()
        assert line.startswith(
            f"1: {station.folder}/data.csv; 80 readings of ghi, dni, dhi, v_s; "
            "2026-06-21T12:00:30Z to 2026-06-21T12:10:00Z; made 20"
        )
        assert "; undone 20" in line

    def test_a_file_that_grows_and_is_imported_again_and_again_costs_little(self, station):
        for count in range(1, 31):
            import_sky(station, NOON, 2 * count)
        assert station.column("SELECT count(*) FROM run_rows") == [4 * (30 + 10)]


class TestRemovals:
    def test_it_frees_the_times_and_an_undo_takes_them_again(self, station):
        import_sky(station, NOON - 600, 160)
        before = station.data()
        assert "Made removal 1." in station.run("remove", "--all", *HOUR, "--reason", "clock")
        assert station.column("SELECT end_ts FROM horizontal") == [NOON, NOON + 4200]
        assert station.column("SELECT DISTINCT end_ts FROM gvi_hourly") == [NOON, NOON + 7200]
        assert "0 conflicting" in import_sky(station, NOON, 20, seed=2)
        assert "1: clock; 480 readings of ghi, dni, dhi, v_s;" in station.run("remove", "--list")
        station.run("remove", "--undo", 1)
        assert station.data() == before
        assert set(reasons(station)) == {"conflict"}

    def test_an_interrupted_removal_can_be_undone_instead_of_finished(self, station, monkeypatch):
        import_sky(station, NOON, 40)
        before = station.data()
        with monkeypatch.context() as patch:
            patch.setattr(
                Correction, "rebuild_later_site_values", Mock(side_effect=KeyboardInterrupt)
            )
            assert station.gvilog("remove", "ghi", *HOUR).exit_code == 1
        station.run("remove", "--undo", 1)
        assert station.data() == before
        assert "unfinished" not in station.gvilog("status").stdout

    def test_a_later_removal_also_covers_what_an_earlier_one_had_taken(self, station):
        import_sky(station, NOON, 40)
        station.run("remove", "--all", *HOUR[:3], "2026-06-21T12:10")
        station.run("remove", "--all", *HOUR)
        station.run("remove", "--undo", 1)
        assert station.query("SELECT * FROM readings") == []

    def test_what_is_polled_into_a_removed_period_is_not_removed_by_a_later_replay(self, station):
        station.store(steps(NOON, 40), {"ghi": 5})  # from a clock that was ahead
        station.run("remove", "ghi", *HOUR)
        simulate(with_sensors(station), NOON + 1, NOON + 1200)
        station.run("remove", "v_s", *HOUR)
        station.run("remove", "--undo", 2)
        assert station.results() == imported(station, 40)

    def test_real_readings_can_follow_once_all_the_simulated_ones_are_removed(self, station):
        simulate(with_sensors(station), NOON + 1, NOON + 660)
        call_simulated(station)
        station.run("remove", "--all", *HOUR)
        station.run("remove", "--undo", 1)
        assert "SIMULATED: this database" in station.gvilog("status").stdout
        station.run("remove", "--all", *HOUR)
        import_sky(station, NOON, 20, seed=2)
        assert "SIMULATED: this database" not in station.gvilog("status").stdout
        assert "now holds real readings" in station.gvilog("remove", "--undo", 2).stderr

    @pytest.mark.parametrize("format", FORMATS)
    def test_what_an_earlier_release_stored(self, tmp_path, format):
        station = released_station(tmp_path, format)
        station.run("reprocess")
        before = station.data()
        station.run("remove", "--all", "--from", "2026-01-01", "--to", "2026-12-31")
        assert not any(station.data().values())
        station.run("remove", "--undo", 1)
        assert station.data() == before

    def test_final_intervals_stay_and_their_readings_are_not_put_back(self, station):
        import_sky(station, NOON - 3 * 86400, 3 * 144, step=600)
        station.run("remove", "v_s", "--from", "2026-06-18", "--to", "2026-06-22")
        with Database(station.database) as database, database.writing() as connection:
            retention.prune(connection, 2, 600, NOON + 600)
        final = "SELECT * FROM gvi WHERE end_ts <= ?", NOON - 2 * 86400
        before = station.query(*final)
        # The hour after the deleted readings is final too, with its 18 readings of other channels.
        assert "150 intervals were not rebuilt" in station.run("remove", "--undo", 1)
        assert (station.query(*final), reasons(station)) == (before, {"expired": 150 + 18})


def test_subscribers_learn_that_an_interval_has_gone_and_no_revision_repeats(station):
    import_sky(station.configure(mqtt={}), NOON, 20, "--publish")
    station.run("import", "--undo", 1, "--publish")
    import_sky(station, NOON, 20, "--publish", seed=2)
    first, gone, again = queued(station)
    assert [message["revision"] for message in (first, gone, again)] == [1, 2, 3]
    assert (gone["end"], gone["samples"], gone["usable"]) == (utc(NOON + 600), 0, False)
    assert (gone["ghi"], gone["facades"]["south"]["measured"]) == (None, None)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["import"], "Give the files"),
        (["import", "--undo", 7], "no import 7"),
        (["import", "--undo", 0], "not a number that --list shows"),
        (["import", "--redo", 1], "has not been undone"),
        (["import", "--undo", 1, "--overwrite"], "need a file"),
        (["import", "--undo", 1, "--publish"], "[mqtt]"),
        (["remove", "ghi"], "--from and --to"),
        (["remove", *HOUR], "--all"),
        (["remove", "gih", *HOUR], 'Did you mean "ghi"?'),
        (["remove", "ghi", "--from", "2020-01-01", "--to", "2020-01-02"], "no reading of ghi"),
        (["remove", "--undo", 1], "no removal 1"),
    ],
)
def test_mistakes(station, arguments, words):
    import_sky(station, NOON, 20)
    before = station.data()
    result = station.gvilog(*arguments)
    assert (result.exit_code, words in result.stderr, station.data()) == (2, True, before)
