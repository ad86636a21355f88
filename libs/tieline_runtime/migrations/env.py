"""Alembic's entry point. Each service keeps its own migrations, and lends the connection."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
