"""What a command costs, in time and in memory, when one thing is ten times as large.

Each case sets an engine up, and then times the same number of commands on it. Memory is what those
commands leave allocated.
"""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from msgspec import structs

from benchmarks import workloads
from benchmarks.figures import Figure, compared, cpu_seconds, report
from benchmarks.runners import run_ours
from benchmarks.workloads import HOURS, LOT, TICK
from tieline.replays.in_process import open_engine
from tieline_core.market import Market
from tieline_exchange.engine.commands import Cancel, Submit

COMMANDS, ROUNDS = 20_000, 3


class Case(NamedTuple):
    market: Market
    before: list[Submit | Cancel]
    timed: list[Submit | Cancel]


def _usual(
    products: tuple[str, ...] = HOURS, tilt: float = 0.0, **more: int
) -> list[Submit | Cancel]:
    return workloads.trading(COMMANDS, products, tilt, **more)


def _renamed(commands: list[Submit | Cancel]) -> list[Submit | Cancel]:
    return [structs.replace(own, order_id=f"earlier-{own.order_id}") for own in commands]


def _resting(count: int, hub: str, side: str, ticks: range) -> list[Submit | Cancel]:
    order = Submit(f"{side}er", "", hub, HOURS[0], "buy", 0, 10 * LOT, any_time=True)
    prices = (ticks[n % len(ticks)] * TICK for n in range(count))
    return [
        structs.replace(order, order_id=str(n), side=side, price=p) for n, p in enumerate(prices)
    ]


def orders(times: int) -> Case:
    return Case(workloads.mesh(300), [], workloads.trading(times * COMMANDS, HOURS, 0.0))


def depth(times: int) -> Case:
    bids = _resting(10_000 * times, "H0", "buy", range(400))
    offers = _resting(10_000 * times, "H8", "sell", range(600, 1000))
    return Case(workloads.mesh(300), bids + offers, _usual(HOURS[:1]))


def blocked(times: int) -> Case:
    """Offers that undercut everyone, at a hub whose only line is closed."""
    market = workloads.mesh(300)
    spur = structs.replace(market.network.lines[0], id="spur", source="far", forward=0)
    lines, hubs = (*market.network.lines, spur), (*market.network.hubs, "far")
    market = structs.replace(
        market, network=structs.replace(market.network, hubs=hubs, lines=lines)
    )
    return Case(market, _resting(10_000 * times, "far", "sell", range(400)), _usual(HOURS[:1]))


def hubs(times: int) -> Case:
    """Once each pair has traded. Ten times the hubs have twelve times the lines."""
    earlier = workloads.trading(5 * COMMANDS, HOURS[:1], 0.0, hubs=9 * times)
    timed = _usual(HOURS[:1], hubs=9 * times)
    return Case(workloads.mesh(300, 9 * times), _renamed(earlier), timed)


def constraints(times: int) -> Case:
    """Each line is split into so many in parallel, of the same total capacity."""
    market = workloads.mesh(300 // times)
    lines = [
        structs.replace(o, id=f"{o.id}-{n}") for o in market.network.lines for n in range(times)
    ]
    network = structs.replace(market.network, lines=tuple(lines))
    return Case(structs.replace(market, network=network), [], _usual(HOURS[:1]))


def periods(times: int) -> Case:
    """A block of so many periods, each of which has been traded alone and so differs."""
    singles, hours = workloads.half_hours(4 * times), 2 * times
    earlier = _renamed(workloads.trading(100 * len(singles), singles, 0.0))
    return Case(workloads.mesh(300), earlier, _usual((f"2027-01-15T00:00+09:00/PT{hours}H",)))


def members(times: int) -> Case:
    return Case(workloads.mesh(300), [], _usual(members=20 * times))


def history(times: int) -> Case:
    earlier = _renamed(workloads.trading(times * COMMANDS, HOURS[12:], 0.0))
    return Case(workloads.mesh(300), earlier, _usual(HOURS[:12]))


#: With the most that each may cost. A match must look at each hub, constraint and period, so those
#: may cost ten times as much; the rest should be free, but for a heap's depth and a cache's misses.
CASES: dict[str, tuple[Callable[[int], Case], float]] = {
    "orders": (orders, 1.5),
    "resting depth": (depth, 1.5),
    "blocked orders": (blocked, 1.5),
    "members": (members, 1.5),
    "history": (history, 1.5),
    "hubs": (hubs, 10),
    "constraints": (constraints, 10),
    "periods that differ": (periods, 10),
}


def microseconds(case: Case) -> float:
    run_ours(engine := open_engine(case.market), case.before)
    seconds, work = cpu_seconds(partial(run_ours, engine, case.timed))
    if work.trades < len(case.timed) // 4:
        raise SystemExit(f"only {work.trades:,} trades were made")
    return 1e6 * seconds / len(case.timed)


def bytes_kept(case: Case) -> float:
    run_ours(engine := open_engine(case.market), case.before)
    tracemalloc.start()
    run_ours(engine, case.timed)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return kept / len(case.timed)


def figures() -> Iterator[Figure]:
    for name, (make, most) in CASES.items():
        pair, work = (make(10), make(1)), f"Ten times the {name}"
        times = [[microseconds(case) for case in pair] for _ in range(ROUNDS)]
        yield compared(work, "one time", "\N{MICRO SIGN}s/command", times, most, at_most=True)
        sizes = [[bytes_kept(case) for case in pair]]
        yield compared(work, "one time", "bytes/command", sizes, most, at_most=True)


if __name__ == "__main__":
    report(figures())
