"""The running exchange beside what its transport, its disk and the grid's booking alone allow.

The services are those of `tieline up --no-settlement --no-console`, and share this machine's cores
with the client. The echo is a gRPC server of the same kind, in a process of its own.
"""

import asyncio
import multiprocessing
import sqlite3
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import count
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median, quantiles
from tempfile import TemporaryDirectory
from typing import Any

import grpc
import uvloop
from msgspec import json

from benchmarks import workloads
from benchmarks.figures import Figure, compared, report, same_work
from tests.venues import frozen
from tieline import AsyncClient, LocalVenue
from tieline.formats.order_file import OrderRow
from tieline.replays.connected import BATCH, row_message
from tieline_api.channels import method_of, open_async_channel
from tieline_api.exchange.v1.exchange_pb2 import ExecuteCommandsRequest, StreamBookRequest
from tieline_api.grid.v1 import lease_pb2
from tieline_api.network_wire import booking_message
from tieline_core.booking import Booking, Transfer
from tieline_exchange.engine.commands import Cancel, Submit
from tieline_exchange.store import ExchangeStore

COMMANDS, ROUNDS, IN_FLIGHT, SINGLE_ORDERS = 50_000, 3, 3, 600
_MARKET = workloads.mesh(300)
_Send = Callable[[ExecuteCommandsRequest], Awaitable[Any]]


@contextmanager
def venue_with_members() -> Iterator[LocalVenue]:
    with TemporaryDirectory() as folder:
        market = Path(folder, "mesh.yaml")
        market.write_text(workloads.market_file(_MARKET))
        with LocalVenue(market, clock=workloads.CLOCK, settlement=False) as venue:
            operator = venue.client()
            for member in workloads.MEMBERS:
                operator.register_member(member)
            yield venue


def batches(commands: Sequence[Submit | Cancel], size: int) -> list[ExecuteCommandsRequest]:
    messages = [row_message(OrderRow(0, None, command)) for command in commands]
    return [
        ExecuteCommandsRequest(request_id=str(at), commands=messages[at : at + size])
        for at in range(0, len(messages), size)
    ]


async def send_all(send: _Send, requests: list[ExecuteCommandsRequest]) -> tuple[float, list[Any]]:
    """Commands a second, and the answers. Calls start in order, and a few are under way at once."""
    places, began = asyncio.Semaphore(IN_FLIGHT), time.perf_counter()

    async def one(request: ExecuteCommandsRequest) -> Any:
        async with places:
            return await send(request)

    answers = await asyncio.gather(*map(one, requests))
    return sum(len(own.commands) for own in requests) / (time.perf_counter() - began), answers


async def trade(data: Path, requests: list[ExecuteCommandsRequest], viewers: bool) -> float:
    async with AsyncClient.local(data) as client:
        views: dict[str, int] = dict.fromkeys(workloads.HUBS if viewers else (), 0)

        async def view(hub: str) -> None:
            async for _ in client._open(StreamBookRequest(hub=hub, product=workloads.HOURS[0])):
                views[hub] += 1

        watching = [asyncio.create_task(view(hub)) for hub in views]
        rate, answers = await send_all(client._send, requests)
        for task in watching:
            task.cancel()
        market = await client.market()
    same_work("commands answered", sum(len(own.results) for own in answers), COMMANDS)
    if not market.status.leased or min(views.values(), default=3) < 3:
        raise SystemExit(f"the lease was lost, or the views were not kept up: {views}")
    return rate


async def echo(address: str, requests: list[ExecuteCommandsRequest]) -> float:
    async with open_async_channel(address, "") as channel:
        rate, answers = await send_all(_echo_call(channel), requests)
    same_work("batches echoed", answers, requests)
    return rate


def throughput(address: str) -> Iterator[Figure]:
    requests, rounds = batches(workloads.trading(COMMANDS, workloads.HOURS, 0.0), BATCH), []
    for _ in range(ROUNDS):
        rates = [uvloop.run(echo(address, requests))]
        for viewers in (False, True):
            with venue_with_members() as venue:
                rates.append(uvloop.run(trade(venue.data, requests, viewers)))
        rounds.append(rates)
    work, unit = "Orders over gRPC, durable and booked", "commands/s"
    yield compared(work, "a gRPC echo", unit, ((own, peer) for peer, own, _ in rounds), 1 / 8)
    with_views = ((viewed, own) for _, own, viewed in rounds)
    yield compared("The same, with nine hubs' views", "no subscriber", unit, with_views, 0.7)


