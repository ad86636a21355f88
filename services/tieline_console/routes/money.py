"""Statements, imbalance, and shares of congestion cost."""

from datetime import datetime

from tieline import results
from tieline_console.routes.routing import Caller, new_router

router = new_router("Money")


@router.get("/allocations")
async def list_allocations(seat: Caller, product: str) -> list[results.Allocation]:
    """The congestion costs and rents of a product's periods. A member sees its own shares."""
    return await seat.allocations(product)


@router.get("/allocations/comparison")
async def compare_allocations(seat: Caller, period: datetime) -> results.AllocationComparison:
    """What each of a member's units would pay in a period under each rule."""
    return await seat.compare_allocations(await seat.on_market_clock("period", period))
