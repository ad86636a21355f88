"""Markets in which one command makes about as many fills as its orders have lots."""

from collections.abc import Callable
from decimal import Decimal
from itertools import count
from typing import NamedTuple

from msgspec.structs import replace

from tests.twin.naive_products import HOUR, instant_of, interval
from tieline_core.market import Capacity, DomainRow, Line, NetworkPlan
from tieline_core.units import MAX_AMOUNT, to_ptdf
from tieline_exchange.engine.commands import Command, SetLease, Submit

#: A kilowatt, so that a million million lots are still a valid quantity.
LOT = 1000
SEVEN = instant_of("2027-01-15T07:00+09:00")
#: Three products that share the hour from seven.
FIRST, SECOND, THIRD = interval(SEVEN), interval(SEVEN, 2), interval(SEVEN - HOUR, 2)

_ids = count()


class Case(NamedTuple):
    """The last command sets the cycle going."""

    plan: NetworkPlan
    commands: list[Command]


def order(
    side: str, hub: str, price: int, lots: int, product=FIRST, peak=0, condition=""
) -> Submit:
    name = f"o{next(_ids)}"
    terms = hub, product, side, 10 * price, lots * LOT, condition, peak * LOT or None
    return Submit(name, name, *terms, any_time=True)


def crossing(source: str, sink: str, lots: int, product: str, peak: int = 0) -> list[Submit]:
    return [order("sell", source, 1, lots, product, peak), order("buy", sink, 2, lots, product)]


def at_once(*orders: Submit) -> list[Command]:
    return [SetLease(False), *orders, SetLease(True)]


def wide(name: str, reactance: str = "1") -> Line:
    return Line(name, *name[:2], MAX_AMOUNT, MAX_AMOUNT, Decimal(reactance))


def link(name: str, lots: int, step: int = 0, min_flow: int = 0) -> Line:
    return Line(name, *name[:2], lots * LOT, lots * LOT, None, True, step * LOT, min_flow * LOT)


def thin(lines: list[Line], **lots: int) -> NetworkPlan:
    """A network whose named lines take a few lots each way in the hour from seven."""
    hubs = tuple(sorted({hub for line in lines for hub in (line.source, line.sink)}))
    capacities = tuple(Capacity(name, SEVEN, n * LOT, n * LOT) for name, n in lots.items())
    return NetworkPlan(hubs, tuple(lines), capacities)


def domain(*rows: tuple[float, ...]) -> NetworkPlan:
    """Each row is a limit in lots, then a PTDF for each hub but the last, whose PTDF is zero."""
    constraints = tuple(
        DomainRow(f"c{n}", SEVEN, round(limit * LOT), (*map(to_ptdf, ptdf), 0))
        for n, (limit, *ptdf) in enumerate(rows)
    )
    return NetworkPlan(tuple("ABCDEFGH"[: len(rows[0])]), flow_based=True, domain=constraints)


def two_products(plan: NetworkPlan, n: int) -> Case:
    there, back = crossing("A", "B", n, FIRST), crossing("B", "A", n + 7, SECOND)
    return Case(plan, at_once(*there, *back))


def two_members(n: int, *links: Line, peak: int = 0) -> Case:
    """Each buys and sells at its own hub, and so can trade only with the other."""
    orders = *crossing("A", "B", n, FIRST, peak), *crossing("B", "A", n + 7, FIRST)
    return Case(thin(list(links)), at_once(*(replace(o, member=o.hub) for o in orders)))


def one_buyer(plan: NetworkPlan, n: int, condition: str = "", share: float = 1.2) -> Case:
    """The last hub buys from all the others, whose flows relieve each other."""
    *sellers, buyer = plan.hubs
    offers = [order("sell", hub, price, n) for price, hub in enumerate(sellers)]
    return Case(plan, [*offers, order("buy", buyer, 9, int(share * n), condition=condition)])


