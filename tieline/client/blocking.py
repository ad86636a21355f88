"""The blocking client."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Concatenate, ParamSpec, Self

import grpc
from google.protobuf.message import Message

from tieline.client import event_calls, exchange_calls, grid_calls, streams
from tieline.client.connection import Connection, as_method
from tieline.client.dialogue import Dialogue, T
from tieline_api.channels import method_of, open_channel
from tieline_api.exchange.v1.exchange_pb2 import OpenSessionRequest

_P = ParamSpec("_P")


def _call(start: Callable[_P, Dialogue[T]]) -> Callable[Concatenate["Client", _P], T]:
    def method(self: "Client", /, *args: _P.args, **kwargs: _P.kwargs) -> T:
        return self._converse(start(*args, **kwargs))

    return as_method(method, start)


def _stream(
    start: Callable[_P, streams.Follower[T]],
) -> Callable[Concatenate["Client", _P], Iterator[T]]:
    def method(self: "Client", /, *args: _P.args, **kwargs: _P.kwargs) -> Iterator[T]:
        follower = start(*args, **kwargs)
        return (
            item for message in self._follow(follower.request) for item in follower.take(message)
        )

    return as_method(method, start)


class Client(Connection):
    """A connection to a market's exchange and grid. It may be shared between threads.

    ::

        with Client.local(key=my_key) as client:
            client.submit(Submit("H3", "2027-01-BASE", "buy", price=20, quantity=100))
    """

    _open_channel = staticmethod(open_channel)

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

    @contextmanager
    def session(self) -> Iterator[threading.Event]:
        """While this is open, orders may be marked `cancel_on_disconnect`.

        It gives an event that is set when the session has ended. A broken connection ends it for
        good: the marked orders are cancelled, and more are refused until another is opened.
        """
        request, deadline, ended = OpenSessionRequest(), self._deadline(), threading.Event()
        while True:
            call = self._open(request)
            try:
                next(call)
                break
            except grpc.RpcError as error:
                time.sleep(self._pause_or_raise(error, request, deadline))

        def watch() -> None:
            with suppress(grpc.RpcError):
                next(call, None)
            ended.set()

        threading.Thread(target=watch, name="session", daemon=True).start()
        try:
            yield ended
        finally:
            call.cancel()

    def close(self) -> None:
        while self._channels:
            self._channels.popitem()[1].close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _converse(self, dialogue: Dialogue[T]) -> T:
        response = None
        while True:
            try:
                request = dialogue.send(response)
            except StopIteration as end:
                result: T = end.value
                return result
            response = self._send(request)

    def _send(self, request: Message) -> Any:
        deadline = self._deadline()
        while True:
            call = self._channel(request).unary_unary(*method_of(request))
            try:
                return call(request, timeout=deadline - time.monotonic(), metadata=self._metadata)
            except grpc.RpcError as error:
                time.sleep(self._pause_or_raise(error, request, deadline))

    def _follow(self, opening: Callable[[], Message]) -> Iterator[Any]:
        deadline: float | None = None
        while True:
            request = opening()
            call = self._open(request)
            try:
                for message in call:
                    deadline = None
                    yield message
            except grpc.RpcError as error:
                if not self._channels:
                    return
                deadline = deadline or self._deadline()
                time.sleep(self._pause_or_raise(error, request, deadline))
            finally:
                call.cancel()
