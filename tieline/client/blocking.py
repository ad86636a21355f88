"""The blocking client."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

import grpc
from google.protobuf.message import Message

from tieline.client.calls import Calls
from tieline.client.connection import Connection
from tieline.client.methods import Blocking
from tieline_api.channels import method_of, open_channel
from tieline_api.exchange.v1.exchange_pb2 import OpenSessionRequest


class Client(Connection, Calls, Blocking):
    """A connection to a market's exchange and grid. It may be shared between threads.

    ::

        with Client.local(key=my_key) as client:
            client.submit(Submit("H3", "2027-01-BASE", "buy", price=20, quantity=100))
    """

    _open_channel = staticmethod(open_channel)

    @contextmanager
    def session(self) -> Iterator[threading.Event]:
        """While this is open, orders may be marked `cancel_on_disconnect`.

        It gives an event that is set when the session has ended. A broken connection ends it for
        good: the marked orders are cancelled, and more are refused until another is opened.
        """
        request, deadline, ended = OpenSessionRequest(), self._deadline(), threading.Event()
        while True:
            channel, call = self._channel(request), self._open(request)
            try:
                next(call)
                break
            except grpc.RpcError as error:
                time.sleep(self._pause_or_raise(error, request, channel, deadline))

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
        for channel in self._take_channels():
            channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send(self, request: Message) -> Any:
        deadline = self._deadline()
        while True:
            channel = self._channel(request)
            call = channel.unary_unary(*method_of(request))
            try:
                return call(request, timeout=deadline - time.monotonic(), metadata=self._metadata)
            except grpc.RpcError as error:
                time.sleep(self._pause_or_raise(error, request, channel, deadline))

    def _follow(self, opening: Callable[[], Message]) -> Iterator[Any]:
        deadline: float | None = None
        while True:
            request = opening()
            channel, call = self._channel(request), self._open(request)
            try:
                for message in call:
                    deadline = None
                    yield message
            except grpc.RpcError as error:
                if not self._routes:
                    return
                deadline = deadline or self._deadline()
                time.sleep(self._pause_or_raise(error, request, channel, deadline))
            finally:
                call.cancel()
