"""The network, its capacities and the balancing mechanism."""

import asyncio
from datetime import datetime
from decimal import Decimal

from tieline import Capacity, results
from tieline_console.routes.routing import FILE_BODY, Body, Caller, Uploaded, as_file, new_router

router = new_router("Grid")


class NewCapacity(Body):
    """A line's limits in the period that begins at `start`, which needs its offset."""

    line: str
    start: datetime
    forward: Decimal
    backward: Decimal


@router.get("/network")
async def get_network(seat: Caller) -> results.Network:
    """The hubs and lines in force. The versions after `version` are pending."""
    return await seat.network()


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
