"""`gvilog note`."""

import json
import time

import pytest

from tests.support.stations import NOON, at


@pytest.fixture
def note(station, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: NOON - 3 * 3600)  # 11:00 in Madrid
    station.store(NOON - 86400, {"ghi": 1})
    station.configure(station={"timezone": "Europe/Madrid"}, mqtt={})
    return lambda *arguments: station.gvilog("note", *arguments)


@pytest.mark.parametrize(
    ("arguments", "kind", "text"),
    [
        (["cleaning"], "cleaning", "cleaning"),
        (["--kind", "desiccant"], "desiccant", "desiccant"),
        (["Leveling:", "south\nfaçade"], "levelling", "Leveling: south façade"),
        (["Cleaned all domes", "--kind", "cleaning"], "cleaning", "Cleaned all domes"),
        (["Desiccant ordered", "--kind", "other"], "other", "Desiccant ordered"),
        (["x" * 1000], "other", "x" * 1000),
    ],
)
def test_it_says_which_kind_it_recorded(station, note, arguments, kind, text):
    result = note(*arguments)
    described = f"2026-06-21T11:00+02:00, kind {kind}, whole station: {text}"
    assert (result.stdout, result.stderr) == (f"Made note 1: {described}\n", "")
    assert station.one("SELECT kind, channel, text FROM notes") == {
        "kind": kind,
        "channel": None,
        "text": text,
    }
    event = json.loads(station.one("SELECT payload FROM outbox")["payload"])
    assert (event["kind"], event["message"]) == ("note", f"Note 1 was made: {described}")


def test_a_cleaning_with_no_kind_is_pointed_out(note):
    result = note("Wiped the domes")
    assert "kind other" in result.stdout
    assert "gvilog note --undo 1, and make the note again with --kind cleaning" in result.stderr


@pytest.mark.parametrize(
    ("when", "stored"),
    [
        ("2026-06-20T08:30", "2026-06-20T06:30Z"),
        ("2026-06-20T08:30Z", "2026-06-20T08:30Z"),
        ("2026-06-20", "2026-06-20T10:00Z"),
        ("2026-06-21", "2026-06-21T09:00Z"),
    ],
)
def test_its_time(station, note, when, stored):
    note("cleaning", "--at", when)
    assert station.column("SELECT ts FROM notes") == [at(stored)]


def test_list_and_undo(station, note):
    note("levelling", "--channel", "ghi", "--channel", "v_s", "--channel", "ghi")
    note("cleaning", "--at", "2026-06-01")
    assert note("--undo", 1).stdout.startswith("Note 1 is undone: 2026-06-21T11:00+02:00")
    older = "3: 2026-06-01T12:00+02:00, kind cleaning, whole station: cleaning\n"
    newer = "2: 2026-06-21T11:00+02:00, kind levelling, v_s: levelling\n"
    assert note("--list").stdout == older + newer
    assert note("--list", "--from", "2026-06-01", "--to", "2026-06-01").stdout == older
    assert "undone already" in note("--undo", 1).stderr
    assert station.column("SELECT count(*) FROM events WHERE kind = 'note'") == [4]


def test_a_dry_run_stores_nothing(station, note):
    note("cleaning")
    assert note("levelling", "--dry-run").stdout.startswith("Would make a note: ")
    assert note("--undo", 1, "--dry-run").stdout.startswith("Note 1 would be undone: ")
    assert station.column("SELECT kind FROM notes") == ["cleaning"]
    assert station.column("SELECT count(*) FROM outbox") == [1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give its text"),
        ([" "], "is empty"),
        (["--channel", "ghi"], "is empty"),
        (["x" * 1001], "the limit is 1000"),
        (["red \x1b[31m"], "control character"),
        (["fa\udce7ade"], "not UTF-8"),
        (["cleaning", "--channel", "ghi", "--channel", "vs"], 'Did you mean "v_s"?'),
        (["cleaning", "--at", "2026-06-21T11:01"], "in the future"),
        (["cleaning", "--at", "9999-12-31"], "in the future"),
        (["cleaning", "--at", "0001-01-01"], "is not valid"),
        (["cleaning", "--at", "yesterday"], "is not valid"),
        (["cleaning", "--from", "2026-06-01"], "use --at"),
        (["cleaning", "--list"], "either --list or --undo"),
        (["--undo", 2**70], "There is no note"),
    ],
)
def test_bad_input(station, note, arguments, cause):
    result = note(*arguments)
    assert (result.exit_code, cause in result.stderr) == (2, True)
    assert station.query("SELECT * FROM notes") == []


@pytest.mark.parametrize("arguments", [["cleaning"], ["cleaning", "--dry-run"], ["--list"]])
def test_it_makes_no_database(station, arguments):
    assert "no database yet" in station.gvilog("note", *arguments).stderr
    assert not station.database.exists()
