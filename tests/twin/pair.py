"""The real engine and the naive one side by side, and every comparison between them."""

from fractions import Fraction

from tests.twin import naive_grid as grids
from tests.twin.naive import Naive, Order
from tests.twin.naive_grid import Precision
from tests.twin.naive_products import product_of
from tieline_core.bottleneck import Bottleneck
from tieline_core.errors import Refused
from tieline_core.market import NetworkPlan, Rules
from tieline_exchange.engine.commands import Command, SetLease, UpdateNetwork
from tieline_exchange.engine.engine import Engine
from tieline_exchange.engine.obstacles import describe
from tieline_exchange.engine.orders import Trade
from tieline_exchange.engine.snapshot import restore, take_snapshot
from tieline_grid.updates import plan_update

MW = 10**6


def rules_of(lot: int = MW, **more) -> Rules:
    return Rules(
        name="twin",
        timezone="Asia/Tokyo",
        currency="JPY",
        price_per="kWh",
        tick=10,
        lot=lot,
        period_minutes=60,
        **more,
    )


class Pair:
    """`engine` is restored from its snapshot now and then, and `unbroken` never is."""

    def __init__(self, rules: Rules, plan: NetworkPlan, precision: Precision | None = None) -> None:
        self.rules = rules
        self.engine, self.unbroken = Engine(rules), Engine(rules)
        self.naive = Naive(rules, precision)
        self.seen = self.naive.seen
        self.apply(UpdateNetwork(plan_update(plan)))
        self.apply(SetLease(True))

    def apply(self, command: Command) -> list[Trade]:
        """Both refuse the command, for a reason that applies, or both make the same trades."""
        outcome = _outcome(self.engine, command)
        assert outcome == _outcome(self.unbroken, command), "a restored engine acts differently"
        self.seen["commands"] += 1
        if reasons := self.naive.refusals(command):
            assert isinstance(outcome, str) and outcome in reasons, f"{outcome}, not {reasons}"
            self.seen[outcome] += 1
            return []
        trades = self.naive.apply(command)
        assert outcome == trades, f"{outcome}, not {trades}"
        self.seen["trades"] += len(trades)
        return trades

    def restore(self) -> None:
        snapshot = take_snapshot(self.unbroken)
        assert take_snapshot(self.engine) == snapshot
        self.engine = restore(self.rules, snapshot)
        assert take_snapshot(self.engine) == snapshot
        self.seen["restores"] += 1

    def compare_orders(self) -> None:
        """The same orders rest, in the same order of place and of arrival."""
        real = [o for own in self.engine.state.orders.open.values() for o in own.values()]
        naive = self.naive.orders.values()
        for ours, theirs in ("stamp", "place"), ("entered", "arrived"):
            found = [
                (o.member, o.order_id, o.hub, o.price, o.remaining, o.shown)
                for o in sorted(real, key=lambda o: getattr(o, ours))
            ]
            expected = [
                (*o.key, o.terms.hub, o.terms.price, o.open, o.shown)
                for o in sorted(naive, key=lambda o: getattr(o, theirs))
            ]
            assert found == expected, f"{found}, not {expected}"

    def compare_grid(self) -> None:
        """The same net exports and DC schedules, and the same headroom to within a watt."""
        cells = self.engine.state.account.cells()
        for cell in cells:
            periods = set(map(self.naive.period, cell.periods))
            for period in periods:
                found, expected = (cell.exports(), cell.schedules()), period[1:]
                assert found == expected, f"{found}, not {expected}"
            # A cell keeps the least headroom of its periods.
            watts = ([room / p.grid.scale for room in grids.headroom(p)] for p in periods)
            for n, rooms in enumerate(zip(*watts, strict=True)):
                assert abs(cell.room(n) / 10**12 - 0.5 - min(rooms)) < 0.01
        known = {start for cell in cells for start in cell.periods}
        for start in self.naive.periods.keys() - known:
            assert not any(self.naive.periods[start].exports + self.naive.periods[start].schedules)

    def compare_view(self, hub: str, product: str, side: str, depth: int) -> None:
        found = self.engine.state.view(hub, product, side, depth)
        expected = self.naive.view(hub, product, side, depth)
        assert found == expected, f"{hub} sees {found} of {product}, not {expected}"
        self.seen["views"] += bool(expected)

    def check_obstacles(self) -> None:
        """Every open order has an obstacle that can be put in words, and that is true."""
        state = self.engine.state
        for key, order in self.naive.orders.items():
            real = state.orders.find(*key)
            obstacles = state.obstacles(real)
            assert obstacles
            for obstacle in obstacles:
                assert describe(obstacle, real, state.calendar)
                self.seen[f"obstacle {obstacle.cause}"] += 1
                if obstacle.hub:
                    self._check_obstacle(order, obstacle)

    def _check_obstacle(self, order: Order, obstacle) -> None:
        terms, naive, cause = order.terms, self.naive, obstacle.cause
        queue = naive.queue(terms.product, "sell" if terms.side == "buy" else "buy")
        other = next(o for o in queue if o.terms.hub == obstacle.hub)
        buy, sell = (order, other) if terms.side == "buy" else (other, order)
        hubs = sell.terms.hub, buy.terms.hub
        assert obstacle.price == other.terms.price
        assert (cause == "PRICE") == (buy.terms.price < sell.terms.price)
        assert cause != "SELF_TRADE" or buy.terms.member == sell.terms.member
        assert cause != "NO_LEASE" or not naive.leased
        assert cause != "BARRED" or frozenset(hubs) in naive.barred
        assert cause != "ALL_OR_NONE" or buy.whole or sell.whole, "no order is all-or-none"
        if obstacle.bottleneck:
            assert obstacle.bottleneck.period in product_of(terms.product).periods
        if cause == "LINE_FULL":
            needed = max([self.rules.lot] + [o.open for o in (buy, sell) if o.whole])
            self._check_full_line(obstacle.bottleneck, terms.product, hubs, needed)

    def _check_full_line(self, named: Bottleneck, product: str, hubs, needed: int) -> None:
        source, sink = map(self.naive.topology.hubs.index, hubs)
        period = self.naive.period(named.period)
        grid = period.grid
        for link, now in zip(grid.links, period.schedules, strict=True):
            if link.name == named.line:
                room = link.forward - now if named.direction == "forward" else link.backward + now
                assert (named.headroom, named.ptdf) == (room, 10**12)
                return
        n = [c[:2] for c in grid.constraints].index((named.line, named.direction))
        ptdf = [Fraction(f * 10**12, grid.scale) for f in grid.constraints[n].ptdf]
        assert abs(named.headroom - Fraction(grids.headroom(period)[n], grid.scale)) <= 0.5
        # Where a transfer changes island, it enters and leaves the line's at the end of a link.
        ends = {end for link in grid.links for end in (link.source, link.sink)}
        island = next(grid.islands[hub] for hub, factor in enumerate(ptdf) if factor) if ends else 0
        entries, exits = (
            [hub]
            if not ends or grid.islands[hub] == island
            else [end for end in ends if grid.islands[end] == island]
            for hub in (source, sink)
        )
        true = [ptdf[a] - ptdf[b] for a in entries for b in exits]
        assert any(abs(named.ptdf - factor) <= 2 for factor in true), f"{named}, not {true}"
        assert named.headroom - 1 < Fraction(named.ptdf * needed, 10**12)


def _outcome(engine: Engine, command: Command) -> list[Trade] | str:
    try:
        return engine.apply(command).trades
    except Refused as refusal:
        return str(refusal.reason)
    finally:
        engine.take_bookings()
