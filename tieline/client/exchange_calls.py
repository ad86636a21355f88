"""The client's calls to the exchange."""

from collections.abc import Iterable
from datetime import datetime
from typing import Literal

from tieline import results
from tieline.client import encode
from tieline.client.decode import decode
from tieline.client.dialogue import Dialogue, ask, new_request_id, pages
from tieline.client.methods import Call
from tieline.commands import Amend, Basket, Cancel, CancelAll, Submit
from tieline_api.access.v1 import access_pb2
from tieline_api.access.v1.actions_pb2 import ListActionsRequest
from tieline_api.exchange.v1 import exchange_pb2 as pb
from tieline_api.exchange.v1 import trading_pb2
from tieline_core.errors import Reason, Refused
from tieline_core.units import Number


def execute(
    commands: Iterable[Submit | Basket | Amend | Cancel | CancelAll], *, request_id: str = ""
) -> Dialogue[list[results.Outcome]]:
    """Run up to 5,000 commands in order, in one round trip. A refused one has a `refusal`.

    Sending the same commands with the same `request_id` again runs nothing twice.
    """
    return _execute([encode.command_message(command) for command in commands], request_id)


def submit(order: Submit | Basket, *, request_id: str = "") -> Dialogue[results.Outcome]:
    """Enter an order or a basket. Raises `Refused` if the market does not take it."""
    return _execute_one(encode.command_message(order), request_id)


def amend(
    order_id: str, *, price: Number | None = None, quantity: Number | None = None, member: str = ""
) -> Dialogue[results.Outcome]:
    """Set a new price or open quantity. Only a smaller quantity keeps the order's place."""
    command = Amend(order_id, price=price, quantity=quantity, member=member)
    return _execute_one(encode.command_message(command))


def cancel(order_id: str, *, member: str = "") -> Dialogue[results.Outcome]:
    """Cancel an open order."""
    return _execute_one(encode.command_message(Cancel(order_id, member=member)))


def cancel_all(*, product: str = "", hub: str = "", member: str = "") -> Dialogue[results.Outcome]:
    """Cancel every open order, or those of one product or hub."""
    return _execute_one(encode.command_message(CancelAll(product=product, hub=hub, member=member)))


def halt(product: str = "") -> Dialogue[results.Outcome]:
    """Stop a product, or the whole market. Operator only."""
    return _execute_one(trading_pb2.Command(halt=trading_pb2.Halt(product=product)))


def resume(product: str = "") -> Dialogue[results.Outcome]:
    """Lift a product's halt, or every halt. Operator only."""
    return _execute_one(trading_pb2.Command(resume=trading_pb2.Resume(product=product)))


def recall(trade_id: int) -> Dialogue[results.Outcome]:
    """Take back a mistaken trade. Operator only."""
    if not 0 < trade_id < 1 << 63:
        raise Refused(Reason.UNKNOWN_TRADE, f"there is no trade {trade_id}")
    return _execute_one(trading_pb2.Command(recall=trading_pb2.Recall(trade_id=trade_id)))


def set_clock(time: datetime) -> Dialogue[results.Outcome]:
    """Move a simulated clock forward. Operator only."""
    return _execute_one(trading_pb2.Command(time=encode.moment("time", time)))


def market() -> Dialogue[results.Market]:
    """The market's rules, hubs, time and status."""
    return ask(results.Market, pb.GetMarketRequest())


def products() -> Dialogue[list[results.Product]]:
    """The products that are open now."""
    response = yield pb.ListProductsRequest()
    return [decode(results.Product, product) for product in response.products]


def book(hub: str, product: str, *, depth: int = 50) -> Dialogue[results.Book]:
    """What can be traded at a hub now: the best `depth` orders a side, by price."""
    response = yield pb.GetBookRequest(hub=hub, product=product, depth=depth)
    return decode(results.Book, response.book)


def prices(product: str) -> Dialogue[list[results.HubPrice]]:
    """Each hub's last and volume-weighted price."""
    response = yield pb.ListHubPricesRequest(product=product)
    return [decode(results.HubPrice, price) for price in response.prices]


