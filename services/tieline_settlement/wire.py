"""Other services' messages as the inputs of the books."""

from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal

from tieline_api.allocation.v1.allocation_pb2 import CostAllocation, RentAllocation
from tieline_api.exchange.v1.auction_pb2 import AuctionResult
from tieline_api.exchange.v1.contract_pb2 import Contract
from tieline_api.exchange.v1.gate_closure_pb2 import GateClosure
from tieline_api.exchange.v1.trading_pb2 import SIDE_SELL, AuctionFills
from tieline_api.grid.v1 import balancing_pb2
from tieline_api.times import from_timestamp
from tieline_core.units import MICRO
from tieline_settlement.books.inputs import Acceptance, Closure, Costs, Deal, Outcome, Plan, Rent


def read_money(text: str) -> int:
    """Raises ValueError. Unlike a price, money can pass 64 bits."""
    try:
        number = Decimal(text)
    except ArithmeticError:
        number = Decimal("NaN")
    if not number.is_finite() or (number and not -60 < number.adjusted() < 60) or len(text) > 99:
        raise ValueError(f"{text[:40]!r} is not an amount of money")
    numerator, denominator = number.as_integer_ratio()
    if MICRO % denominator:
        raise ValueError(f"{text} has more than six decimals")
    return numerator * MICRO // denominator


def read_closure(sent: GateClosure) -> Closure:
    sales: Counter[str] = Counter()
    for position in sent.positions:
        sales[position.member] -= position.net_watts
    return Closure(
        revision=sent.revision,
        sales={member: net for member, net in sales.items() if net},
        last_trade=sent.last_trade_id,
        recalled=frozenset(sent.recalled_trade_ids),
        contracts=frozenset(map(str, sent.contract_ids)),
        auctions=frozenset(sent.auctions),
    )


def contract_deals(sent: Contract) -> Iterator[Deal]:
    number, price = str(sent.id), sent.price_micros if sent.HasField("price_micros") else None
    for member, hub, sign in ((sent.buyer, sent.buy_hub, -1), (sent.seller, sent.sell_hub, 1)):
        power = sign * sent.quantity_watts
        yield Deal("contract", number, number, member, sent.product, hub, power, price)


def auction_deals(sent: AuctionFills) -> Iterator[Deal]:
    for fill in sent.fills:
        power = fill.quantity_watts if fill.side == SIDE_SELL else -fill.quantity_watts
        about = sent.auction, fill.order_id, sent.member, fill.product, fill.hub
        yield Deal("auction", *about, power, fill.price_micros)


def periods_with_rent(sent: AuctionResult) -> set[int]:
    return {from_timestamp(flow.start) for flow in sent.flows if read_money(flow.rent)}


def read_outcome(parts: Sequence[balancing_pb2.BalancingOutcome]) -> Outcome:
    """`parts` are those of one revision that have arrived, in order."""
    load = balancing_pb2.UNIT_KIND_LOAD
    return Outcome(
        revision=parts[0].revision,
        gate_revision=parts[0].gate_revision,
        has_all_parts=len(parts) == parts[0].parts,
        plans=[
            Plan(own.unit, own.member, own.kind == load, own.notified_watts)
            for part in parts
            for own in part.injections
            if own.unit
        ],
        acceptances=[_acceptance(own) for part in parts for own in part.acceptances],
    )


def read_costs(sent: CostAllocation) -> Costs:
    return Costs(sent.revision, {share.member: read_money(share.amount) for share in sent.shares})


def read_rents(sent: RentAllocation) -> list[Rent]:
    return [Rent(share.line, share.owner, read_money(share.amount)) for share in sent.shares]


def _acceptance(sent: balancing_pb2.Acceptance) -> Acceptance:
    about = sent.number, sent.unit, sent.member, sent.pair
    return Acceptance(
        *about, sent.quantity_watts, sent.price_micros, read_money(sent.cost), sent.line
    )
