"""The client's calls about auctions."""

from collections.abc import Iterable
from dataclasses import replace as replace_fields
from datetime import date, datetime, time
from typing import TYPE_CHECKING

from tieline import results
from tieline.client import encode
from tieline.client.decode import decode
from tieline.client.dialogue import Dialogue, ask, each_page, new_request_id, pages
from tieline.client.exchange_calls import market
from tieline.client.methods import Call
from tieline_api.exchange.v1 import auction_pb2
from tieline_api.exchange.v1 import auction_service_pb2 as pb
from tieline_api.exchange.v1.auction_order_pb2 import AuctionOrder
from tieline_core.errors import InputError, Reason, Refused
from tieline_core.units import Number
from tieline_exchange.auction_house.order_wire import order_message, read_order

# `tieline.auction` brings every reader of files with it, so it is loaded only where it is used.
if TYPE_CHECKING:
    from tieline.auction.orders import Order


def auctions(*, pending_only: bool = False) -> Dialogue[list[results.Auction]]:
    """Every auction, or those that are neither published nor cancelled."""
    return pages(results.Auction, pb.ListAuctionsRequest(pending_only=pending_only), "auctions")


def auction(name: str, *, wait: bool = False) -> Dialogue[results.Auction]:
    """One auction. With `wait`, only once it is published, failed or cancelled."""
    while True:
        response = yield pb.GetAuctionRequest(auction=name, wait=wait)
        found = decode(results.Auction, response.auction)
        if not wait or found.status not in ("open", "closed"):
            return found


def daily_auction() -> Dialogue[results.DailyAuction | None]:
    """How each day's auction is scheduled, if it is."""
    response = yield pb.ListAuctionsRequest(pending_only=True)
    return decode(results.DailyAuction, response.daily) if response.HasField("daily") else None


def submit_auction_orders(
    auction: str,
    orders: Iterable["Order"],
    *,
    replace: bool = False,
    replace_all: bool = False,
    member: str = "",
    request_id: str = "",
) -> Dialogue[results.AuctionChange]:
    """Enter orders of `tieline.auction`, all or none.

    With `replace`, each takes the place of any order that has its id. With `replace_all`, they
    take the place of all the member's orders. `member` is for those that name none.
    """
    minutes = (yield from market()).period_minutes
    request = pb.ChangeAuctionOrdersRequest(
        request_id=request_id or new_request_id(),
        auction=auction,
        member=member,
        cancel_all=replace_all,
        orders=[_order_message(order, minutes, f"orders[{n}]") for n, order in enumerate(orders)],
        replace=replace,
    )
    return (yield from ask(results.AuctionChange, request))


def cancel_auction_orders(
    auction: str, order_ids: Iterable[str] = (), *, everything: bool = False, member: str = ""
) -> Dialogue[results.AuctionChange]:
    """Cancel some orders, all or none; or `everything` that the member has in the auction."""
    request = pb.ChangeAuctionOrdersRequest(
        request_id=new_request_id(),
        auction=auction,
        member=member,
        cancel=[order_ids] if isinstance(order_ids, str) else order_ids,
        cancel_all=everything,
    )
    return ask(results.AuctionChange, request)


def auction_orders(auction: str, *, member: str = "") -> Dialogue[list["Order"]]:
    """The caller's orders, by id. The operator sees one `member`'s, or everyone's."""
    from tieline.auction.core_orders import from_core

    minutes = (yield from market()).period_minutes
    found = yield from each_page(pb.ListAuctionOrdersRequest(auction=auction, member=member))
    sent = (order for page in found for order in page.orders)
    return [from_core(read_order(order, order.member), minutes) for order in sent]


def auction_result(auction: str) -> Dialogue[results.AuctionResult]:
    """The prices and flows of a published auction, whole."""
    first, *others = yield from each_page(pb.GetAuctionResultRequest(auction=auction))
    for page in others:
        first.result.MergeFrom(page.result)
    return replace_fields(decode(results.AuctionResult, first.result), part=1, parts=1)


def auction_decisions(auction: str, *, member: str = "") -> Dialogue[list[results.AuctionDecision]]:
    """What each of the caller's orders traded, and why. The operator sees anyone's."""
    request = pb.ListAuctionDecisionsRequest(auction=auction, member=member)
    return pages(results.AuctionDecision, request, "decisions")


