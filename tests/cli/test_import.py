import pytest

from tests.support.stations import NOON, steps

CLEAN = """\
time,ghi,v_s
2026-06-21T12:10:00Z,801.5,400
2026-06-21T12:20:00Z,,410.25
2026-06-21T12:30:00Z,803,420
"""
MEANS = [(NOON + 600, 801.5, 400), (NOON + 1200, None, 410.25), (NOON + 1800, 803, 420)]


def run(station, content, *options):
    path = station.folder / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return station.gvilog("import", path, *options)


def means(station):
    sql = "SELECT DISTINCT end_ts, ghi, measured FROM horizontal JOIN gvi USING (end_ts) ORDER BY 1"
    return [tuple(row.values()) for row in station.query(sql)]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN, []),
        (CLEAN.replace("\n", "\r\n").encode("utf-8-sig"), []),
        (CLEAN.replace(",", "\t").encode("utf-16"), []),
        (CLEAN.replace("time", "Größe").encode("cp1252"), []),
        (CLEAN.replace(",", ";"), []),
        (CLEAN.replace("ghi,v_s", ' GHI , "V_S"'), []),
        ("\n" + CLEAN.replace("\n", "\n,,\n"), []),
        (CLEAN.replace(",,", ",NAN,"), []),
        (CLEAN.replace(",,", ",-7999,"), []),
        (CLEAN.replace("T12", "T14").replace("Z", "+02:00"), ["--utc-offset", "-05:00"]),
        (CLEAN.replace("T12", " 05").replace("Z", ""), ["--utc-offset", "-07:00"]),
        (
            CLEAN.replace(":10:", ":00:").replace(":20:", ":10:").replace(":30:", ":20:"),
            ["--stamps", "start"],
        ),
        ("\n".join([CLEAN.split()[0], *CLEAN.split()[:0:-1], CLEAN.split()[1]]), []),
    ],
)
def test_each_form_gives_the_same_means(station, content, options):
    assert run(station, content, *options).exit_code == 0
    assert means(station) == MEANS
    assert station.column("SELECT usable FROM horizontal") == [1, 0, 1]


def test_midnight_may_be_written_as_24(station):
    run(station, "time,ghi\n2026-06-20T23:50Z,-1\n2026-06-20T24:00Z,-1\n")
    assert station.column("SELECT max(time_utc) FROM readings") == ["2026-06-21T00:00:00Z"]


@pytest.mark.parametrize(
    ("content", "code", "message"),
    [
        (CLEAN.replace("Z", ""), 2, 'line 2: "2026-06-21T12:10:00" has no time zone'),
        (CLEAN.replace("12:20", "12:25").replace("12:30", "12:40"), 2, "Set interval = 900 under"),
        (CLEAN + "2026-06-21T12:31:00Z,1,1\n", 2, "12:31:00Z comes 60 s after the one before"),
        (CLEAN.replace("ghi,v_s", "GHI_Avg,x"), 2, 'channels.ghi.column = "GHI_Avg"'),
        ("\n".join(CLEAN.split()[:2]), 2, "--step"),
        (CLEAN.replace("803", "8o3"), 1, 'line 4: "8o3" in column "ghi" is not a number'),
        (CLEAN.replace("803", '"1,003"'), 1, "write numbers like 1234.5"),
        (CLEAN.replace("803", "803,5"), 1, "line 4: it has 4 cells and the header has 3"),
        (CLEAN + "2026-06-21T12:40:00Z,80", 1, "line 5: it has 2 cells"),
        (CLEAN.replace("2026-06-21T", "21/06/2026 "), 1, "is an ISO 8601 date and time"),
        (CLEAN.replace("21T12:30", "31T12:30"), 1, "line 4"),
        (CLEAN.replace("803", '"803'), 1, "quoting"),
        (CLEAN.replace("v_s", "ghi"), 1, '2 columns are named "ghi"'),
        ("time,ghi\n", 1, "no rows"),
        ("", 1, "it is empty"),
        (b"PK\x03\x04...", 1, "spreadsheet"),
        ("x" * 1_100_000, 1, "characters long"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_doubtful_file_is_refused_whole(station, content, code, message):
    result = run(station, content)
    assert result.exit_code == code
    assert "data.csv" in result.stderr
    assert message in result.stderr
    assert not station.database.exists()


def test_importing_twice_changes_nothing(station):
    path = station.write_csv(ts := steps(NOON, 200), station.weather(ts))
    assert "800 stored, 0 duplicate" in station.gvilog("import", path).stdout
    before = station.database.read_bytes()
    assert "0 stored, 800 duplicate" in station.gvilog("import", path).stdout
    assert station.database.read_bytes() == before


def test_a_conflict_keeps_what_is_stored_and_says_so(station):
    run(station, CLEAN)
    result = run(station, CLEAN.replace("803", "900"))
    assert "the first for ghi at 2026-06-21T12:30:00Z" in result.stderr
    assert means(station) == MEANS


def test_a_column_is_named_by_column_then_field_then_channel(station):
    station.configure(
        channels={
            "ghi": {"field": "A", "column": "B"},
            "dni": {"field": "C"},
            "dhi": {"field": "D"},
            "v_s": {},
        }
    )
    result = run(station, "time,A,B,C,dni,dhi\n2026-06-21T12:00Z,1,2,3,4,5\n", "--step", "60")
    assert station.column("SELECT raw FROM readings ORDER BY raw") == [2, 3, 5]
    assert "channel v_s was not imported" in result.stderr


def test_instants_are_not_averages(station):
    run(station, CLEAN, "--stamps", "instant")
    assert station.column("SELECT DISTINCT averaged_over FROM readings") == [0]
    assert means(station) == MEANS


@pytest.mark.parametrize(("options", "queued"), [([], 0), (["--publish"], 3)])
def test_it_publishes_only_when_asked(station, options, queued):
    run(station.configure(mqtt={}), CLEAN, *options)
    assert station.column("SELECT count(*) FROM outbox WHERE topic = 'interval'") == [queued]


@pytest.mark.parametrize("options", [["--utc-offset", "Madrid"], ["--publish"], ["absent.csv"]])
def test_a_mistake_in_the_arguments_exits_with_2(station, options):
    assert run(station, CLEAN, *options).exit_code == 2
