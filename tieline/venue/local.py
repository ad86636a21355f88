"""Running the services and Redis as local processes."""

import os
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from typing import NoReturn, Self

from msgspec import structs

from tieline.client.blocking import Client
from tieline.client.health import check_health
from tieline.environment import quota_settings
from tieline.formats.market_file import load_market
from tieline.formats.table import NO_OPTIONS, TableOptions
from tieline.venue.console import ConsoleSettings, is_ready
from tieline.venue.folder import FORMAT, Folder, Running, Setup
from tieline.venue.redis_server import provide_redis
from tieline.venue.supervisor import Supervisor
from tieline_allocation.settings import AllocationSettings
from tieline_core.calendar import Calendar
from tieline_core.errors import Refused, TielineError
from tieline_core.market import Market
from tieline_exchange.settings import ExchangeSettings
from tieline_grid.settings import GridSettings
from tieline_runtime.keys import FOUNDERS, Holder, hash_key, new_key
from tieline_runtime.settings import SERVICES, TRADING, PeerSettings, Serving
from tieline_settlement.settings import SettlementSettings

_LEASE_PATIENCE = 15.0


class LocalVenue:
    """A whole market on this machine, for as long as its ``with`` block lasts.

    `market` is a file or a built-in name; by default, the one already in `data`, or `three-hub`.
    Without `data` nothing is kept. `clock` starts a simulated clock, on the market's time if it
    has no zone. The services listen on loopback, and one that dies is started again.
    With `settlement` off the market only trades, and starts sooner; when it is next started with
    it on, everything is settled from the beginning. `console` adds the web page.
    """

    def __init__(
        self,
        market: str | os.PathLike[str] | None = None,
        *,
        data: str | os.PathLike[str] | None = None,
        clock: datetime | None = None,
        options: TableOptions = NO_OPTIONS,
        settlement: bool = True,
        console: bool = False,
    ) -> None:
        self._services = [*(SERVICES if settlement else TRADING), *(["console"] if console else [])]
        self._addresses: dict[str, str] = {}
        self._market = None if market is None else load_market(market, options)
        self._data = data
        self._clock = clock
        self._cleanup = ExitStack()

    @property
    def data(self) -> Path:
        """The folder, which `Client.local` and the commands' ``--data`` take."""
        return self._folder.path

    @property
    def console_url(self) -> str:
        """Where a browser finds the console."""
        if "console" not in self._addresses:
            raise TielineError("no console is running; start the venue with console=True")
        return f"http://{self._addresses['console']}"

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
        last = folder.read("running.json", Running)
        addresses = self._addresses = _addresses(self._services, last)
        commands = {"redis": redis} if redis else {}
        for name, settings in _settings(folder, setup, addresses, redis_url, clock).items():
            path = folder.write(f"{name}.json", settings)
            commands[name] = [sys.executable, "-P", "-m", f"tieline_{name}", str(path)]
        logs = folder.path / "logs"
        logs.mkdir(exist_ok=True)
        self._supervisor = Supervisor(
            commands,
            logs,
            lambda pids: folder.write("running.json", Running(pids=pids, **addresses)),
        )
        self._supervisor.start()
        cleanup.callback(self._supervisor.stop)
        for name, address in addresses.items():
            self._await(
                *((is_ready, self.console_url) if name == "console" else (_serves, address))
            )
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
        elif clock is not None and setup.clock is None:
            raise TielineError(f"{folder.path} runs on the real clock; choose another folder")
        if not (setup.settlement_key and setup.allocation_key):
            setup = structs.replace(setup, settlement_key=new_key(), allocation_key=new_key())
            folder.write("venue.json", setup)
        return setup, setup.clock if clock is None else clock

    def _start_of_clock(self, market: Market) -> int | None:
        calendar = Calendar(market.rules.timezone, market.rules.period_minutes)
        try:
            return None if self._clock is None else calendar.resolve(self._clock)
        except ValueError as error:
            raise TielineError(f"clock: {error}") from None

    def _await(self, answers: Callable[[str], bool], address: str) -> None:
        while self._supervisor.is_alive():
            if answers(address):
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


def _serves(address: str) -> bool:
    try:
        check_health(address)
    except Refused:
        return False
    return True


def _settings(
    folder: Folder, setup: Setup, addresses: dict[str, str], redis_url: str, clock: int | None
) -> dict[str, object]:
    """Of each service that has an address, in the order in which they start."""
    keys = {name: getattr(setup, f"{name}_key") for name in SERVICES if name in addresses}
    peers = {name: PeerSettings(hash_key(key), addresses[name]) for name, key in keys.items()}

    def serving(name: str) -> Serving:
        return Serving(
            name=name,
            listen=addresses[name],
            database_url=folder.database_url(name),
            own_key=keys[name],
            peers={other: peer for other, peer in peers.items() if other != name},
            quotas=quota_settings(),
        )

    market = setup.market
    founders = tuple(Holder(r, r, hash_key(folder.key_of(r))) for r in FOUNDERS)
    settings: dict[str, object] = {
        "grid": GridSettings(serving=serving("grid"), market=market, redis_url=redis_url),
        "exchange": ExchangeSettings(
            serving=serving("exchange"), market=market, founders=founders, clock=clock
        ),
    }
    if "settlement" in addresses:
        settings["allocation"] = AllocationSettings(serving=serving("allocation"), market=market)
        settings["settlement"] = SettlementSettings(serving=serving("settlement"), market=market)
    if "console" in addresses:
        settings["console"] = ConsoleSettings(
            listen=addresses["console"],
            exchange=addresses["exchange"],
            grid=addresses["grid"],
            settlement=addresses.get("settlement", ""),
            allocation=addresses.get("allocation", ""),
        )
    return settings


def _addresses(services: Sequence[str], last: Running | None) -> dict[str, str]:
    """The same as last time where they are free, so that clients find their way back."""
    wanted = {name: address for name in services if (address := getattr(last, name, ""))}
    found = {}
    with ExitStack() as probes:
        for name in sorted(services, key=lambda name: name not in wanted):
            probe = probes.enter_context(socket.socket())
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind(("127.0.0.1", _port(wanted[name]) if name in wanted else 0))
            except OSError:
                probe.bind(("127.0.0.1", 0))
            probe.listen()
            found[name] = f"127.0.0.1:{probe.getsockname()[1]}"
    return found


def _port(address: str) -> int:
    return int(address.rpartition(":")[2])
