"""Running the exchange, the grid and Redis as local processes."""

import os
import socket
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from typing import NoReturn, Self

from tieline.client.blocking import Client
from tieline.client.health import check_health
from tieline.formats.market_file import load_market
from tieline.formats.table import NO_OPTIONS, TableOptions
from tieline.venue.folder import FORMAT, Folder, Running, Setup
from tieline.venue.redis_server import provide_redis
from tieline.venue.supervisor import Supervisor
from tieline_core.calendar import Calendar
from tieline_core.errors import Refused, TielineError
from tieline_core.market import Market
from tieline_exchange.settings import ExchangeSettings
from tieline_grid.settings import GridSettings
from tieline_runtime.database import sqlite_url
from tieline_runtime.keys import FOUNDERS, Holder, hash_key, new_key
from tieline_runtime.settings import Serving

_LEASE_PATIENCE = 15.0


class LocalVenue:
    """A whole market on this machine, for as long as its ``with`` block lasts.

    `market` is a file or a built-in name; by default, the one already in `data`, or `three-hub`.
    Without `data` nothing is kept. `clock` starts a simulated clock, on the market's time if it
    has no zone. The services listen on loopback, and one that dies is started again.
    """

    def __init__(
        self,
        market: str | os.PathLike[str] | None = None,
        *,
        data: str | os.PathLike[str] | None = None,
        clock: datetime | None = None,
        options: TableOptions = NO_OPTIONS,
    ) -> None:
        self._market = None if market is None else load_market(market, options)
        self._data = data
        self._clock = clock
        self._cleanup = ExitStack()

    @property
    def data(self) -> Path:
        """The folder, which `Client.local` and the commands' ``--data`` take."""
        return self._folder.path

    def client(self, key: str = "", *, role: str = "operator") -> Client:
        """A client with a member's `key`, or else that of the "operator" or the "tso"."""
        return self._cleanup.enter_context(Client.local(self.data, key=key, role=role))

    def wait(self) -> NoReturn:
        """Block until interrupted. Raises `TielineError` if a service cannot be kept running."""
        while self._supervisor.is_alive():
            time.sleep(0.2)
        raise TielineError(self._supervisor.failure or "the market has stopped")

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            data = self._data or cleanup.enter_context(tempfile.TemporaryDirectory())
            self._folder = Folder(data)
            cleanup.callback(os.close, self._folder.claim())
            self._start(cleanup)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _start(self, cleanup: ExitStack) -> None:
        folder = self._folder
        redis_url, redis = provide_redis(folder.path, cleanup)
        setup, clock = self._set_up()
        exchange, grid = _addresses(folder.read("running.json", Running))
        commands = {"redis": redis} if redis else {}
        for settings in _settings(folder, setup, exchange, grid, redis_url, clock):
            name = settings.serving.name
            path = folder.write(f"{name}.json", settings)
            commands[name] = [sys.executable, "-P", "-m", f"tieline_{name}", str(path)]
        logs = folder.path / "logs"
        logs.mkdir(exist_ok=True)
        self._supervisor = Supervisor(
            commands, logs, lambda pids: folder.write("running.json", Running(exchange, grid, pids))
        )
        self._supervisor.start()
        cleanup.callback(self._supervisor.stop)
        for address in (grid, exchange):
            self._await_health(address)
        self._await_lease()

    def _set_up(self) -> tuple[Setup, int | None]:
        """The folder's set-up, made now if it has none, and where its simulated clock starts."""
        folder, setup = self._folder, self._folder.setup()
        market = setup.market if setup else self._market or load_market("three-hub")
        if self._market and self._market != market:
            raise TielineError(
                f"{folder.path} holds the market {market.rules.name} as it was first started, "
                "which differs from this one. Leave the market out to go on with it, or choose "
                "another folder. `tieline network set` changes a running market's network."
            )
        clock = self._start_of_clock(market)
        keys = folder.read(folder.credentials.name, dict[str, str]) or {}
        if not all(keys.get(role) for role in FOUNDERS):
            folder.write(folder.credentials.name, {r: keys.get(r) or new_key() for r in FOUNDERS})
        if setup is None:
            setup = Setup(
                format=FORMAT,
                market=market,
                clock=clock,
                exchange_key=new_key(),
                grid_key=new_key(),
            )
            folder.write("venue.json", setup)
        elif clock is not None and setup.clock is None:
            raise TielineError(f"{folder.path} runs on the real clock; choose another folder")
        return setup, setup.clock if clock is None else clock

    def _start_of_clock(self, market: Market) -> int | None:
        calendar = Calendar(market.rules.timezone, market.rules.period_minutes)
        try:
            return None if self._clock is None else calendar.resolve(self._clock)
        except ValueError as error:
            raise TielineError(f"clock: {error}") from None

    def _await_health(self, address: str) -> None:
        while self._supervisor.is_alive():
            with suppress(Refused):
                check_health(address)
                return
            time.sleep(0.05)
        self.wait()

    def _await_lease(self) -> None:
        """A market that cannot get its lease still opens, and its status says why."""
        deadline = time.monotonic() + _LEASE_PATIENCE
        with suppress(TielineError), Client.local(self.data) as client:
            while time.monotonic() < deadline:
                market = client.market()
                if market.status.leased or market.alarm:
                    return
                time.sleep(0.05)


def _settings(
    folder: Folder, setup: Setup, exchange: str, grid: str, redis_url: str, clock: int | None
) -> tuple[GridSettings, ExchangeSettings]:
    def serving(name: str, listen: str, own_key: str, peer: str, peer_key: str) -> Serving:
        return Serving(
            name=name,
            listen=listen,
            database_url=sqlite_url(folder.path / f"{name}.sqlite"),
            own_key=own_key,
            peer_address=peer,
            peer_key_hash=hash_key(peer_key),
        )

    return (
        GridSettings(
            serving=serving("grid", grid, setup.grid_key, exchange, setup.exchange_key),
            market=setup.market,
            redis_url=redis_url,
        ),
        ExchangeSettings(
            serving=serving("exchange", exchange, setup.exchange_key, grid, setup.grid_key),
            market=setup.market,
            founders=tuple(Holder(r, r, hash_key(folder.key_of(r))) for r in FOUNDERS),
            clock=clock,
        ),
    )


def _addresses(last: Running | None) -> tuple[str, str]:
    """The same as last time where they are free, so that clients find their way back."""
    with socket.socket() as exchange, socket.socket() as grid:
        for probe, address in ((exchange, last and last.exchange), (grid, last and last.grid)):
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind(("127.0.0.1", _port(address) if address else 0))
            except OSError:
                probe.bind(("127.0.0.1", 0))
            probe.listen()
        return f"127.0.0.1:{exchange.getsockname()[1]}", f"127.0.0.1:{grid.getsockname()[1]}"


def _port(address: str) -> int:
    return int(address.rpartition(":")[2])
