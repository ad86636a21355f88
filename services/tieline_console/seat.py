"""A key's place at the console: the client through which all that is done for it goes."""

import asyncio
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, TypeAlias

import grpc
from google.protobuf.message import Message
from grpc_health.v1 import health_pb2

from tieline import AsyncClient, Client, results
from tieline.client.decode import decode
from tieline.venue.console import ConsoleSettings
from tieline_api.channels import method_of, open_async_channel
from tieline_api.exchange.v1 import exchange_pb2 as pb
from tieline_api.route import Route
from tieline_core.calendar import Calendar, from_instant
from tieline_core.errors import Reason, Refused
from tieline_runtime.keys import hash_key
from tieline_runtime.settings import SERVICES

Routes: TypeAlias = dict[str, Route[grpc.aio.Channel]]

#: How long a call that gets no answer is tried again.
_PATIENCE = 15.0
_HEALTH_PATIENCE = 2.0


@dataclass(frozen=True)
class Health:
    service: str
    #: "serving", "starting", "down", or "absent" for one that this market does not run.
    state: str


def open_routes(settings: ConsoleSettings) -> Routes:
    addresses = {getattr(settings, name) for name in SERVICES} - {""}
    routes = {each: Route(each, settings.tls_ca, open_async_channel) for each in addresses}
    for route in routes.values():
        route.channel()  # so that a wrong TIELINE_TLS_CA stops the start
    return routes


class Seat(AsyncClient):
    """Seats share their channels. The key travels with each call, so they share no rights."""

    def __init__(self, settings: ConsoleSettings, routes: Routes, key: str) -> None:
        addresses = {name: getattr(settings, name) for name in SERVICES}
        super().__init__(**addresses, key=key, ca=settings.tls_ca, timeout=_PATIENCE)
        self._routes = routes
        self.blocking = partial(Client, **addresses, key=key, ca=settings.tls_ca)
        self.key_hash = hash_key(key.strip())

    async def holder(self) -> results.Member:
        """Raises `Refused` if the market does not know the key."""
        return decode(results.Member, (await self._send(pb.GetMarketRequest())).caller)

    async def calendar(self) -> Calendar:
        market = await self.market()
        return Calendar(market.timezone, market.period_minutes)

    async def on_market_clock(self, field: str, moment: datetime) -> datetime:
        """A time that has no offset is read on the market's clock, not on the browser's."""
        try:
            return from_instant((await self.calendar()).resolve(moment))
        except ValueError as error:
            raise Refused(Reason.INVALID_FIELD, f"{field}: {error}") from None

    async def latest_trades(
        self, count: int, *, product: str = "", member: str = ""
    ) -> list[results.Trade]:
        request = pb.ListTradesRequest(product=product, member=member, page_size=count, latest=True)
        return [decode(results.Trade, trade) for trade in (await self._send(request)).trades]

    async def latest_orders(self, count: int, member: str) -> list[results.Order]:
        request = pb.ListOrdersRequest(member=member, page_size=count, latest=True)
        return [decode(results.Order, order) for order in (await self._send(request)).orders]

    async def once(self, request: Message) -> AsyncGenerator[Any, None]:
        """A stream that is not mended in silence: a page must be told when it breaks."""
        channel, call = self._channel(request), self._open(request)
        try:
            async for message in call:
                yield message
        except grpc.RpcError as error:
            raise self._refusal(error, request, channel) from None
        finally:
            call.cancel()
        raise Refused(Reason.UNAVAILABLE, "the service has ended the stream")

    async def health(self) -> list[Health]:
        states = await asyncio.gather(*map(self._state_of, SERVICES))
        return list(map(Health, SERVICES, states))

    async def _state_of(self, service: str) -> str:
        if not (address := self._addresses[service]):
            return "absent"
        states = await asyncio.gather(*map(_state_at, self._route(address).channels()))
        return next(state for state in ("serving", "starting", "down") if state in states)


async def _state_at(channel: grpc.aio.Channel) -> str:
    request = health_pb2.HealthCheckRequest()
    try:
        answer = await channel.unary_unary(*method_of(request))(request, timeout=_HEALTH_PATIENCE)
    except grpc.RpcError:
        return "down"
    return "serving" if answer.status == health_pb2.HealthCheckResponse.SERVING else "starting"
