"""What could be wrong with a set-up: the install, the settings, and the market that they name."""

import os
import platform
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from difflib import get_close_matches
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, NamedTuple

from tieline.environment import NAMES, kafka_settings, setting
from tieline.formats.market_file import load_market
from tieline.venue.folder import find_running, find_stored
from tieline.venue.redis_server import provide_redis
from tieline_core import compiled
from tieline_core.errors import TielineError
from tieline_runtime.settings import SERVICES

if TYPE_CHECKING:
    from tieline.client.blocking import Client

#: Those that have compiled parts, which is where an install goes wrong.
_LIBRARIES = ("grpc", "msgspec", "numpy", "scipy", "highspy", "piqp", "casadi", "h5py")
_LEAST_FREE_BYTES = 1 << 30
_NEAR = 0.85


class Finding(NamedTuple):
    check: str
    ok: bool
    message: str


def check_up(
    market: str | None, data: Path | None, connect: Callable[[], "Client"]
) -> Iterator[Finding]:
    yield _finding("install", _install)
    yield _finding("settings", _settings)
    yield _finding("redis", _redis)
    if market:
        yield _finding("market file", partial(_market_file, market))
    if os.environ.get("TIELINE_KAFKA_BOOTSTRAP"):
        yield _finding("kafka", _kafka)
    if data or not os.environ.get("TIELINE_EXCHANGE"):
        yield (folder := _finding("folder", partial(_folder, data)))
        if not (folder.ok and _is_running(data)):
            return
    yield from _services(connect)


def _finding(check: str, look: Callable[[], str]) -> Finding:
    try:
        return Finding(check, True, look())
    except (TielineError, OSError) as error:
        return Finding(check, False, str(error))


def _install() -> str:
    for name in _LIBRARIES:
        try:
            import_module(name)
        except ImportError as error:
            raise TielineError(f"{name} does not load ({error}); install Tieline again") from None
    engine = "compiled" if compiled.is_in_use() else "plain Python, at about half the speed"
    return f"Python {platform.python_version()} on {platform.system()}; the engine is {engine}"


def _settings() -> str:
    given = sorted(name for name in os.environ if name.startswith("TIELINE_"))
    for variable in given:
        name = variable.removeprefix("TIELINE_").removesuffix("_FILE")
        # Others may be for compose or for the tests, so only a near miss is taken for a mistake.
        if name not in NAMES and (meant := get_close_matches(name, NAMES, 1, _NEAR)):
            raise TielineError(f"{variable} is not a setting; did you mean TIELINE_{meant[0]}?")
        setting(name)
    return ", ".join(given) or "none is set, and none is needed"


def _redis() -> str:
    with TemporaryDirectory() as folder, ExitStack() as cleanup:
        _, command = provide_redis(Path(folder), cleanup)
    return "the embedded server is at hand" if command else "TIELINE_REDIS_URL answers"


def _market_file(source: str) -> str:
    market = load_market(source)
    network = market.network
    return f"{market.rules.name} has {len(network.hubs)} hubs and {len(network.lines)} lines"


def _kafka() -> str:
    from tieline_api.topics import TRADES
    from tieline_runtime.events.broker import explained
    from tieline_runtime.events.reader import TopicReader

    kafka = kafka_settings()
    assert kafka
    with explained(kafka):
        TopicReader(kafka, TRADES.name).close()
    return f"{kafka.bootstrap} has the topics"


def _folder(data: Path | None) -> str:
    try:
        folder = find_stored(data)
    except TielineError:
        if data and data.exists():
            raise
        return "there is no market yet; `tieline up` starts one"
    if folder.credentials.exists() and folder.credentials.stat().st_mode & stat.S_IRWXO:
        raise TielineError(f"anyone can read the keys; run chmod 600 {folder.credentials}")
    if (free := shutil.disk_usage(folder.path).free) < _LEAST_FREE_BYTES:
        raise TielineError(f"only {free >> 20} MB are free under {folder.path}")
    return f"{folder.path}, which is {'running' if folder.is_running() else 'stopped'}"


def _is_running(data: Path | None) -> bool:
    try:
        return bool(find_running(data))
    except TielineError:
        return False


def _services(connect: Callable[[], "Client"]) -> Iterator[Finding]:
    from tieline.client.health import check_health

    def serves(address: str) -> str:
        check_health(address, client._ca)
        return f"{address} is serving"

    try:
        client = connect()
    except TielineError as error:
        yield Finding("connection", False, str(error))
        return
    with client:
        running = [name for name in SERVICES if client._addresses[name]]
        found = [_finding(name, partial(serves, client._addresses[name])) for name in running]
        yield from found
        if all(own.ok for own in found):
            yield _finding("trading", partial(_trading, client, running))


def _trading(client: "Client", services: list[str]) -> str:
    from tieline_api.access.v1.access_pb2 import ROLE_OPERATOR
    from tieline_api.exchange.v1.exchange_pb2 import GetMarketRequest

    market = client.market()
    if market.alarm or not market.status.leased:
        why = market.alarm or "the exchange has no lease from the grid; see their logs"
        raise TielineError(f"hubs cannot trade with each other: {why}")
    if market.status.halted:
        raise TielineError("the market is halted; `tieline resume` lifts that")
    if client._send(GetMarketRequest()).caller.role == ROLE_OPERATOR:
        for service in services:
            if parked := client.parked(service):
                advice = f"see `tieline parked list --consumer {service}`"
                raise TielineError(f"{service} could not apply {len(parked):,} events; {advice}")
    return f"{market.name} is open, and the key is good"
