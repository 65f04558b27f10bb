"""The first format: tables, and the views that users query.

A migration imports nothing from `logger`, so that it means the same in every later release.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

SLOTS = range(8)
MODELS = (
    "isotropic",
    "circumsolar",
    "klucher",
    "hay_davies",
    "reindl",
    "muneer",
    "perez",
    "perez_1987",
)
TESTS = (
    "physical",
    "rare",
    "closure",
    "diffuse_ratio",
    "k_index",
    "tracker_off",
    "stuck",
    "instrument",
)


def upgrade() -> None:
    op.execute(f"PRAGMA application_id = {int.from_bytes(b'GVIL')}")
    _create_sample_tables()
    _create_interval_tables()
    _create_message_tables()
    for name, query in _views().items():
        op.get_bind().exec_driver_sql(f"CREATE VIEW {name} AS {query}")


def _key(name: str, kind: Any = sa.Integer) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True)


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names]


def _create_sample_tables() -> None:
    op.create_table(
        "setups", _key("id"), *_required(sa.Integer, "ts"), *_required(sa.Text, "version", "config")
    )
    op.create_table(
        "calibrations",
        _key("channel", sa.Text),
        _key("setup"),
        _key("since"),
        *_optional(sa.REAL, "gain", "shift"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "cursors",
        _key("instrument", sa.Text),
        *_required(sa.Text, "state"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "set_aside_rows",
        _key("id"),
        *_required(sa.Text, "reason"),
        *_optional(sa.Text, "boot"),
        *_optional(sa.REAL, "uptime"),
        *_required(sa.Integer, "ts", "span"),
        *_required(sa.Text, "channel"),
        *_optional(sa.REAL, "raw"),
        *_required(sa.Integer, "verdict"),
    )
    op.create_table(
        "mark_rows",
        _key("id"),
        *_required(sa.Text, "channel"),
        *_required(sa.Integer, "after", "until"),
        *_required(sa.Text, "reason"),
        *_required(sa.Integer, "made"),
        *_optional(sa.Integer, "undone"),
    )
    op.create_table("banks", _key("id"), *_required(sa.Integer, "span", "averaged"))
    op.create_table(
        "slots", _key("bank"), _key("slot"), *_required(sa.Text, "channel"), sqlite_with_rowid=False
    )
    op.create_table(
        "sample_rows",
        _key("ts"),
        _key("bank"),
        *_required(sa.Integer, "setup"),
        *_optional(sa.REAL, *(f"raw{slot}" for slot in SLOTS)),
        *_optional(sa.Integer, *(f"flags{slot}" for slot in SLOTS)),
        sqlite_with_rowid=False,
    )


def _create_interval_tables() -> None:
    op.create_table("facades", _key("id"), sa.Column("name", sa.Text, nullable=False, unique=True))
    models = op.create_table("models", _key("bit"), *_required(sa.Text, "name"))
    op.bulk_insert(models, [{"bit": 1 << index, "name": name} for index, name in enumerate(MODELS)])
    op.create_table("pending_intervals", _key("end_ts"), _key("length"), sqlite_with_rowid=False)
    op.create_table(
        "interval_rows",
        _key("end_ts"),
        *_required(sa.Integer, "start_ts", "samples", "usable"),
        *_optional(sa.Text, "inputs", "sky"),
        *_optional(sa.REAL, "zenith", "ghi", "dni", "dhi", "ghi_used", "dni_used", "dhi_used"),
        *_optional(sa.REAL, "temp_air"),
        *_required(sa.Text, "failed"),
        *_required(sa.Integer, "revision", "setup", "final"),
    )
    op.create_table(
        "facade_rows",
        _key("end_ts"),
        _key("facade"),
        *_required(sa.Integer, "setup"),
        *_optional(sa.REAL, "measured"),
        *_required(sa.Integer, "usable"),
        *_required(sa.Text, "failed"),
        *_required(sa.Integer, "models"),
        *_optional(sa.REAL, *MODELS),
        sqlite_with_rowid=False,
    )
    for name, period in (("hour_rows", _key("end_ts")), ("day_rows", _key("date", sa.Text))):
        op.create_table(
            name,
            period,
            _key("facade"),
            *_optional(sa.REAL, "measured", "ghi", "coverage"),
            *_required(sa.Integer, "models"),
            *_optional(sa.REAL, *MODELS),
            sqlite_with_rowid=False,
        )


def _create_message_tables() -> None:
    op.create_table(
        "event_rows",
        _key("id"),
        sa.Column("ts", sa.Integer, nullable=False, index=True),
        *_required(sa.Text, "level", "kind", "source", "message"),
    )
    op.create_table(
        "alert_rows",
        _key("kind", sa.Text),
        _key("source", sa.Text),
        *_required(sa.Integer, "ts"),
        *_required(sa.Text, "level", "message"),
        sqlite_with_rowid=False,
    )
    op.create_table("state", _key("name", sa.Text), *_required(sa.Text, "value"))
    # AUTOINCREMENT: an id that came back after the outbox emptied could be taken as sent.
    op.create_table(
        "outbox", _key("id"), *_required(sa.Text, "topic", "payload"), sqlite_autoincrement=True
    )


def _utc(column: str) -> str:
    return f"strftime('%Y-%m-%dT%H:%M:%SZ', {column}, 'unixepoch')"


def _in_slot(prefix: str) -> str:
    return (
        "CASE s.slot " + " ".join(f"WHEN {slot} THEN r.{prefix}{slot}" for slot in SLOTS) + " END"
    )


def _tests_with(outcome: int, tests: tuple[str, ...] = TESTS) -> str:
    names = (
        f"CASE (flags >> {2 * (index + 1)}) & 3 WHEN {outcome} THEN '{test},' ELSE '' END"
        for index, test in enumerate(tests)
    )
    return f"rtrim({' || '.join(names)}, ',')"


def _views() -> dict[str, str]:
    # CROSS JOIN fixes the order of the loops, so a filter on time always uses the primary key.
    by_model = "r CROSS JOIN facades f ON f.id = r.facade CROSS JOIN models m ON r.models & m.bit"
    cases = (f"WHEN {1 << index} THEN r.{name}" for index, name in enumerate(MODELS))
    modelled = f"CASE m.bit {' '.join(cases)} END"
    energy = f"""f.name AS facade, m.name AS model, {modelled} AS modelled_wh_m2,
        r.measured AS measured_wh_m2, r.ghi AS ghi_wh_m2, r.coverage AS coverage"""
    return {
        "readings": f"""
            SELECT ts, {_utc("ts")} AS time_utc, channel, raw, (
                    SELECT raw * gain + shift FROM calibrations c
                    WHERE c.channel = u.channel AND c.setup <= u.setup
                        AND c.since <= ts - (averaged_over > 0)
                    ORDER BY c.setup DESC, c.since DESC LIMIT 1
                ) AS value,
                {_tests_with(2, (*TESTS, "marked"))} AS failed, {_tests_with(0)} AS untested,
                averaged_over, span
            FROM (
                SELECT r.ts AS ts, r.setup AS setup, s.channel AS channel,
                    {_in_slot("raw")} AS raw,
                    {_in_slot("flags")} AS flags, b.span * b.averaged AS averaged_over,
                    b.span AS span
                FROM sample_rows r
                CROSS JOIN banks b ON b.id = r.bank CROSS JOIN slots s ON s.bank = r.bank
            ) u WHERE flags IS NOT NULL""",
        "horizontal": f"""
            SELECT end_ts, {_utc("end_ts")} AS end_utc, ghi, dni, dhi, samples, usable, inputs,
                sky, zenith, start_ts, revision, failed, ghi_used, dni_used, dhi_used, temp_air
            FROM interval_rows""",
        "gvi": f"""
            SELECT r.end_ts AS end_ts, {_utc("r.end_ts")} AS end_utc, f.name AS facade,
                m.name AS model, {modelled} AS modelled, r.measured AS measured, r.usable AS usable
            FROM facade_rows {by_model}""",
        "gvi_hourly": f"""
            SELECT r.end_ts AS end_ts, {energy}, {_utc("r.end_ts")} AS end_utc
            FROM hour_rows {by_model}""",
        "gvi_daily": f"SELECT r.date AS date, {energy} FROM day_rows {by_model}",
        "provenance": f"""
            SELECT i.end_ts AS end_ts, {_utc("i.end_ts")} AS end_utc, f.name AS facade,
                i.revision AS revision, s.version AS version, s.config AS config
            FROM interval_rows i LEFT JOIN facade_rows r ON r.end_ts = i.end_ts
            LEFT JOIN facades f ON f.id = r.facade
            CROSS JOIN setups s ON s.id = coalesce(r.setup, i.setup)""",
        "marks": f"""
            SELECT id AS number, channel, [after] AS start_ts, until AS end_ts,
                {_utc("[after]")} AS start_utc, {_utc("until")} AS end_utc, reason,
                {_utc("made")} AS made_utc, {_utc("undone")} AS undone_utc
            FROM mark_rows""",
        "set_aside": f"""
            SELECT ts, {_utc("ts")} AS time_utc, channel, raw, reason FROM set_aside_rows""",
        "alerts": f"""
            SELECT ts, {_utc("ts")} AS time_utc, level, kind, source, message FROM alert_rows""",
        "events": f"""
            SELECT ts, {_utc("ts")} AS time_utc, level, kind, source, message FROM event_rows""",
    }
