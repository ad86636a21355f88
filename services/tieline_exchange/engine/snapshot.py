"""The engine's state as bytes, and back. Equal states give equal bytes, whatever their past."""

from collections.abc import Iterable
from itertools import takewhile

from msgspec import Struct, json

from tieline_core.market import Rules
from tieline_core.network import NetworkUpdate
from tieline_exchange.engine.archiving import flows_of, load_flows
from tieline_exchange.engine.auctions import Auction, Daily
from tieline_exchange.engine.commands import Limit
from tieline_exchange.engine.contracts import Contract
from tieline_exchange.engine.edition import check_edition
from tieline_exchange.engine.engine import Engine
from tieline_exchange.engine.orders import Order, Trade
from tieline_exchange.engine.positions import Positions
from tieline_exchange.engine.redraw import Redraw
from tieline_exchange.engine.shelves import Flows
from tieline_exchange.engine.state import State


class _Snapshot(Struct, omit_defaults=True):
    now: int
    last_stamp: int
    last_trade: int
    leased: bool
    halts: list[str]
    barred: list[list[str]]
    recalled: list[int]
    network: NetworkUpdate
    flows: list[Flows]
    positions: list[tuple[str, str, str, int]]
    redraws: list[Redraw]
    orders: list[Order]
    auctions: list[Auction] = []
    daily: Daily | None = None
    contracts: list[Contract] = []
    limits: dict[str, Limit] = {}
    spent: dict[str, int] | None = None
    archived_until: int = 0
    edition: int = 1


def take_snapshot(engine: Engine) -> bytes:
    """To be taken between commands. Bookings are no part of it: take them first."""
    state = engine.state
    snapshot = _Snapshot(
        now=state.now,
        last_stamp=state.matcher.last_stamp,
        last_trade=state.last_trade,
        leased=state.passage.leased,
        halts=sorted(state.halts),
        barred=sorted(sorted(pair) for pair in state.passage.barred),
        recalled=sorted(state.recalled),
        network=state.network.as_update(),
        flows=flows_of(state.calendar, ((cell, cell.periods) for cell in state.account.cells())),
        positions=sorted((*key, net) for key, net in state.positions.held.items()),
        redraws=state.positions.redraws,
        orders=sorted(state.orders, key=lambda order: order.number),
        auctions=[auction.in_order() for auction in state.auctions.known.values()],
        daily=state.auctions.daily,
        contracts=list(state.contracts.known.values()),
        limits=dict(sorted(state.credit.limits.items())),
        spent={member: cost for member, cost in sorted(state.credit.spent.items()) if cost},
        archived_until=state.archived_until,
        edition=state.edition,
    )
    return json.encode(snapshot)


def restore(rules: Rules, data: bytes, trades: Iterable[Trade] = ()) -> Engine:
    """`trades` are all the market's, oldest first. Only a snapshot with no `spent` reads them."""
    snapshot = json.decode(data, type=_Snapshot)
    engine = Engine(rules)
    state = engine.state
    check_edition(snapshot.edition)
    state.edition = snapshot.edition
    state.archived_until = snapshot.archived_until
    state.now = snapshot.now
    state.matcher.last_stamp = snapshot.last_stamp
    state.last_trade = snapshot.last_trade
    state.passage.leased = snapshot.leased
    state.halts = set(snapshot.halts)
    state.passage.barred = {frozenset(pair) for pair in snapshot.barred}
    state.recalled = set(snapshot.recalled)
    state.network.apply(snapshot.network)
    load_flows(state, snapshot.flows)
    state.positions = Positions(snapshot.positions, snapshot.redraws)
    for auction in snapshot.auctions:
        state.auctions.add(auction)
    state.auctions.daily = snapshot.daily
    state.account.hold(state.auctions.holds())
    for order in snapshot.orders:
        state.orders.add(order)
        if order.status == "open":
            state.book_for(state.products.parse(order.product)).add(order)
    for contract in snapshot.contracts:
        state.contracts.put(contract)
    _restore_credit(state, snapshot, trades)
    # Nothing can trade. Looking puts each blocked crossing back on the lanes that it waits for.
    state.wake_all()
    state.matcher.rematch()
    assert not state.matcher.fills, "a snapshot holds no pair that can trade"
    return engine


def _restore_credit(state: State, snapshot: _Snapshot, trades: Iterable[Trade]) -> None:
    if snapshot.spent is None:
        for trade in takewhile(lambda trade: trade.id <= state.last_trade, trades):
            if trade.id not in state.recalled:
                state.credit.add(trade)
    else:
        state.credit.spent.update(snapshot.spent)
    for member, limit in snapshot.limits.items():
        state.set_limit(member, limit)
