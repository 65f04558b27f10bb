"""Add channels' statistics, records for undoing changes, the maintenance log, and `fused`.

It only adds empty tables and columns, so it takes no longer for a large file. From this format on,
the views and the columns of new models are derived from the tables of models and of QC tests
whenever a database is opened for writing. A migration need not make them.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

VIEWS = (
    *("readings", "horizontal", "gvi", "gvi_hourly", "gvi_daily"),
    *("provenance", "marks", "set_aside", "alerts", "events"),
)
Columns = list[sa.Column[Any]]


def _integers(names: str, nullable: bool = False) -> Columns:
    return [sa.Column(name, sa.Integer, nullable=nullable) for name in names.split()]


def _texts(names: str, nullable: bool = False) -> Columns:
    return [sa.Column(name, sa.Text, nullable=nullable) for name in names.split()]


def _reals(names: str) -> Columns:
    return [sa.Column(name, sa.REAL) for name in names.split()]


def _numbered_table(name: str, *columns: sa.Column[Any]) -> None:
    op.create_table(name, sa.Column("id", sa.Integer, primary_key=True), *columns)


def upgrade() -> None:
    for view in VIEWS:
        op.execute(f"DROP VIEW IF EXISTS {view}")
    _numbered_table("qc_tests", *_texts("name"))
    _numbered_table("channels", *_texts("name kind unit"))
    op.create_table(
        "channel_rows",
        *_integers("end_ts channel"),
        *_reals("mean min max sd"),
        *_integers("samples usable"),
        sa.PrimaryKeyConstraint("end_ts", "channel"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "withdrawn_rows", *_integers("end_ts start_ts revision"), sa.PrimaryKeyConstraint("end_ts")
    )
    _numbered_table(
        "note_rows",
        *_integers("ts"),
        *_texts("kind"),
        *_texts("channel", nullable=True),
        *_texts("text"),
        *_integers("made"),
        *_integers("undone", nullable=True),
    )
    _numbered_table(
        "instrument_rows",
        *_texts("instrument"),
        *_integers("since"),
        *_texts("model serial_number", nullable=True),
    )
    _numbered_table(
        "change_rows",
        *_texts("kind"),
        *_integers("number"),
        *_texts("subject channels"),
        *_integers("after until overwrite simulated readings made"),
        *_integers("undone", nullable=True),
    )
    op.create_index("ix_change_rows_until", "change_rows", ["until"])
    _numbered_table("rename_rows", *_texts("kind old new"), *_integers("after until made"))
    _numbered_table(
        "run_rows",
        *_integers("change polled duplicate"),
        *_texts("channel"),
        *_integers("span averaged first last"),
        sa.Column("steps", sa.LargeBinary, nullable=False),
    )
    op.create_index("ix_run_rows_last", "run_rows", ["last"])
    _numbered_table(
        "aside_sample_rows",
        *_integers("ts bank change polled"),
        *_texts("reason"),
        *_reals(" ".join(f"raw{slot}" for slot in range(8))),
        *_integers(" ".join(f"flags{slot}" for slot in range(8)), nullable=True),
    )
    op.create_index("ix_aside_sample_rows_ts", "aside_sample_rows", ["ts"])
    op.create_index("ix_aside_sample_rows_reason", "aside_sample_rows", ["reason"])
    added = {
        "interval_rows": _reals("ghi_clear dni_prior dni_estimated dhi_estimated"),
        "facade_rows": _reals("fused fused_low fused_high") + _integers("sensor_usable", True),
        "hour_rows": _reals("fused sensor sensor_coverage"),
        "day_rows": _reals("fused sensor sensor_coverage"),
    }
    for table, columns in added.items():
        for column in columns:
            op.add_column(table, column)
