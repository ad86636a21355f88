"""Making a market from a backup, in an empty folder or on empty databases.

Each database gets the schema that it had, which its service upgrades as it starts. Redis and Kafka
are not in a backup: the services fill both again from their own records.
"""

from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

import sqlalchemy as sa

from tieline.backup.contents import FOLDER_FILES, STORES, Backup
from tieline.venue.folder import Folder
from tieline_api.topics import TOPICS
from tieline_core.errors import TielineError
from tieline_runtime.database import create_engine
from tieline_runtime.migrating import migrate
from tieline_runtime.settings import Kafka
from tieline_runtime.store import reflect


def restore_folder(backup: Backup, path: Path) -> None:
    if not backup.has("venue.json"):
        raise TielineError(
            f"{backup.path} is of a deployed market; set TIELINE_EXCHANGE_DATABASE_URL, and "
            "likewise for each service, in place of --data"
        )
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise TielineError(f"{path} is not empty; a market is restored to a new folder")
    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=path.parent, prefix=f".{path.name}.") as beside:
        draft = Folder(Path(beside, "market"))
        draft.path.mkdir(mode=0o700)
        for name in filter(backup.has, FOLDER_FILES):
            draft.write(name, backup.read_json(name))
        draft.setup()
        restore_databases(backup, {name: draft.database_url(name) for name in STORES})
        draft.path.replace(path.resolve())


def restore_databases(backup: Backup, urls: Mapping[str, str]) -> None:
    """Nothing is committed until the whole file has been read and found sound."""
    if lacking := backup.manifest.databases.keys() - urls.keys():
        raise TielineError(f"TIELINE_{min(lacking).upper()}_DATABASE_URL is not set")
    with ExitStack() as cleanup:
        service = ""
        try:
            connections = {}
            for service in backup.manifest.databases:
                engine = create_engine(urls[service], f"TIELINE_{service.upper()}_DATABASE_URL")
                cleanup.callback(engine.dispose)
                connections[service] = cleanup.enter_context(engine.connect())
                if sa.inspect(connections[service]).get_table_names():
                    raise TielineError(f"the {service} database is not empty; restore to a new one")
            for service, connection in connections.items():
                _fill(backup, service, connection)
            for service in connections:
                connections[service].commit()
        except sa.exc.StatementError as error:
            why = str(error.orig).splitlines()[0]
            raise TielineError(f"the {service} database cannot be restored: {why}") from None


def check_topics_are_empty(kafka: Kafka) -> None:
    """What happened after the backup would otherwise reach the restored market as news."""
    from tieline_runtime.events.broker import explained
    from tieline_runtime.events.reader import TopicReader

    with explained(kafka):
        for topic in TOPICS:
            with closing(TopicReader(kafka, topic.name)) as reader:
                if any(reader.ends().values()):
                    raise TielineError(
                        f"Kafka's topic {topic.name} is not empty; delete Tieline's topics, and "
                        "run `tieline topics create`"
                    )


def _fill(backup: Backup, service: str, connection: sa.Connection) -> None:
    database = backup.manifest.databases[service]
    migrate(connection, STORES[service].migrations, database.format)
    tables = reflect(connection)
    schema = {name: set(t.c.keys()) for name, t in tables.items() if name != "alembic_version"}
    if schema != {name: set(table.columns) for name, table in database.tables.items()}:
        raise TielineError(
            f"{backup.path} is damaged: its tables are not those of {database.format}"
        )
    for name, stated in database.tables.items():
        for rows in backup.pieces(service, name):
            named = [dict(zip(stated.columns, row, strict=True)) for row in rows]
            connection.execute(tables[name].insert(), named)
    _start_afresh(service, connection, tables)


def _start_afresh(service: str, connection: sa.Connection, tables: Mapping[str, sa.Table]) -> None:
    if service != "exchange":
        # They are copies, and could be newer than the exchange's own.
        connection.execute(tables["members"].delete())
    if service == "grid":
        # It takes a new name in Redis, so that nothing of the old market's is found there.
        connection.execute(tables["venue"].delete())
    if "positions" in tables:
        # Offsets do not carry over to other topics, so every event is read again. Those that have
        # been applied change nothing, and those that are parked are parked again.
        parked = tables["parked"]
        connection.execute(tables["positions"].delete())
        connection.execute(parked.delete().where(parked.c.discarded_by.is_(None)))
        if connection.dialect.name == "postgresql":
            counter = sa.func.pg_get_serial_sequence("parked", "number")
            connection.execute(sa.select(sa.func.setval(counter, sa.func.max(parked.c.number))))
