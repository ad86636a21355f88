"""Calling another service. Each shows the other its key."""

import hmac
from collections.abc import AsyncIterator
from typing import Any, Self

import grpc
from google.protobuf.message import Message

from tieline_api.channels import SERVICE_KEY, bearer, method_of, open_async_channel
from tieline_api.refusals import from_status
from tieline_api.route import Route
from tieline_core.errors import Reason, Refused
from tieline_runtime.keys import hash_key
from tieline_runtime.settings import Serving, key_hash_setting

#: Among other things, how long an acknowledgement waits for its booking.
_TIMEOUT = 5.0
#: The longest pause before a peer is tried again. Asking one that is away costs next to nothing.
PEER_PAUSE = 0.5


class Peer:
    """Every failure raises `Refused`."""

    def __init__(self, settings: Serving, name: str) -> None:
        peer = settings.peers[name]
        self._route = Route(peer.address, settings.tls_ca, open_async_channel)
        self._metadata = bearer(settings.own_key)
        self._key_hash = peer.key_hash
        self._name = name
        self._place = f"{peer.address} (TIELINE_{name.upper()})"
        self._our_setting = f"TIELINE_{key_hash_setting(settings.name, name)}"
        self._its_setting = f"TIELINE_{key_hash_setting(name, settings.name)}"

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        for channel in self._route.take_channels():
            await channel.close()

    async def call(self, request: Message) -> Any:
        for _ in self._route.addresses[1:]:
            try:
                return await self._call(request)
            except Refused as refused:
                if refused.reason != Reason.UNAVAILABLE:
                    raise
        return await self._call(request)

    async def _call(self, request: Message) -> Any:
        channel = self._route.channel()
        method = channel.unary_unary(*method_of(request))
        call = method(request, timeout=_TIMEOUT, metadata=self._metadata)
        try:
            answer = await call
        except grpc.RpcError as error:
            raise self._refusal(error, channel) from None
        await self._check_key(call)
        return answer

    async def stream(self, request: Message) -> AsyncIterator[Any]:
        channel = self._route.channel()
        call = channel.unary_stream(*method_of(request))(request, metadata=self._metadata)
        try:
            async for message in call:
                await self._check_key(call)
                yield message
        except grpc.RpcError as error:
            raise self._refusal(error, channel) from None
        finally:
            call.cancel()
        raise Refused(Reason.UNAVAILABLE, f"{self._place} has ended its stream")

    def _refusal(self, error: grpc.RpcError, channel: grpc.aio.Channel) -> Refused:
        refused = from_status(error, self._place)
        if refused.reason == Reason.UNAVAILABLE:
            self._route.pass_over(channel)
        if error.code() != grpc.StatusCode.UNAUTHENTICATED:
            return refused
        message = f"the {self._name}'s {self._its_setting} is not that of our TIELINE_SERVICE_KEY"
        return Refused(refused.reason, message)

    async def _check_key(self, call: "grpc.aio.Call") -> None:
        shown = str(dict(iter(await call.initial_metadata())).get(SERVICE_KEY, ""))
        if not hmac.compare_digest(hash_key(shown), self._key_hash):
            message = f"{self._place} is not this market's {self._name}, by {self._our_setting}"
            raise Refused(Reason.UNAUTHENTICATED, message)
