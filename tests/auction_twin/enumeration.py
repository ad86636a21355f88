"""What an auction may end in, found by trying every selection."""

from math import inf
from typing import NamedTuple

from msgspec.structs import replace

from tests.auction_twin.dispatch import Dispatch
from tests.auction_twin.programme import times, value
from tests.auction_twin.selections import selections
from tests.auction_twin.support import Support
from tieline_exchange.auction.orders import Block, converted

#: Money, for each unit of `Terms.worth`, within which two welfares are the same.
SAME = 1e-5


class Outcome(NamedTuple):
    """An infeasible book has no `welfare`. `forgone` is what the price rule has cost."""

    converted: frozenset
    welfare: float | None
    forgone: float = 0


def outcomes(book, done=frozenset()):
    """Nearly always one. The rules leave open which of two equally good selections is taken, and
    with it what is converted; and a selection whose prices must be clipped may or may not stand.
    """
    found = []
    for selection, welfare, forgone in _winners(book):
        rejected = selection and {
            order.key
            for order in book.orders
            if isinstance(order, Block) and order.convertible and not selection[order.key]
        }
        if rejected:
            orders = tuple(converted(o) if o.key in rejected else o for o in book.orders)
            found += outcomes(replace(book, orders=orders), done | rejected)
        else:
            found.append(Outcome(done, welfare, forgone))
    return found


def _winners(book):
    same, best, sure, standing = SAME * float(book.terms.worth), -inf, -inf, []
    for bound, dispatch, point in _by_bound(book):
        if bound < sure - same:
            break
        point = dispatch.solve() if dispatch.bends else point
        welfare = dispatch.money(point)
        best = max(best, welfare)
        verdict = "sure" if book.terms.pricing == "relaxation" else _verdict(dispatch, point)
        if verdict:
            standing.append((dispatch.selection, welfare))
        if verdict == "sure":
            sure = max(sure, welfare)
    winners = [(s, welfare, best - welfare) for s, welfare in standing if welfare >= sure - same]
    return winners + [(None, None, 0)] * (sure == -inf)


def _by_bound(book):
    solved = []
    for selection in selections(book):
        dispatch = Dispatch(book, selection)
        if point := dispatch.solve(refinements=0):
            solved.append((dispatch.money(point) + dispatch.slicing_error(), dispatch, point))
    return sorted(solved, key=lambda each: -each[0])


def _verdict(dispatch, point):
    support = Support(dispatch, point)
    assert support.programme.maximise({}), "every best dispatch has supporting prices"
    programme = support.without_losses()
    excess = support.overshoot(programme)
    nearest = programme.maximise(times(-1, excess))
    if nearest is None:
        return None
    clipped = value(excess, nearest) > 1e-6
    return "unless clipped" if clipped and any(support.conditions()) else "sure"