def candles(hub: str, product: str, *, minutes: int = 60) -> Dialogue[list[results.Candle]]:
    """A hub's prices over time, oldest first."""
    request = pb.ListCandlesRequest(hub=hub, product=product, minutes=minutes)
    return pages(results.Candle, request, "candles")


def trades(
    *, product: str = "", own: bool = False, member: str = "", limit: int | None = None
) -> Dialogue[list[results.Trade]]:
    """Past trades, oldest first: everyone's, the caller's `own`, or one `member`'s."""
    request = pb.ListTradesRequest(product=product, own=own, member=member)
    return pages(results.Trade, request, "trades", limit)


def orders(
    *, product: str = "", open_only: bool = False, member: str = "", limit: int | None = None
) -> Dialogue[list[results.Order]]:
    """The caller's orders, oldest first. The operator sees one `member`'s, or everyone's."""
    request = pb.ListOrdersRequest(member=member, product=product, open_only=open_only)
    return pages(results.Order, request, "orders", limit)


def explain(order_id: str, *, member: str = "") -> Dialogue[results.Explanation]:
    """What an order traded, and why no more."""
    return ask(results.Explanation, pb.ExplainOrderRequest(member=member, order_id=order_id))


def positions(*, member: str = "") -> Dialogue[list[results.Position]]:
    """Net purchases by hub and product."""
    return pages(results.Position, pb.ListPositionsRequest(member=member), "positions")


def register_member(
    name: str, role: Literal["member", "operator", "tso", "viewer"] = "member"
) -> Dialogue[str]:
    """Register a member and return its key, which is shown only this once. Operator only."""
    number = dict(access_pb2.Role.items()).get(f"ROLE_{role.upper()}", access_pb2.ROLE_UNSPECIFIED)
    response = yield pb.RegisterMemberRequest(member=access_pb2.Member(name=name, role=number))
    return str(response.key)


def replace_key(name: str) -> Dialogue[str]:
    """Give a member a new key in place of its old one, whose streams end. Operator only."""
    return str((yield pb.ReplaceKeyRequest(name=name)).key)


def revoke_key(name: str) -> Dialogue[None]:
    """End a member's key and its streams, until `replace_key`. Its orders stay. Operator only."""
    yield pb.RevokeKeyRequest(name=name)


def actions(service: str = "exchange") -> Dialogue[list[results.Action]]:
    """What operators and TSOs have asked a service to change, oldest first. Operator only."""
    return pages(results.Action, ListActionsRequest(service=service), "actions")


def members() -> Dialogue[list[results.Member]]:
    """Everyone who holds a key. Operator only."""
    response = yield pb.ListMembersRequest()
    return [decode(results.Member, member) for member in response.members]


def _execute(
    commands: list[trading_pb2.Command], request_id: str
) -> Dialogue[list[results.Outcome]]:
    request_id = request_id or new_request_id()
    response = yield pb.ExecuteCommandsRequest(request_id=request_id, commands=commands)
    return [decode(results.Outcome, result) for result in response.results]


def _execute_one(command: trading_pb2.Command, request_id: str = "") -> Dialogue[results.Outcome]:
    [outcome] = yield from _execute([command], request_id)
    if outcome.refusal:
        raise Refused(outcome.refusal.reason, outcome.refusal.message)
    return outcome


class ExchangeCalls:
    execute = Call(execute)
    submit = Call(submit)
    amend = Call(amend)
    cancel = Call(cancel)
    cancel_all = Call(cancel_all)
    halt = Call(halt)
    resume = Call(resume)
    recall = Call(recall)
    set_clock = Call(set_clock)
    market = Call(market)
    products = Call(products)
    book = Call(book)
    prices = Call(prices)
    candles = Call(candles)
    trades = Call(trades)
    orders = Call(orders)
    explain = Call(explain)
    positions = Call(positions)
    register_member = Call(register_member)
    replace_key = Call(replace_key)
    revoke_key = Call(revoke_key)
    actions = Call(actions)
    members = Call(members)