def triangle(ac: str, bc: str, lots: int = 1) -> NetworkPlan:
    return thin([wide("AB"), wide("AC", ac), wide("BC", bc)], AB=lots)


def corridor(a: float, b: float, lots: float = 1) -> NetworkPlan:
    return domain((lots, a, -b), (lots, -a, b))


def three_products(n: int) -> Case:
    pairs = ("A", "B", n, FIRST), ("B", "C", n + 3, SECOND), ("C", "A", n + 5, THIRD)
    plan = thin([wide("AB"), wide("BC"), wide("CA")], AB=1, BC=1, CA=1)
    return Case(plan, at_once(*(o for pair in pairs for o in crossing(*pair))))


def icebergs(n: int, *peaks: int, hub: str = "A", condition: str = "", share: float = 0.8) -> Case:
    """Offers at one price, of which the first is the smallest, and a dearer one behind them."""
    offers = [order("sell", "A", 1, n + k * n // 4, peak=peak) for k, peak in enumerate(peaks)]
    lots = int(share * sum(offer.quantity for offer in offers)) // LOT
    bid = order("buy", hub, 2, lots, condition=condition)
    return Case(thin([wide("AB")]), [*offers, order("sell", "A", 2, 5), bid])


def icebergs_on_both_sides(n: int, sells: tuple[int, ...], buys: tuple[int, ...]) -> Case:
    offers = [order("sell", "A", 1, n, peak=peak) for peak in sells]
    bids = [order("buy", "B", 1, n - 11, peak=peak) for peak in buys]
    return Case(thin([wide("AB")]), at_once(*offers, *bids))


def icebergs_in_a_cycle(plan: NetworkPlan, n: int, *peaks: int) -> Case:
    """Each fill is smaller than a slice. A peak of zero is an order that hides nothing."""
    offers = [order("sell", "A", 1, n if peak else 50, peak=peak) for peak in peaks]
    bid = order("buy", "B", 2, n)
    return Case(plan, at_once(*offers, bid, *crossing("B", "A", 2 * n, SECOND)))


def icebergs_each_way(n: int, there: tuple[int, ...], back: tuple[int, ...]) -> Case:
    """Two queues take turns, so a fill in one says nothing of where the other stands."""
    offers = [order("sell", "A", 1, n, peak=peak) for peak in there]
    offers += [order("sell", "B", 1, n, SECOND, peak) for peak in back]
    return Case(LINE, at_once(*offers, order("buy", "B", 2, n), order("buy", "A", 2, n, SECOND)))


def rare_bargain(n: int) -> Case:
    """Every hundredth slice from B makes room for a lot of the cheaper offer at A."""
    offers = order("sell", "A", 1, n), order("sell", "B", 2, n, peak=1)
    return Case(domain((0, 1, -0.01)), [*offers, order("buy", "C", 2, n)])


def iceberg_up_to_a_limit(n: int) -> Case:
    return Case(thin([wide("AB")], AB=n - 100), crossing("A", "B", n, FIRST, peak=1))


LINE = thin([wide("AB")], AB=1)

#: Cycles that come back to the same headroom, slices and queues. Each takes the lots of an order,
#: and beside it are enough lots for some 3,000 fills.
EXACT: dict[str, tuple[Callable[[int], Case], int]] = {
    "two products on a thin line": (lambda n: two_products(LINE, n), 3001),
    "two members on a DC bridge": (lambda n: two_members(n, link("AB", 1)), 3001),
    "two members on a stepped link": (
        lambda n: two_members(n, link("AB", 5, 2, 4)),
        12_001,
    ),
    "two members on parallel links": (
        lambda n: two_members(n, link("AB", 1, 1), link("AB2", 2, 2)),
        9001,
    ),
    "a mesh with thirds": (lambda n: one_buyer(triangle("1", "1"), n), 15_001),
    "a mesh with sevenths": (lambda n: one_buyer(triangle("2", "4"), n), 15_001),
    "a domain": (lambda n: one_buyer(corridor(0.5, 0.25), n), 15_001),
    "a domain with a long cycle": (lambda n: one_buyer(corridor(0.97, 0.61), n), 7001),
    "three sellers": (
        lambda n: one_buyer(domain((1, 1, -1, 0), (1, 0, 1, -0.5), (1, -1, 0, 0.5)), n),
        10_001,
    ),
    "three products round a ring": (three_products, 4001),
    "a fill-or-kill order that fills": (lambda n: one_buyer(corridor(1, 1), n, "FOK"), 6001),
    "a fill-or-kill order that fails": (lambda n: one_buyer(corridor(1, 0.5), n, "FOK", 1.6), 7001),
    "one iceberg": (lambda n: icebergs(n, 1), 4001),
    "icebergs at one price": (lambda n: icebergs(n, 1, 2, 3, 2), 2001),
    "icebergs that run out": (lambda n: icebergs(n, 3, 1, 2, share=1.1), 2501),
    "an iceberg across a DC link": (lambda n: two_members(n, link("AB", 4, 2), peak=3), 8501),
    "icebergs across a line": (lambda n: icebergs(n, 2, 3, hub="B"), 4501),
    "icebergs that a fill-or-kill order fails on": (
        lambda n: icebergs(n, 1, 2, condition="FOK", share=1.1),
        2001,
    ),
    "icebergs on both sides": (lambda n: icebergs_on_both_sides(n, (2, 3, 5), (7, 4)), 4001),
    "slices larger than the fills": (lambda n: icebergs_in_a_cycle(LINE, n, 10, 7, 30), 4001),
    "an order behind a large slice": (lambda n: icebergs_in_a_cycle(LINE, n, 2500, 0, 9), 4001),
    "queues of different lengths": (lambda n: icebergs_each_way(n, (2, 2), (2, 2, 2)), 3001),
    "slices out of phase": (lambda n: icebergs_each_way(n, (20,), (7, 6)), 4001),
    "a rare bargain": (rare_bargain, 4001),
    "an iceberg that fills a line": (iceberg_up_to_a_limit, 3001),
}

#: Cycles that never quite repeat, or only after more fills than anyone can wait for.
NEAR: dict[str, Callable[[int], Case]] = {
    "golden ratio": lambda n: one_buyer(corridor(1, 0.618033988750), n),
    "all but equal": lambda n: one_buyer(corridor(1, 0.999999937), n),
    "awkward mesh": lambda n: one_buyer(triangle("1.41421356", "2.71828183"), n),
    "narrowing wedge": lambda n: one_buyer(domain((n / 10**5, 1, -0.99997), (0, -1, 1)), n),
    "widening wedge": lambda n: one_buyer(domain((1, 1, -1.000001), (1, -1, 1)), n),
    "five sellers": lambda n: one_buyer(
        domain(
            (2, 0.91731, -0.83017, 0, 0, 0),
            (2, 0, 0.83017, -0.64123, 0, 0),
            (2, 0, 0, 0.64123, -0.77791, 0),
            (2, 0, 0, 0, 0.77791, -0.53381),
            (2, -0.91731, 0, 0, 0, 0.53381),
        ),
        n,
    ),
    "coprime slices": lambda n: icebergs_on_both_sides(n, (997, 1009, 1013), (1019, 1021)),
    "slices of every size": lambda n: icebergs_on_both_sides(n, (1, 101, 10_007), (7, 1_000_003)),
    "slices in an awkward mesh": lambda n: icebergs_in_a_cycle(
        triangle("1.41421356", "2.71828183"), n, 10_007, 3, 499
    ),
    "a stepless link in a mesh": lambda n: one_buyer(
        thin([wide("AB"), wide("AC", "1.4142"), wide("BC", "2.7183"), link("AB2", 1)], AB=1), n
    ),
}
