"""Everything that publishing a result writes, made ready where trading does not wait for it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from operator import attrgetter
from typing import Any

from google.protobuf.message import Message
from msgspec import json

from tieline_api.exchange.v1 import auction_pb2 as pb
from tieline_api.exchange.v1 import auction_service_pb2 as service_pb
from tieline_api.exchange.v1 import trading_pb2
from tieline_api.parts import in_parts
from tieline_api.times import to_timestamp
from tieline_exchange.auction.orders import Key, sign
from tieline_exchange.auction.result import Result
from tieline_exchange.auction_house.export import FORMAT, Export, anonymised
from tieline_exchange.auction_house.order_wire import SIDES, order_message
from tieline_exchange.auction_house.task import Page, PageKind, Publication, Task
from tieline_exchange.engine.award import Award, Sale, Steer
from tieline_exchange.wire import money_text

_EXPORT_PAGE_BYTES = 2_000_000
_TOTALS = ("welfare", "upper_bound", "buyer_surplus", "seller_surplus", "congestion_rent")
_RESULT_FIELDS = {pb.AuctionPrice: "prices", pb.AuctionFlow: "flows", pb.AuctionNote: "notes"}


def prepare(task: Task, result: Result) -> Publication:
    parts, decisions = _result_parts(task, result), _decisions(task, result)
    events = [trading_pb2.Event(auction_result=part) for part in parts]
    events += (trading_pb2.Event(auction_fills=part) for part in _fill_parts(task, decisions))
    pages = [
        _page(task, "result", "", n, service_pb.GetAuctionResultResponse(result=part))
        for n, part in enumerate(parts)
    ]
    orders = map(order_message, task.book.orders)
    pages += _members_pages(task, "orders", service_pb.ListAuctionOrdersResponse, orders)
    pages += _members_pages(task, "decisions", service_pb.ListAuctionDecisionsResponse, decisions)
    export = Export(FORMAT, task.book, result)
    pages += _export_pages(task, "export", export)
    if task.disclose_book:
        pages += _export_pages(task, "disclosure", anonymised(export))
    return Publication(award(task, result), [event.SerializeToString() for event in events], pages)


def award(task: Task, result: Result) -> Award:
    hubs, paid = {order.key: order.zone for order in task.book.orders}, _prices_paid(result)
    sold: Counter[tuple[str, str, int]] = Counter()
    for fill in result.fills:
        hub = hubs[fill.member, fill.order_id]
        sold[fill.member, hub, fill.period] += sign(fill.side) * fill.accepted
    links = {tie.line for tie in task.book.ties}
    return Award(
        tuple(Sale(*key, watts, paid[key[1:]]) for key, watts in sorted(sold.items()) if watts),
        tuple(Steer(f.line, f.period, f.flow) for f in result.flows if f.flow and f.line in links),
    )


def _prices_paid(result: Result) -> dict[tuple[str, int], int]:
    return {(p.zone, p.period): p.reference if p.price is None else p.price for p in result.prices}


def _result_parts(task: Task, result: Result) -> list[pb.AuctionResult]:
    money = {name: money_text(getattr(result, name)) for name in _TOTALS}
    totals = pb.AuctionTotals(optimal=result.status == "optimal", **money)
    rows = list(in_parts(_result_rows(task, result))) or [[]]
    parts = []
    for number, own in enumerate(rows, 1):
        part = pb.AuctionResult(auction=task.auction, part=number, parts=len(rows), totals=totals)
        for row in own:
            getattr(part, _RESULT_FIELDS[type(row)]).append(row)
        parts.append(part)
    return parts


def _result_rows(task: Task, result: Result) -> Iterator[Any]:
    for price in sorted(result.prices, key=attrgetter("period")):
        yield pb.AuctionPrice(
            hub=price.zone,
            period=price.period,
            start=to_timestamp(task.starts[price.period]),
            price_micros=price.price,
            reference_micros=price.reference,
            bought_watts=price.volume,
            sold_watts=price.sold,
        )
    for flow in sorted(result.flows, key=attrgetter("period")):
        yield pb.AuctionFlow(
            line=flow.line,
            period=flow.period,
            start=to_timestamp(task.starts[flow.period]),
            flow_watts=flow.flow,
            shadow_price_micros=flow.shadow_price,
            rent=money_text(flow.rent),
        )
    for n in result.notes:
        yield pb.AuctionNote(kind=n.kind, subject=n.subject, period=n.period, message=n.message)


def _decisions(task: Task, result: Result) -> list[service_pb.AuctionDecision]:
    fills = _fills(task, result)
    return [
        service_pb.AuctionDecision(
            member=decision.member,
            order_id=decision.order_id,
            reason=decision.why,
            message=decision.message,
            surplus=money_text(decision.surplus),
            fills=fills.get((decision.member, decision.order_id)),
        )
        for decision in sorted(result.decisions, key=attrgetter("member", "order_id"))
    ]


def _fills(task: Task, result: Result) -> dict[Key, list[trading_pb2.AuctionFill]]:
    hubs, paid = {order.key: order.zone for order in task.book.orders}, _prices_paid(result)
    fills = defaultdict(list)
    for fill in sorted((f for f in result.fills if f.accepted), key=attrgetter("period", "side")):
        key = fill.member, fill.order_id
        message = trading_pb2.AuctionFill(
            order_id=fill.order_id,
            hub=hubs[key],
            period=fill.period,
            product=task.products[fill.period],
            side=SIDES[fill.side],
            price_micros=paid[hubs[key], fill.period],
            quantity_watts=fill.accepted,
        )
        fills[key].append(message)
    return fills


def _fill_parts(
    task: Task, decisions: list[service_pb.AuctionDecision]
) -> list[trading_pb2.AuctionFills]:
    parts = [
        trading_pb2.AuctionFills(member=member, fills=fills)
        for member, own in groupby(decisions, attrgetter("member"))
        for fills in in_parts(chain.from_iterable(decision.fills for decision in own))
    ] or [trading_pb2.AuctionFills()]
    for number, part in enumerate(parts, 1):
        part.auction, part.part, part.parts = task.auction, number, len(parts)
    return parts


def _members_pages(
    task: Task, kind: PageKind, response: type[Message], entries: Iterable[Any]
) -> Iterator[Page]:
    """`entries` come by member. The response's field for them has the kind's name."""
    for member, own in groupby(entries, attrgetter("member")):
        start = 0
        for part in in_parts(own):
            yield _page(task, kind, member, start, response(**{str(kind): part}))
            start += len(part)


def _export_pages(task: Task, kind: PageKind, export: Export) -> Iterator[Page]:
    document = json.encode(export)
    for start in range(0, len(document), _EXPORT_PAGE_BYTES):
        data = document[start : start + _EXPORT_PAGE_BYTES]
        yield _page(task, kind, "", start, service_pb.ExportAuctionResponse(data=data))


def _page(task: Task, kind: PageKind, member: str, start: int, response: Message) -> Page:
    return Page(task.auction, kind, member, start, response.SerializeToString())
