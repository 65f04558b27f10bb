"""Record the id of each QC test, and leave the views to `logger.store.views`.

From this format on, the views and the columns of new models are derived from the tables of models
and of QC tests whenever a database is opened for writing. A migration need not make them.
"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

VIEWS = (
    *("readings", "horizontal", "gvi", "gvi_hourly", "gvi_daily"),
    *("provenance", "marks", "set_aside", "alerts", "events"),
)


def upgrade() -> None:
    op.create_table(
        "qc_tests",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
    )
    for view in VIEWS:
        op.execute(f"DROP VIEW IF EXISTS {view}")
