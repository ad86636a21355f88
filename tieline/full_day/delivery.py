"""Steps 5 to 8: balancing, the meters, the sharing of congestion, and the statements."""

from collections.abc import Iterator
from decimal import Decimal

from tieline import results
from tieline.balancing import Notification, Pair, UnitPairs
from tieline.commands import Reading
from tieline.full_day.fleet import FLEET, PEAKER, Asset, in_lots
from tieline.full_day.stage import LINE_OWNER, Stage, wait_for

#: Per MWh: how far from its cost a plant prices its first and its second pair, and what the wind
#: farm would pay to be turned down.
_MARGINS, _WIND_BID = (8, 20), -40
_FIRST_PAIR_MW = 50
#: The share of its accepted offers that the peaking plant delivers.
_PEAKER_DELIVERS = Decimal("0.9")


def balance(stage: Stage) -> str:
    for asset in FLEET:
        levels = stage.contracted(asset) if asset.kind == "plant" else stage.outlooks[asset].at_gate
        plans = list(zip(stage.times.starts, levels, strict=True))
        owner = stage.owner(asset)
        owner.notify([Notification(asset.unit, start, level) for start, level in plans])
        if asset.kind != "load":
            owner.submit_pairs([UnitPairs(asset.unit, at, _pairs(asset, mw)) for at, mw in plans])
    stage.operator.set_clock(stage.times.end)
    taken = [taken for outcome in outcomes(stage) for taken in outcome.acceptances]
    for_lines = [acceptance for acceptance in taken if acceptance.line]
    return (
        f"The TSO accepts {len(taken)} bids and offers. The {len(for_lines)} that relieve a line "
        f"cost {sum(acceptance.cost for acceptance in for_lines):,.2f} GBP."
    )


def meter(stage: Stage) -> str:
    taken = stage.tso.submit_readings(list(_readings(stage)))
    return (
        f"{taken.added} readings arrive. Wind and demand have strayed from their plans, and "
        f"{PEAKER.unit} has delivered {_PEAKER_DELIVERS:.0%} of its offers."
    )


def allocate(stage: Stage) -> str:
    def all_costs() -> list[results.Allocation]:
        found = stage.operator.allocations(stage.times.base)
        return found if sum(own.cost.total for own in found if own.cost) == due else []

    due = sum(a.cost for outcome in outcomes(stage) for a in outcome.acceptances if a.line)
    found = wait_for("the allocation of congestion cost", all_costs)
    payers = {share.member for own in found if own.cost for share in own.cost.shares}
    return (
        f"{len(payers)} members share that cost, half on generation and half on load. "
        f"The rent goes to {LINE_OWNER}, which owns the lines."
    )


def settle(stage: Stage) -> str:
    operator, day = stage.operator, stage.times.day
    wait_for(
        "settlement's inputs", lambda: operator.settlement_status(day)[0].state != "incomplete"
    )
    run = operator.settle(day)
    prices = [p.buy_price for p in operator.imbalance_prices(day) if p.buy_price is not None]
    return (
        f"Imbalance is priced from {min(prices):.2f} to {max(prices):.2f} GBP/MWh, "
        f"and {len(run.members)} statements are issued."
    )


def outcomes(stage: Stage) -> list[results.BalancingOutcome]:
    return stage.tso.balancing(stage.times.base, wait=True)


def _pairs(asset: Asset, level: Decimal) -> list[Pair]:
    if asset.kind == "wind":
        return [Pair(bid=level, bid_price=_WIND_BID)]
    up, down = asset.size - level, level
    near_up, near_down = min(up, Decimal(_FIRST_PAIR_MW)), min(down, Decimal(_FIRST_PAIR_MW))
    sizes = (near_up, near_down), (up - near_up, down - near_down)
    return [
        Pair(offer=offer, offer_price=asset.cost + margin, bid=bid, bid_price=asset.cost - margin)
        for (offer, bid), margin in zip(sizes, _MARGINS, strict=True)
    ]


def _readings(stage: Stage) -> Iterator[Reading]:
    for n, outcome in enumerate(outcomes(stage)):
        injections = {injection.unit: injection for injection in outcome.injections}
        for asset in FLEET:
            own, outlook = injections[asset.unit], stage.outlooks[asset]
            level = asset.sign * own.instructed + outlook.actual[n] - outlook.at_gate[n]
            if asset is PEAKER:
                level -= (1 - _PEAKER_DELIVERS) * max(own.instructed - own.notified, Decimal())
            mwh = in_lots(max(level, Decimal())) * stage.times.hours_per_period
            yield Reading(asset.unit, outcome.start, mwh)
