"""What every role may see of the continuous market."""

from typing import Annotated

from fastapi import Query

from tieline import results
from tieline_console.loading import Loading, tightest
from tieline_console.routes.routing import Caller, new_router

router = new_router("Market")


@router.get("/market")
async def get_market(seat: Caller) -> results.Market:
    """The market's rules, hubs, time and status."""
    return await seat.market()


@router.get("/products")
async def list_products(seat: Caller) -> list[results.Product]:
    """The products that are open now."""
    return await seat.products()


@router.get("/book")
async def get_book(
    seat: Caller, hub: str, product: str, depth: Annotated[int, Query(ge=1, le=1000)] = 50
) -> results.Book:
    """What can be traded at a hub now."""
    return await seat.book(hub, product, depth=depth)


@router.get("/prices")
async def list_prices(seat: Caller, product: str) -> list[results.HubPrice]:
    return await seat.prices(product)


@router.get("/candles")
async def list_candles(
    seat: Caller, hub: str, product: str, minutes: Annotated[int, Query(ge=1, le=1440)] = 60
) -> list[results.Candle]:
    return await seat.candles(hub, product, minutes=minutes)


@router.get("/trades")
async def list_trades(
    seat: Caller, product: str = "", latest: Annotated[int, Query(ge=1, le=10_000)] = 100
) -> list[results.Trade]:
    """The latest trades, oldest first. Names are on the caller's own side only."""
    return await seat.latest_trades(latest, product=product)


@router.get("/loading")
async def get_loading(seat: Caller, product: str) -> list[Loading]:
    """Each line in the period of the product in which it is fullest."""
    return tightest(await seat.flows(product))