def export_auction(auction: str, *, anonymous: bool = False) -> Dialogue[bytes]:
    """The book and the result, as a JSON document from which the auction can be verified.

    Only the operator gets it with names. Anyone gets it `anonymous`, if the book is disclosed.
    """
    found = yield from each_page(pb.ExportAuctionRequest(auction=auction, anonymous=anonymous))
    return b"".join(page.data for page in found)


def schedule_auction(
    delivery: date | str,
    gate_closure: datetime,
    *,
    name: str = "",
    time_limit: int = 600,
    min_price: Number | None = None,
    max_price: Number | None = None,
    disclose_book: bool = False,
    request_id: str = "",
) -> Dialogue[results.Auction]:
    """Open an auction for a day, or for part of one: ``2027-01-15T12:00/PT12H``. Operator only.

    `time_limit` is in seconds. With `disclose_book`, everyone may export the anonymous book.
    """
    request = pb.ScheduleAuctionRequest(
        request_id=request_id or new_request_id(),
        delivery=str(delivery),
        gate_closure=encode.moment("gate_closure", gate_closure),
        name=name,
        settings=_settings(time_limit, min_price, max_price, disclose_book),
    )
    return decode(results.Auction, (yield request).auction)


def set_daily_auction(
    gate_closure: time | str | None,
    *,
    days: int = 1,
    time_limit: int = 600,
    min_price: Number | None = None,
    max_price: Number | None = None,
    disclose_book: bool = False,
) -> Dialogue[results.DailyAuction | None]:
    """Have a day-ahead auction every day, with `days` of them open at once. Operator only.

    `gate_closure` is on the market's clock, on the day before delivery. None schedules no more.
    """
    request = pb.SetDailyAuctionRequest(request_id=new_request_id())
    if gate_closure is None:
        yield request
        return None
    daily = auction_pb2.DailyAuction(
        gate_closure=f"{gate_closure:%H:%M}" if isinstance(gate_closure, time) else gate_closure,
        days=encode.count("days", days),
        settings=_settings(time_limit, min_price, max_price, disclose_book),
    )
    request.daily.CopyFrom(daily)
    return decode(results.DailyAuction, (yield request).daily)


def retry_auction(name: str, *, time_limit: int | None = None) -> Dialogue[results.Auction]:
    """Solve a failed auction again, on the capacity that is left now. Operator only."""
    seconds = 0 if time_limit is None else encode.count("time_limit", time_limit)
    request = pb.RetryAuctionRequest(
        request_id=new_request_id(), auction=name, time_limit_seconds=seconds
    )
    return decode(results.Auction, (yield request).auction)


def cancel_auction(name: str) -> Dialogue[results.Auction]:
    """End an auction that is not published, and discard its orders. Operator only."""
    request = pb.CancelAuctionRequest(request_id=new_request_id(), auction=name)
    return decode(results.Auction, (yield request).auction)


def _settings(
    time_limit: int, min_price: Number | None, max_price: Number | None, disclose_book: bool
) -> auction_pb2.AuctionSettings:
    return auction_pb2.AuctionSettings(
        time_limit_seconds=encode.count("time_limit", time_limit),
        min_price_micros=encode.amount("min_price", min_price),
        max_price_micros=encode.amount("max_price", max_price),
        disclose_book=disclose_book,
    )


def _order_message(order: object, period_minutes: int, place: str) -> AuctionOrder:
    from tieline.auction.core_orders import to_core
    from tieline.auction.orders import Order

    if not isinstance(order, Order):
        raise Refused(Reason.INVALID_FIELD, f"{place} is not an order of tieline.auction")
    if order.rank:
        raise Refused(Reason.INVALID_FIELD, f"{place}, rank: in the exchange no order goes first")
    try:
        return order_message(to_core(order, period_minutes))
    except (InputError, ValueError) as error:
        raise Refused(Reason.INVALID_FIELD, f"{place}, {error}") from None


class AuctionCalls:
    auctions = Call(auctions)
    auction = Call(auction)
    daily_auction = Call(daily_auction)
    submit_auction_orders = Call(submit_auction_orders)
    cancel_auction_orders = Call(cancel_auction_orders)
    auction_orders = Call(auction_orders)
    auction_result = Call(auction_result)
    auction_decisions = Call(auction_decisions)
    export_auction = Call(export_auction)
    schedule_auction = Call(schedule_auction)
    set_daily_auction = Call(set_daily_auction)
    retry_auction = Call(retry_auction)
    cancel_auction = Call(cancel_auction)
