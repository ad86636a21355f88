"""The asyncio client."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Coroutine
from contextlib import aclosing, asynccontextmanager
from typing import Any, Concatenate, ParamSpec, Self

import grpc
from google.protobuf.message import Message

from tieline.client import event_calls, exchange_calls, grid_calls, streams
from tieline.client.connection import Connection, as_method
from tieline.client.dialogue import Dialogue, T
from tieline_api.channels import method_of, open_async_channel
from tieline_api.exchange.v1.exchange_pb2 import OpenSessionRequest

_P = ParamSpec("_P")


def _call(
    start: Callable[_P, Dialogue[T]],
) -> Callable[Concatenate["AsyncClient", _P], Coroutine[Any, Any, T]]:
    async def method(self: "AsyncClient", /, *args: _P.args, **kwargs: _P.kwargs) -> T:
        dialogue, response = start(*args, **kwargs), None
        while True:
            try:
                request = dialogue.send(response)
            except StopIteration as end:
                result: T = end.value
                return result
            response = await self._send(request)

    return as_method(method, start)


def _stream(
    start: Callable[_P, streams.Follower[T]],
) -> Callable[Concatenate["AsyncClient", _P], AsyncIterator[T]]:
    async def method(
        self: "AsyncClient", /, *args: _P.args, **kwargs: _P.kwargs
    ) -> AsyncIterator[T]:
        follower = start(*args, **kwargs)
        async with aclosing(self._follow(follower.request)) as messages:
            async for message in messages:
                for item in follower.take(message):
                    yield item

    return as_method(method, start)


class AsyncClient(Connection):
    """`Client` for asyncio: the same calls, to be awaited, and the same streams, for `async for`.

    It belongs to the event loop that first uses it.
    """

    _open_channel = staticmethod(open_async_channel)

    execute = _call(exchange_calls.execute)
    submit = _call(exchange_calls.submit)
    amend = _call(exchange_calls.amend)
    cancel = _call(exchange_calls.cancel)
    cancel_all = _call(exchange_calls.cancel_all)
    halt = _call(exchange_calls.halt)
    resume = _call(exchange_calls.resume)
    recall = _call(exchange_calls.recall)
    set_clock = _call(exchange_calls.set_clock)
    market = _call(exchange_calls.market)
    products = _call(exchange_calls.products)
    book = _call(exchange_calls.book)
    prices = _call(exchange_calls.prices)
    candles = _call(exchange_calls.candles)
    trades = _call(exchange_calls.trades)
    orders = _call(exchange_calls.orders)
    explain = _call(exchange_calls.explain)
    positions = _call(exchange_calls.positions)
    register_member = _call(exchange_calls.register_member)
    replace_key = _call(exchange_calls.replace_key)
    members = _call(exchange_calls.members)

    watch_book = _stream(streams.watch_book)
    events = _stream(streams.events)
    fills = _stream(streams.fills)
    records = _stream(streams.records)
    parked = _call(event_calls.parked)
    retry_parked = _call(event_calls.retry_parked)

    network = _call(grid_calls.network)
    ptdf = _call(grid_calls.ptdf)
    flows = _call(grid_calls.flows)
    check_transfer = _call(grid_calls.check_transfer)
    overloads = _call(grid_calls.overloads)
    day_report = _call(grid_calls.day_report)
    nominations = _call(grid_calls.nominations)
    set_capacities = _call(grid_calls.set_capacities)
    load_capacities = _call(grid_calls.load_capacities)
    set_network = _call(grid_calls.set_network)
    accept_booking = _call(grid_calls.accept_booking)

    @asynccontextmanager
    async def session(self) -> AsyncIterator[asyncio.Event]:
        """As `Client.session`."""
        request, deadline, ended = OpenSessionRequest(), self._deadline(), asyncio.Event()
        while True:
            call = self._open(request)
            try:
                await call.read()
                break
            except grpc.RpcError as error:
                await asyncio.sleep(self._pause_or_raise(error, request, deadline))
        call.add_done_callback(lambda _: ended.set())
        try:
            yield ended
        finally:
            call.cancel()

    async def close(self) -> None:
        while self._channels:
            await self._channels.popitem()[1].close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _send(self, request: Message) -> Any:
        deadline = self._deadline()
        while True:
            call = self._channel(request).unary_unary(*method_of(request))
            left = deadline - time.monotonic()
            try:
                return await call(request, timeout=left, metadata=self._metadata)
            except grpc.RpcError as error:
                await asyncio.sleep(self._pause_or_raise(error, request, deadline))

    async def _follow(self, opening: Callable[[], Message]) -> AsyncGenerator[Any, None]:
        deadline: float | None = None
        while True:
            request = opening()
            call = self._open(request)
            try:
                async for message in call:
                    deadline = None
                    yield message
            except grpc.RpcError as error:
                deadline = deadline or self._deadline()
                await asyncio.sleep(self._pause_or_raise(error, request, deadline))
            finally:
                call.cancel()
