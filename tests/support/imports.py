from tests.support.stations import NOON

CLEAN = """\
time,ghi,v_s
2026-06-21T12:10:00Z,801.5,400
2026-06-21T12:20:00Z,,410.25
2026-06-21T12:30:00Z,1003,420
"""
MEANS = [(NOON + 600, 801.5, 400), (NOON + 1200, None, 410.25), (NOON + 1800, 1003, 420)]


def run(station, content, *options, name="data.csv"):
    path = station.folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return station.gvilog("import", path, *options)


def means(station):
    sql = "SELECT DISTINCT end_ts, ghi, measured FROM horizontal JOIN gvi USING (end_ts) ORDER BY 1"
    return [tuple(row.values()) for row in station.query(sql)]


def readings(station, channel="ghi"):
    rows = station.query(
        "SELECT time_utc, raw FROM readings WHERE channel = ? ORDER BY ts", channel
    )
    return [tuple(row.values()) for row in rows]


def said(result):
    return " ".join(result.output.split())


def assert_same(station, theirs, channels):
    for channel in channels:
        expected = theirs[channel].dropna().sort_index()
        stamps = expected.index.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")
        assert readings(station, channel) == list(zip(stamps, expected, strict=True))


def file_warnings(result):
    """The warnings, without those about the configuration."""
    return [line for line in result.stderr.splitlines() if "station.toml" not in line]
