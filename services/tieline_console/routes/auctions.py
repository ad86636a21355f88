"""Bidding in auctions, and what they decide."""

import asyncio
import csv
import io
from datetime import datetime
from decimal import Decimal
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import Query
from pydantic import Field

from tieline import TableOptions, results
from tieline.auction.reading import read_orders
from tieline_console.bids import Bid, Curves, curves_of, list_bids
from tieline_console.routes.routing import (
    FILE_BODY,
    Body,
    Caller,
    Member,
    TheVisitor,
    Uploaded,
    as_file,
    new_router,
)
from tieline_console.seat import Seat

router = new_router("Auction")

Replace = Annotated[bool, Query(description="In place of any orders that have the same ids.")]


class BidRows(Body):
    """Rows of an auction's order table, each by the names of its columns."""

    rows: Annotated[list[dict[str, str | Decimal]], Field(min_length=1)]


class NewAuction(Body):
    """`delivery` is a day, or part of one. With `disclose_book` everyone may see the curves."""

    delivery: str
    gate_closure: datetime
    name: str = ""
    disclose_book: bool = False


@router.get("/auctions")
async def list_auctions(seat: Caller) -> list[results.Auction]:
    return await seat.auctions()


@router.post("/auctions")
async def schedule_auction(seat: Caller, new: NewAuction) -> results.Auction:
    """Operator."""
    gate = await seat.on_market_clock("gate_closure", new.gate_closure)
    return await seat.schedule_auction(
        new.delivery, gate, name=new.name, disclose_book=new.disclose_book
    )


@router.delete("/auction")
async def cancel_auction(seat: Caller, auction: str) -> results.Auction:
    """Operator."""
    return await seat.cancel_auction(auction)


@router.post("/auction/retry")
async def retry_auction(seat: Caller, auction: str) -> results.Auction:
    """Solve a failed auction again. Operator."""
    return await seat.retry_auction(auction)


@router.get("/auction/orders")
async def list_auction_orders(seat: Caller, auction: str, member: Member = "") -> list[Bid]:
    return await list_bids(seat, auction, member)


@router.post("/auction/orders")
async def submit_auction_orders(
    seat: Caller, auction: str, table: BidRows, replace: Replace = False, member: Member = ""
) -> results.AuctionChange:
    """All of them, or none."""
    text = io.StringIO()
    columns = list({name: None for row in table.rows for name in row})
    writer = csv.DictWriter(text, columns, quoting=csv.QUOTE_ALL)
    writer.writeheader()
    writer.writerows(table.rows)
    content, options = text.getvalue().encode(), TableOptions("utf-8", ".")
    return await _submit(seat, auction, "bid", content, options, replace, member)


@router.post("/auction/orders/file", openapi_extra=FILE_BODY)
async def upload_auction_orders(
    seat: Caller, auction: str, file: Uploaded, replace: Replace = False, member: Member = ""
) -> results.AuctionChange:
    """A table of orders, as `tieline auction` reads: all of them, or none."""
    content = await file.content()
    return await _submit(seat, auction, file.name, content, file.options, replace, member)


@router.delete("/auction/orders")
async def cancel_auction_orders(
    seat: Caller, auction: str, order_id: Annotated[list[str], Query()], member: Member = ""
) -> results.AuctionChange:
    return await seat.cancel_auction_orders(auction, order_id, member=member)


@router.get("/auction/result")
async def get_auction_result(seat: Caller, auction: str) -> results.AuctionResult:
    return await seat.auction_result(auction)


@router.get("/auction/decisions")
async def list_auction_decisions(
    seat: Caller, auction: str, member: Member = ""
) -> list[results.AuctionDecision]:
    """What each of the member's orders traded, and why."""
    return await seat.auction_decisions(auction, member=member)


@router.get("/auction/curves")
async def get_auction_curves(visitor: TheVisitor, auction: str, hub: str, period: int) -> Curves:
    """The bids and offers of one hub and period. Operator; or any role, for a disclosed book."""
    anonymous = visitor.holder.role != "operator"
    document = await visitor.seat.export_auction(auction, anonymous=anonymous)
    return await asyncio.to_thread(curves_of, document, hub, period)


async def _submit(
    seat: Seat,
    auction: str,
    name: str,
    content: bytes,
    options: TableOptions,
    replace: bool,
    member: str,
) -> results.AuctionChange:
    market, start = await seat.market(), (await seat.auction(auction)).start
    async with as_file(name, content) as path:
        orders = await asyncio.to_thread(
            read_orders,
            path,
            period_minutes=market.period_minutes,
            day=start.astimezone(ZoneInfo(market.timezone)).date(),
            timezone=market.timezone,
            options=options,
        )
    return await seat.submit_auction_orders(auction, orders, replace=replace, member=member)
