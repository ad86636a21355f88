"""A member's orders, fills, position and credit."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated, Literal

from fastapi import Response
from pydantic import Field

from tieline import Basket, Submit, results
from tieline_console.downloads import attachment, fills_table
from tieline_console.routes.routing import Body, Caller, Member, RequestId, TheVisitor, new_router
from tieline_console.seat import Seat

router = new_router("Trading")


class NewOrder(Body):
    """`peak` makes it an iceberg. `cancel_on_disconnect` needs the feed `presence` to be open."""

    order_id: str
    hub: str
    product: str
    side: Literal["buy", "sell"]
    price: Decimal
    quantity: Decimal
    condition: Literal["IOC", "FOK", "AON"] | None = None
    peak: Decimal | None = None
    expires: datetime | None = None
    cancel_on_disconnect: bool = False


class NewBasket(Body):
    legs: Annotated[list[NewOrder], Field(max_length=1000)]


class Amendment(Body):
    """Only a smaller quantity keeps the order's place."""

    price: Decimal | None = None
    quantity: Decimal | None = None


@router.post("/orders")
async def submit_order(
    seat: Caller, order: NewOrder, member: Member = "", request_id: RequestId = ""
) -> results.Outcome:
    return await seat.submit(await _command(seat, order, member), request_id=request_id)


@router.post("/baskets")
async def submit_basket(
    seat: Caller, basket: NewBasket, member: Member = "", request_id: RequestId = ""
) -> results.Outcome:
    """All legs fill at once, or none does."""
    legs = [await _command(seat, leg, member) for leg in basket.legs]
    return await seat.submit(Basket(legs), request_id=request_id)


@router.get("/orders")
async def list_orders(
    seat: Caller, product: str = "", open_only: bool = True, member: Member = ""
) -> list[results.Order]:
    return await seat.orders(product=product, open_only=open_only, member=member)


@router.delete("/orders")
async def cancel_all_orders(
    seat: Caller, product: str = "", hub: str = "", member: Member = ""
) -> results.Outcome:
    return await seat.cancel_all(product=product, hub=hub, member=member)


# An id may be any text, such as "..", so it is never a part of the path.
@router.patch("/order")
async def amend_order(
    seat: Caller, order_id: str, change: Amendment, member: Member = ""
) -> results.Outcome:
    return await seat.amend(order_id, price=change.price, quantity=change.quantity, member=member)


@router.delete("/order")
async def cancel_order(seat: Caller, order_id: str, member: Member = "") -> results.Outcome:
    return await seat.cancel(order_id, member=member)


@router.get("/order")
async def explain_order(seat: Caller, order_id: str, member: Member = "") -> results.Explanation:
    """The order, what it traded, and why no more."""
    return await seat.explain(order_id, member=member)


@router.get("/positions")
async def list_positions(seat: Caller, member: Member = "") -> list[results.Position]:
    return await seat.positions(member=member)


@router.get("/credit")
async def get_credit(seat: Caller, member: Member = "") -> results.Credit:
    return await seat.credit(member=member)


@router.get("/fills.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def download_fills(visitor: TheVisitor, product: str = "", member: Member = "") -> Response:
    """Every trade of the member, for a spreadsheet."""
    seat, member = visitor.seat, member or visitor.holder.name
    market, trades = await seat.market(), await seat.trades(product=product, member=member)
    return attachment(f"fills {member}", "csv", fills_table(member, trades, market))


async def _command(seat: Seat, order: NewOrder, member: str) -> Submit:
    expires = order.expires and await seat.on_market_clock("expires", order.expires)
    return Submit(**order.model_dump(exclude={"expires"}), expires=expires, member=member)
