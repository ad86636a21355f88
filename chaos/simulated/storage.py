"""The services' databases: real SQLite in memory, with a model of PostgreSQL's two locks.

A process can die or stop on either side of a commit, lose its session there, or find the disk full.
"""

import sqlite3
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

import sqlalchemy as sa

from chaos.simulated.loop import CURRENT, Killed
from tieline_allocation.store import AllocationStore
from tieline_exchange.store import ExchangeStore
from tieline_grid.store import GridStore
from tieline_runtime.database import create_engine, sqlite_url
from tieline_runtime.ownership import Ownership
from tieline_runtime.store import reflect
from tieline_settlement.store import SettlementStore

STORES = {
    "exchange": ExchangeStore,
    "grid": GridStore,
    "settlement": SettlementStore,
    "allocation": AllocationStore,
}


class Files:
    """Made once and emptied for each seed, because opening a store takes longer than a seed."""

    def __init__(self, folder):
        self.urls, self.engines, self._empty, self._readers = {}, {}, {}, {}
        self.reflect = cache(reflect)
        for service, kind in STORES.items():
            path = Path(folder, f"{service}.sqlite")
            url = self.urls[service] = sqlite_url(path)
            kind(url).close()
            engine = self.engines[url] = create_engine(url)
            engine.dispose = lambda: None
            sa.event.listen(engine, "connect", lambda db, _: db.execute("PRAGMA synchronous = OFF"))
            self._readers[engine] = sa.create_engine(url, isolation_level="AUTOCOMMIT").connect()
            with closing(sqlite3.connect(path)) as made:
                made.backup(self._empty.setdefault(path, sqlite3.connect(":memory:")))

    def rows(self, store, query, values=None):
        """As the store's own, but with one thread one connection will do."""
        return self._readers[store._engine].execute(query, values).all()

    def empty(self):
        for path, empty in self._empty.items():
            with closing(sqlite3.connect(path)) as used:
                used.execute("PRAGMA synchronous = OFF")
                empty.backup(used)


class Session(Ownership):
    """`world.leaders` says whose session has each database's locks."""

    def __init__(self, world, engine, patience):
        super().__init__(engine)
        self._world, self._process, self._patience = world, CURRENT.get(), patience

    def take(self):
        raise AssertionError("a service contends")

    def contend(self):
        world, process = self._world, self._process
        if world.network.silence("database", process):
            return False
        leader = world.leaders.get(process.service)
        if leader and leader.is_alive:
            if world.network.silence("database", leader) <= self._patience:
                return False
            world.note("leader deposed")
        world.leaders[process.service] = process
        return True

    @contextmanager
    def transaction(self):
        world = self._world
        self._check_session()
        if world.network.silence("database", self._process):
            raise _error("the database cannot be reached")
        with self.engine.begin() as connection:
            yield connection
            world.step("before a commit")
            if self._process.service in world.full_disks:
                raise _error("the disk is full")
        world.step("after a commit")
        if world.befalls_step("session lost as it commits"):
            del world.leaders[self._process.service]
            raise _error("it is not known whether that was committed")

    def check(self):
        self._check_session()
        if self._world.network.silence("database", self._process) > self._patience:
            raise _error("the database does not answer")

    def is_certain(self):
        return self._world.leaders.get(self._process.service) is self._process

    def release(self):
        pass

    def _check_session(self):
        if not self._process.is_alive:
            raise Killed
        if self._world.leaders.get(self._process.service) is not self._process:
            raise _error("the session has been ended")


def _error(why):
    return sa.exc.OperationalError(None, None, ConnectionError(why))
