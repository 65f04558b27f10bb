import json

import pytest

from logger import __version__
from logger.pipeline.samples import Span
from logger.store import retention
from logger.store.database import Database
from tests.support.daemons import simulate, with_sensors
from tests.support.stations import NOON, Station, steps

SOUTH = {"azimuth": 180, "channel": "v_s"}
OTHERS = {name: {} for name in ("dni", "dhi", "v_s")}
CLEANING = ["--from", "2026-06-21T12:10", "--to", "2026-06-21T12:20", "--reason", "cleaning"]


@pytest.mark.parametrize(
    "change",
    [
        {"channels": {"ghi": {"calibration": [{"since": "2026-06-21", "gain": 1.1}]}} | OTHERS},
        {"station": {"albedo": 0.5}},
        {"station": {"timezone": "Asia/Tokyo"}},
        {"facades": {"south": SOUTH | {"horizon": [[0, 20]]}, "east": {"azimuth": 90}}},
        {"models": {"compute": ["perez"], "ground": "anisotropic"}},
        {"qc": {"disable": ["rare", "closure"]}},
        {"timing": {"interval": 900}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_it_gives_what_the_new_configuration_would_have_from_the_start(station, tmp_path, change):
    ts = steps(NOON - 86400, 1500, 120)
    fresh, values = Station(tmp_path / "fresh").configure(**change), station.weather(ts)
    for each in (station, fresh):
        each.gvilog("import", each.write_csv(ts, values))
    assert station.results() != fresh.results()
    station.configure(**change)
    assert station.gvilog("reprocess").exit_code == 0
    assert station.results() == fresh.results()
    assert station.gvilog("reprocess").stdout.endswith(" 0 changed.\n")


def test_only_the_period_changes_and_each_interval_names_what_made_it(station):
    station.configure(mqtt={}).gvilog(
        "import", station.write_csv(ts := steps(NOON, 60), station.weather(ts))
    )
    station.configure(station={"albedo": 0.5}, mqtt={})
    result = station.gvilog("reprocess", *CLEANING[:4], "--publish")
    assert result.stdout == "1 intervals rebuilt, 1 changed.\n"
    rows = station.query(
        "SELECT *, json_extract(config, '$.station.albedo') AS albedo FROM provenance"
    )
    assert [(row["revision"], row["albedo"]) for row in rows] == [(1, 0.2), (2, 0.5), (1, 0.2)]
    assert {(row["version"], row["facade"]) for row in rows} == {(__version__, "south")}
    (queued,) = station.column("SELECT payload FROM outbox WHERE topic = 'interval'")
    assert json.loads(queued)["revision"] == 2


def test_the_daemon_s_open_interval_is_left_to_it(station):
    simulate(with_sensors(station), NOON + 1, NOON + 900)
    assert station.gvilog("reprocess").stdout.startswith("1 intervals")
    assert station.column("SELECT end_ts FROM horizontal") == [NOON + 600]


class TestMarks:
    def test_a_marked_period_is_left_out_until_the_mark_is_undone(self, station):
        station.store(ts := steps(NOON, 60), station.weather(ts))
        before = station.results()

        assert "Made mark 1." in station.gvilog("mark", "v_s", *CLEANING).stdout
        assert (
            "from 2026-06-21T12:10:00Z to 2026-06-21T12:20:00Z"
            in station.column("SELECT message FROM events WHERE kind = 'reprocessed'")[0]
        )
        station.gvilog("reprocess")

        rows = station.query("SELECT measured IS NULL, usable FROM gvi WHERE model = 'perez'")
        assert [tuple(row.values()) for row in rows] == [(0, 1), (1, 0), (0, 1)]
        assert (
            station.column("SELECT ts FROM readings WHERE failed = 'marked'") == ts[20:40].tolist()
        )
        assert station.column("SELECT raw FROM readings ORDER BY ts, channel") == [
            r["raw"] for r in before["readings"]
        ]
        assert (
            station.gvilog("mark", "--list").stdout
            == "1: v_s, 2026-06-21T12:10:00Z to 2026-06-21T12:20:00Z: cleaning\n"
        )

        assert station.gvilog("mark", "--undo", "1").exit_code == 0
        assert station.results() == before
        assert station.gvilog("mark", "--list").stdout == ""
        assert station.one("SELECT * FROM marks")["undone_utc"]

    def test_readings_that_come_later_are_marked_and_fail_no_other_test(self, station):
        simulate(with_sensors(station), NOON + 1, NOON + 60)
        station.gvilog("mark", "dni", "dhi", *CLEANING)
        simulate(station, NOON + 61, NOON + 1200)
        row = station.one("SELECT * FROM horizontal WHERE end_ts = ?", NOON + 1200)
        assert (row["inputs"], row["dni"], row["usable"], row["failed"]) == (
            "ghi",
            None,
            0,
            '{"marked":20}',
        )

    @pytest.mark.parametrize(
        ("arguments", "message"),
        [
            (["vs", *CLEANING], 'Did you mean "v_s"?'),
            (["v_s", *CLEANING[:4]], "--reason"),
            (["v_s", *CLEANING, "--publish"], "[mqtt]"),
            (["--undo", "7"], "no mark 7"),
            ([], "--list"),
        ],
    )
    def test_mistakes(self, station, arguments, message):
        station.store(NOON, {"ghi": 5})
        result = station.gvilog("mark", *arguments)
        assert (
            result.exit_code,
            message in result.stderr,
            station.query("SELECT * FROM marks"),
        ) == (2, True, [])


@pytest.mark.parametrize("command", [["reprocess"], ["mark", "ghi", "--reason", "cleaning"]])
def test_a_period_that_starts_at_the_newest_sample(station, command):
    station.store(steps(NOON, 3), {"ghi": 5})
    result = station.gvilog(*command, "--from", "2026-06-21T12:01:30", "--to", "2026-06-22")
    assert (result.exit_code, "0 changed" in result.stdout) == (0, True)


@pytest.mark.parametrize("ghi", [lambda ts: 300 + ts % 7, lambda ts: 300], ids=["moving", "stuck"])
def test_deleting_old_readings_lets_no_interval_be_rewritten(station, ghi):
    """Each mean overlaps two intervals. The readings are deleted up to a time in daylight."""
    ts = steps(NOON - 3 * 86400 + 300, 3 * 144, 600)
    station.store(ts, {"ghi": ghi(ts)}, Span(600, averaged=True))
    before = station.query("SELECT * FROM horizontal")
    with Database(station.database) as database, database.writing() as connection:
        retention.prune(connection, 2, 600, NOON + 600)
    assert station.column("SELECT min(ts) FROM readings") == [NOON - 2 * 86400 + 300]
    assert station.gvilog("reprocess").exit_code == 0
    assert station.query("SELECT * FROM horizontal") == before
