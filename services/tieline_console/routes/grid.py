"""The network, its capacities and the balancing mechanism."""

import asyncio
from datetime import datetime
from decimal import Decimal

from tieline import Capacity, results
from tieline_console.balanced import Balanced, list_balanced
from tieline_console.hub_map import Place, places_of
from tieline_console.routes.routing import (
    FILE_BODY,
    Body,
    Caller,
    RequestId,
    Uploaded,
    as_file,
    new_router,
)

router = new_router("Grid")


class NewCapacity(Body):
    """A line's limits in the period that begins at `start`, which needs its offset."""

    line: str
    start: datetime
    forward: Decimal
    backward: Decimal


class HandAcceptance(Body):
    """MW of a unit's offers, or if negative of its bids. With no `line` it is for energy."""

    unit: str
    start: datetime
    quantity: Decimal
    line: str = ""


@router.get("/network")
async def get_network(seat: Caller) -> results.Network:
    """The hubs and lines in force. The versions after `version` are pending."""
    return await seat.network()


@router.get("/map")
async def get_map(seat: Caller) -> list[Place]:
    """Where to draw each hub."""
    return await asyncio.to_thread(places_of, await seat.network())


@router.get("/flows")
async def list_flows(seat: Caller, product: str) -> list[results.PeriodFlows]:
    """Flows, headroom and net exports in each period of a product."""
    return await seat.flows(product)


@router.post("/capacities")
async def set_capacities(seat: Caller, rows: list[NewCapacity]) -> results.NetworkChange:
    """All of them, or none. TSO."""
    return await seat.set_capacities(Capacity(**dict(row)) for row in rows)


@router.post("/capacities/file", openapi_extra=FILE_BODY)
async def upload_capacities(seat: Caller, file: Uploaded) -> results.NetworkChange:
    """A capacity file, or on a flow-based network a domain file. TSO."""
    async with as_file(file.name, await file.content()) as path:
        # Reading a year of capacities takes seconds, for which no page should wait.
        with seat.blocking() as client:
            return await asyncio.to_thread(client.load_capacities, path, options=file.options)


@router.get("/overloads")
async def list_overloads(seat: Caller) -> list[results.Overload]:
    """What firm trades leave to be countertraded. TSO and operator."""
    return await seat.overloads()


@router.get("/balancing")
async def list_balancing(seat: Caller, product: str) -> list[Balanced]:
    """What was accepted in each closed period. A member sees its own acceptances."""
    return await list_balanced(seat, product)


@router.post("/acceptances")
async def accept_by_hand(seat: Caller, new: HandAcceptance, request_id: RequestId = "") -> Balanced:
    """TSO."""
    start = await seat.on_market_clock("start", new.start)
    outcome = await seat.accept_by_hand(
        new.unit, start, new.quantity, new.line, request_id=request_id
    )
    return Balanced.of(outcome)
