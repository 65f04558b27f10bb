"""The `site` model with its band and what it has learnt, and each interval's measured albedo."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

SITE_BIT = 1 << 8
# SQLite cannot alter a view, so each is made again from its own text, with these replacements.
WITH_SITE = {"END AS modelled": f"WHEN {SITE_BIT} THEN r.site END AS modelled"}
BAND = ", ".join(
    f"CASE m.bit WHEN {SITE_BIT} THEN r.site_{edge} END AS {edge}" for edge in ("low", "high")
)
VIEW_CHANGES = {
    "horizontal": {"temp_air": "temp_air, albedo"},
    "gvi": WITH_SITE | {"AS usable": f"AS usable, {BAND}"},
    "gvi_hourly": WITH_SITE,
    "gvi_daily": WITH_SITE,
}


def upgrade() -> None:
    op.add_column("interval_rows", sa.Column("albedo", sa.REAL))
    for table in ("facade_rows", "hour_rows", "day_rows"):
        op.add_column(table, sa.Column("site", sa.REAL))
    for edge in ("site_low", "site_high"):
        op.add_column("facade_rows", sa.Column(edge, sa.REAL))
    op.execute(f"INSERT INTO models VALUES ({SITE_BIT}, 'site')")
    op.create_table(
        "memory_rows",
        sa.Column("facade", sa.Text, primary_key=True),
        sa.Column("until", sa.Integer, primary_key=True),
        sa.Column("setting", sa.Integer, nullable=False),
        sa.Column("kept", sa.Integer, nullable=False),
        sa.Column("learnt", sa.Integer, nullable=False),
        sa.Column("memory", sa.LargeBinary, nullable=False),
    )
    run = op.get_bind().exec_driver_sql
    for view, changes in VIEW_CHANGES.items():
        text = run("SELECT sql FROM sqlite_master WHERE name = ?", (view,)).scalar_one()
        for old, new in changes.items():
            text = text.replace(old, new)
        run(f"DROP VIEW {view}")
        run(text)
