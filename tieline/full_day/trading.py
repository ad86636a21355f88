"""Steps 1 to 4: the network, forward trades, the auction and intraday trading.

Each step returns what happened in it, in a sentence or two.
"""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import partial
from typing import Literal

from tieline import results
from tieline.auction.orders import Curve, Step
from tieline.balancing import LineOwner, Notification, Unit
from tieline.client.blocking import Client
from tieline.client.dialogue import new_request_id
from tieline.client.encode import command_message
from tieline.commands import Capacity, Submit
from tieline.full_day.fleet import CITY, FLEET, GAS, HYDRO, TOWNS, Asset, in_lots
from tieline.full_day.stage import LINE_OWNER, Stage, wait_for
from tieline_api.exchange.v1.exchange_pb2 import ExecuteCommandsRequest
from tieline_core.errors import Refused, TielineError

#: The line that fills, and its MW when all is well, in a morning's work on it, and after a fault.
LINE, RATED, AT_WORK, AFTER_FAULT = "NS", 500, 460, 380
_WORK_HOURS, _FAULT_HOURS = range(9, 12), range(16, 20)

#: Per MWh.
_FEE, _WORTH_TO_LOADS, _HALF_SPREAD = "0.04", 250, 3
_QUOTED_MW = 80
_COLLATERAL = 20_000_000


def publish(stage: Stage) -> str:
    operator, lines = stage.operator, stage.tso.network().lines
    operator.set_clock(stage.times.opening)
    operator.set_settlement_terms(stage.times.day, fee=_FEE)
    for name in stage.members:
        operator.record_payment(name, _COLLATERAL, collateral=True, reference=f"deposit-{name}")
    stage.tso.register_units(map(_unit, FLEET))
    operator.set_line_owners([LineOwner(line.id, LINE_OWNER) for line in lines])
    _derate(stage, _WORK_HOURS, AT_WORK)
    for name, member in stage.members.items():
        wait_for(f"the credit limit of {name}", partial(_limit, member))
    return (
        f"{len(FLEET)} units on {len(lines)} lines, for {len(stage.times.starts)} half-hours. "
        f"{LINE} carries {RATED} MW, and {AT_WORK} MW {_during(_WORK_HOURS)}."
    )


def trade_forward(stage: Stage) -> str:
    base = stage.times.base
    _enter(stage.owner(HYDRO), [_order(HYDRO, "base", base, "sell", 48, 150)])
    _enter(stage.owner(CITY), [_order(CITY, "base", base, "buy", 50, 120)])
    _enter(stage.owner(TOWNS), [_order(TOWNS, "base", base, "buy", 49, 30)])
    nominated = stage.owner(GAS).nominate_contract(
        GAS.hub,
        base,
        "sell",
        quantity=60,
        price=68,
        counterparty=TOWNS.member,
        counterparty_hub=TOWNS.hub,
        reference="supply",
    )
    contract = stage.owner(TOWNS).confirm_contract(nominated.id)
    traded = sum(trade.quantity for trade in stage.operator.trades())
    return (
        f"{traded} MW of {base} trade from {HYDRO.hub} to {CITY.hub}, and {contract.seller} "
        f"contracts {contract.quantity} MW to {contract.buyer}."
    )


def hold_auction(stage: Stage) -> str:
    gate = stage.times.day_before(9)
    name = stage.operator.schedule_auction(stage.times.day, gate, disclose_book=True).name
    for asset in FLEET:
        stage.owner(asset).submit_auction_orders(name, [_curve(stage, asset)])
    stage.operator.set_clock(gate)
    if (ended := stage.operator.auction(name, wait=True)).status != "published":
        raise TielineError(f"the auction has {ended.status}: {ended.failure}")
    for asset in FLEET:
        plans = zip(stage.times.starts, stage.contracted(asset), strict=True)
        stage.owner(asset).notify([Notification(asset.unit, *plan) for plan in plans], initial=True)
    result = stage.operator.auction_result(name)
    prices = [price.price for price in result.prices if price.price is not None]
    return (
        f"Prices run from {min(prices)} to {max(prices)} GBP/MWh, and part in "
        f"{len(congested_periods(result))} half-hours. "
        f"The lines earn {result.totals.congestion_rent:,.2f} GBP."
    )