async def single_orders(data: Path, address: str) -> tuple[list[float], list[float]]:
    """Seconds for each order that crosses a line, and for each sum of the three bare steps."""
    product, lot = workloads.HOURS[0], workloads.LOT
    offer = Submit("seller-0", "offer", "H0", product, "sell", 0, SINGLE_ORDERS * lot)
    bids = [Submit("buyer-0", str(n), "H8", product, "buy", 0, lot) for n in range(SINGLE_ORDERS)]
    resting, *requests = batches([offer, *bids], 1)
    async with AsyncClient.local(data) as client, open_async_channel(address, "") as channel:
        await client._send(resting)
        ours = [await _timed(client._send(request)) for request in requests]
        same_work("trades", len(await client.trades()), SINGLE_ORDERS)
        echoes = [await _timed(_echo_call(channel)(request)) for request in requests]
    bookings = await _bare_bookings(data, Transfer(product, "H0", "H8", lot))
    steps = zip(echoes, _bare_commits(data, requests), bookings, strict=True)
    return ours, list(map(sum, steps))


def latency(address: str) -> Iterator[Figure]:
    rounds = []
    for _ in range(ROUNDS):
        with venue_with_members() as venue:
            rounds.append(uvloop.run(single_orders(venue.data, address)))
    cuts: dict[str, Callable[[list[float]], float]] = {
        "median": median,
        "99th percentile": lambda times: quantiles(times, n=100)[98],
    }
    for name, cut in cuts.items():
        times = ([1000 * cut(side) for side in sides] for sides in rounds)
        peer = "an echo, a commit and a booking"
        yield compared(f"Latency of one order, {name}", peer, "ms", times, 2, at_most=True)


async def _timed(call: Awaitable[object]) -> float:
    began = time.perf_counter()
    await call
    return time.perf_counter() - began


def _bare_commits(folder: Path, requests: list[ExecuteCommandsRequest]) -> Iterator[float]:
    with closing(sqlite3.connect(folder / "bare.sqlite", isolation_level=None)) as database:
        database.executescript(
            "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE t(b)"
        )
        for request in requests:
            began = time.perf_counter()
            database.execute("INSERT INTO t VALUES (?)", [request.SerializeToString()])
            yield time.perf_counter() - began


async def _bare_bookings(data: Path, transfer: Transfer) -> list[float]:
    """With the exchange's own key, which leaves this market unfit for further trading."""
    settings = json.decode((data / "exchange.json").read_bytes())["serving"]
    with closing(ExchangeStore(settings["database_url"], owner=False)) as store:
        last = store.last("bookings")
        [(_, body)] = store.page("bookings", last - 1, 1)
    booked = json.decode(body, type=Booking)
    booking = booking_message(Booking("trade", booked.version, booked.time, (transfer,), ()))
    key, times = (("authorization", f"Bearer {settings['own_key']}"),), []
    with frozen(data, "exchange"):
        async with open_async_channel(settings["peers"]["grid"]["address"], "") as channel:
            for sequence, _ in zip(count(last + 1), range(SINGLE_ORDERS)):
                request = lease_pb2.BookTransfersRequest(
                    first_sequence=sequence, bookings=[booking]
                )
                began = time.perf_counter()
                answer = await channel.unary_unary(*method_of(request))(request, metadata=key)
                times.append(time.perf_counter() - began)
                same_work("bookings", answer.booked_through, sequence)
    return times


def _echo_call(channel: grpc.aio.Channel) -> _Send:
    kind = ExecuteCommandsRequest
    return channel.unary_unary("/Echo/Echo", kind.SerializeToString, kind.FromString)


def _serve_echo(parent: Connection) -> None:
    async def answer(request: ExecuteCommandsRequest, _: object) -> ExecuteCommandsRequest:
        return request

    async def serve() -> None:
        kind, server = ExecuteCommandsRequest, grpc.aio.server()
        handler = grpc.unary_unary_rpc_method_handler(
            answer, kind.FromString, kind.SerializeToString
        )
        server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler("Echo", {"Echo": handler})]
        )
        port = server.add_insecure_port("127.0.0.1:0")
        await server.start()
        parent.send(f"127.0.0.1:{port}")
        # Until the parent has closed its end, or has died.
        await asyncio.to_thread(parent.poll, None)

    uvloop.run(serve())


def main() -> None:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    server = context.Process(target=_serve_echo, args=[theirs], daemon=True)
    server.start()
    with ours:
        address = ours.recv()
        report([*throughput(address), *latency(address)])


if __name__ == "__main__":
    main()
