"""Bringing a database to its service's newest schema."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config


def migrate(connection: sa.Connection, migrations: Path, target: str = "head") -> None:
    config = Config(attributes={"connection": connection})
    here = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(here).replace("%", "%%"))
    config.set_main_option("path_separator", "newline")
    config.set_main_option("version_locations", str(migrations).replace("%", "%%"))
    command.upgrade(config, target)