def trade_intraday(stage: Stage) -> str:
    stage.operator.set_clock(stage.times.day_before(18))
    before = len(stage.operator.trades())
    for asset in sorted(FLEET, key=lambda asset: asset.kind != "plant"):
        orders = _quotes if asset.kind == "plant" else _corrections
        _enter(stage.owner(asset), orders(stage, asset))
    made = len(stage.operator.trades()) - before
    _derate(stage, _FAULT_HOURS, AFTER_FAULT)
    excess = max((overload.excess for overload in stage.tso.overloads()), default=0)
    return (
        f"New forecasts make {made} trades. Then a fault cuts {LINE} to {AFTER_FAULT} MW "
        f"{_during(_FAULT_HOURS)}, which leaves it oversold by up to {excess:.1f} MW."
    )


def congested_periods(result: results.AuctionResult) -> set[int]:
    return {flow.period for flow in result.flows if flow.shadow_price}


def _unit(asset: Asset) -> Unit:
    kind: Literal["load", "generator"] = "load" if asset.kind == "load" else "generator"
    return Unit(asset.unit, asset.member, kind, asset.hub, max=asset.size)


def _limit(member: Client) -> Decimal | None:
    return member.credit().limit


def _derate(stage: Stage, hours: range, mw: int) -> None:
    starts = (start for start in stage.times.on_the_wall if start.hour in hours)
    change = stage.tso.set_capacities([Capacity(LINE, start, mw, mw) for start in starts])
    wait_for("the new capacity", lambda: stage.tso.network().version >= change.version)


def _during(hours: range) -> str:
    return f"from {hours.start:02}:00 to {hours.stop:02}:00"


def _curve(stage: Stage, asset: Asset) -> Curve:
    """All that it expects to have or to need, and has not traded yet."""
    views = zip(stage.outlooks[asset].day_ahead, stage.contracted(asset), strict=True)
    price = _WORTH_TO_LOADS if asset.kind == "load" else asset.cost
    steps = [
        Step(period, price=price, quantity=expected - held)
        for period, (expected, held) in enumerate(views, 1)
        if expected > held
    ]
    return Curve(asset.unit, asset.hub, "sell" if asset.sign > 0 else "buy", steps)


def _quotes(stage: Stage, plant: Asset) -> Iterator[Submit]:
    """A plant sells more above its cost, and buys back below it."""
    for n, (code, held) in enumerate(zip(stage.times.codes, stage.contracted(plant), strict=True)):
        if mw := min(_QUOTED_MW, int(plant.size - held)):
            yield _order(plant, f"ask-{n + 1}", code, "sell", plant.cost + _HALF_SPREAD, mw)
        if mw := min(_QUOTED_MW, int(held)):
            yield _order(plant, f"bid-{n + 1}", code, "buy", plant.cost - _HALF_SPREAD, mw)


def _corrections(stage: Stage, asset: Asset) -> Iterator[Submit]:
    """Wind and loads trade the change in their forecasts, at any price that the grid can reach."""
    views = stage.times.codes, stage.outlooks[asset].intraday, stage.contracted(asset)
    for n, (code, expected, held) in enumerate(zip(*views, strict=True)):
        if surplus := in_lots(asset.sign * (expected - held)):
            yield Submit(
                asset.hub,
                code,
                "sell" if surplus > 0 else "buy",
                price=0 if surplus > 0 else _WORTH_TO_LOADS,
                quantity=abs(surplus),
                order_id=f"{asset.unit}-change-{n + 1}",
                condition="IOC",
            )


def _order(
    asset: Asset, name: str, product: str, side: Literal["buy", "sell"], price: int, mw: int
) -> Submit:
    order_id = f"{asset.unit}-{name}"
    return Submit(asset.hub, product, side, price=price, quantity=mw, order_id=order_id)


def _enter(member: Client, orders: Iterable[Submit]) -> None:
    """Only while hubs can trade with each other, or a lapse of the lease would change the day."""
    request = ExecuteCommandsRequest(
        request_id=new_request_id(), commands=map(command_message, orders), needs_lease=True
    )
    for result in member._send(request).results:
        if result.HasField("refusal"):
            raise Refused(result.refusal.reason, result.refusal.message)
