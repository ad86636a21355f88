"""Owning a database: one process writes, and on PostgreSQL others can stand by to take over.

There, two advisory locks do it. Whoever has the *pen* makes every write through the session that
holds it, and never opens another. So a leader whose session has been ended can commit nothing,
however late it wakes, and no clock has a part in that. The *seat* only says who may take the pen.
Its session beats, and a standby ends one that has stopped.
"""

import logging
import os
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from tieline_core.errors import TielineError
from tieline_runtime.database import SETTING, connect_when_up, describe

#: Seconds between a leader's beats, and between its checks that they are answered.
BEAT = 0.25

_SEAT = int.from_bytes(b"tieline")
_PEN, _STANDING_BY = _SEAT + 1, _SEAT + 2
#: PostgreSQL can take a moment to notice that the last owner has died.
_LOCK_PATIENCE = 5.0
_LOCK_PAUSE = 0.02
_HOLDERS = """
FROM pg_locks JOIN pg_stat_activity USING (pid)
WHERE locktype = 'advisory' AND granted AND datname = current_database()
AND (classid::bigint << 32 | objid::bigint) = :lock
"""

log = logging.getLogger("ownership")


class Ownership(ABC):
    def __init__(self, engine: sa.Engine) -> None:
        self.engine = engine

    @abstractmethod
    def take(self) -> None:
        """Raises `TielineError` if another process has it."""

    def contend(self) -> bool:
        """Take it if it is free or its leader has fallen silent. A standby asks again and again."""
        self.take()
        return True

    @abstractmethod
    def transaction(self) -> AbstractContextManager[sa.Connection]:
        """One at a time."""

    @abstractmethod
    def check(self) -> None:
        """Raises if it has been lost. To be called every `BEAT`; it does not block."""

    def is_certain(self) -> bool:
        """Whether no standby can have taken it yet."""
        return True

    @abstractmethod
    def release(self) -> None: ...

    def _in_use(self) -> TielineError:
        return TielineError(f"{describe(self.engine)} is in use by another process")


def ownership_of(engine: sa.Engine, patience: float = float("inf")) -> Ownership:
    """Not yet taken. `patience` is the seconds of silence after which a leader is replaced."""
    return _OfFile(engine) if engine.name == "sqlite" else _OfServer(engine, patience)


class _OfFile(Ownership):
    _lock: int | None = None

    def take(self) -> None:
        import fcntl  # Windows has none, and the simulator imports the services' code there too.

        path = Path(str(self.engine.url.database))
        try:
            self._lock = os.open(path.with_suffix(".lock"), os.O_CREAT | os.O_RDWR, 0o600)
        except OSError as error:
            raise TielineError(f"{SETTING}: {path}: {error.strerror}") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise self._in_use() from None

    def transaction(self) -> AbstractContextManager[sa.Connection]:
        return self.engine.begin()

    def check(self) -> None:
        """A file's lock lasts as long as its process."""

    def release(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None


class _OfServer(Ownership):
    """Waits for a server that is not up yet."""

    def __init__(self, engine: sa.Engine, patience: float) -> None:
        super().__init__(engine)
        self._patience = patience
        self._seat = connect_when_up(engine).execution_options(isolation_level="AUTOCOMMIT")
        self._pen = connect_when_up(engine)
        self._stop = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, name="heartbeat", daemon=True)
        self._failure: Exception | None = None
        self._has_standby = False
        #: When the last beat that has been answered was sent.
        self._beaten = 0.0
        self._unanswered_checks = 0
        #: The leader's session and its last beat, and when this process first saw them.
        self._leader: tuple[object, float] | None = None

    def take(self) -> None:
        deadline = time.monotonic() + _LOCK_PATIENCE
        while not self._try_seat():
            if time.monotonic() > deadline:
                raise self._in_use()
            time.sleep(_LOCK_PAUSE)

    def contend(self) -> bool:
        if self._try_seat():
            return True
        if self._leader is None:
            self._ask("SELECT pg_advisory_lock_shared(:lock)", _STANDING_BY)
        beat = self._ask(f"SELECT pid, state_change {_HOLDERS}", _SEAT).first()
        if self._leader is None or self._leader[0] != beat:
            self._leader = beat, time.monotonic()
        elif beat and beat.state_change and time.monotonic() - self._leader[1] > self._patience:
            log.warning("the leader has been silent for %g seconds; taking over", self._patience)
            self._ask(f"SELECT pg_terminate_backend(pid) {_HOLDERS} AND pid = {beat.pid:d}", _SEAT)
        return False

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        self._check_pen()
        with self._pen.begin():
            yield self._pen

    def check(self) -> None:
        if self._failure:
            raise self._failure
        self._check_pen()
        # Counted, not timed: a process that has itself been stopped has not been kept waiting.
        self._unanswered_checks += 1
        if self._has_standby and (self._unanswered_checks - 1) * BEAT > self._patience:
            raise _lost("it does not answer, so this process makes way for its standby")

    def is_certain(self) -> bool:
        is_recent = time.monotonic() - self._beaten < self._patience
        return is_recent and not (self._failure or self._pen.invalidated)

    def release(self) -> None:
        self._stop.set()
        if self._heart.is_alive():
            self._heart.join()
        # The locks last as long as these sessions, so they are closed, not handed back to the pool.
        self._pen.invalidate()
        self._seat.invalidate()

    def _try_seat(self) -> bool:
        if not self._ask("SELECT pg_try_advisory_lock(:lock)", _SEAT).scalar():
            return False
        if self._leader:
            self._ask("SELECT pg_advisory_unlock_shared(:lock)", _STANDING_BY)
        # The lock is free only once the old session has ended, with its last commit done or undone.
        while not self._pen.scalar(sa.select(sa.func.pg_try_advisory_lock(_PEN))):
            self._ask(f"SELECT pg_terminate_backend(pid) {_HOLDERS}", _PEN)
            time.sleep(_LOCK_PAUSE)
        self._pen.commit()
        self._heart.start()
        return True

    def _keep_beating(self) -> None:
        try:
            while not self._stop.is_set():
                sent = time.monotonic()
                standbys = self._ask(f"SELECT count(*) {_HOLDERS}", _STANDING_BY).scalar()
                self._has_standby, self._unanswered_checks = bool(standbys), 0
                self._beaten = sent
                self._stop.wait(BEAT)
        except Exception as error:
            self._failure = error

    def _check_pen(self) -> None:
        # Left to itself, SQLAlchemy would open a new session, which would hold no lock.
        if self._pen.invalidated:
            raise _lost("the session through which this process writes has ended")

    def _ask(self, query: str, lock: int) -> sa.CursorResult[Any]:
        return self._seat.execute(sa.text(query), {"lock": lock})


def _lost(why: str) -> Exception:
    return sa.exc.OperationalError(None, None, ConnectionError(why))
