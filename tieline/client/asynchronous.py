"""The asyncio client."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any, Self

import grpc
from google.protobuf.message import Message

from tieline.client.calls import Calls
from tieline.client.connection import Connection
from tieline.client.methods import Awaiting
from tieline_api.channels import method_of, open_async_channel
from tieline_api.exchange.v1.exchange_pb2 import OpenSessionRequest


class AsyncClient(Connection, Calls, Awaiting):
    """`Client` for asyncio: the same calls, to be awaited, and the same streams, for `async for`.

    It belongs to the event loop that first uses it.
    """

    _open_channel = staticmethod(open_async_channel)

    @asynccontextmanager
    async def session(self) -> AsyncIterator[asyncio.Event]:
        """As `Client.session`."""
        request, deadline, ended = OpenSessionRequest(), self._deadline(), asyncio.Event()
        while True:
            channel, call = self._channel(request), self._open(request)
            try:
                await call.read()
                break
            except grpc.RpcError as error:
                await asyncio.sleep(self._pause_or_raise(error, request, channel, deadline))
        call.add_done_callback(lambda _: ended.set())
        try:
            yield ended
        finally:
            call.cancel()

    async def close(self) -> None:
        for channel in self._take_channels():
            await channel.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _send(self, request: Message) -> Any:
        deadline = self._deadline()
        while True:
            channel = self._channel(request)
            call = channel.unary_unary(*method_of(request))
            left = deadline - time.monotonic()
            try:
                return await call(request, timeout=left, metadata=self._metadata)
            except grpc.RpcError as error:
                await asyncio.sleep(self._pause_or_raise(error, request, channel, deadline))

    async def _follow(self, opening: Callable[[], Message]) -> AsyncGenerator[Any, None]:
        deadline: float | None = None
        while True:
            request = opening()
            channel, call = self._channel(request), self._open(request)
            try:
                async for message in call:
                    deadline = None
                    yield message
            except grpc.RpcError as error:
                deadline = deadline or self._deadline()
                await asyncio.sleep(self._pause_or_raise(error, request, channel, deadline))
            finally:
                call.cancel()
