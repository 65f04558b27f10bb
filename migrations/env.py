"""Alembic's entry point. gvilog runs it when it opens a database, inside its own transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
