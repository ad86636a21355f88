"""What an auction may end in, found by trying every selection."""

from collections import defaultdict
from math import inf
from typing import NamedTuple

from msgspec.structs import replace

from tests.auction_twin.dispatch import Dispatch
from tests.auction_twin.programme import times, value
from tests.auction_twin.selections import selections
from tests.auction_twin.support import BINDING, Support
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
    with it what is converted; which of two equally good settings of the lines is priced;
    and a selection whose prices must be clipped may or may not stand.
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
    for settings in _by_bound(book):
        if settings[0][0] < sure - same:
            break
        least = settings[0][0] - settings[0][1].slicing_error() - same
        solved = [(d, d.solve() if d.bends else point) for b, d, point in settings if b >= least]
        welfare = max(dispatch.money(point) for dispatch, point in solved)
        best = max(best, welfare)
        tied = [(d, point) for d, point in solved if d.money(point) >= welfare - same]
        verdicts = {verdict for each in tied for verdict in _verdicts(*each, same)}
        if True in verdicts:
            standing.append((tied[0][0].selection, welfare))
        if False not in verdicts:
            sure = max(sure, welfare)
    winners = [(s, welfare, best - welfare) for s, welfare in standing if welfare >= sure - same]
    return winners + [(None, None, 0)] * (sure == -inf)


def _by_bound(book):
    """For each selection of orders, the settings of its lines; the most promising come first."""
    solved = []
    for selection in selections(book):
        dispatch = Dispatch(book, selection)
        if point := dispatch.solve(refinements=0):
            solved.append((dispatch.money(point) + dispatch.slicing_error(), dispatch, point))
    settings = defaultdict(list)
    for each in sorted(solved, key=lambda each: -each[0]):
        settings[tuple(each[1].selection.get(order.key) for order in book.orders)].append(each)
    return settings.values()


def _verdicts(dispatch, point, same):
    """Whether the selection stands: true, false, or either."""
    book = dispatch.book
    if book.terms.pricing == "relaxation":
        return {True}
    lossy = {(tie.line, tie.period) for tie in book.ties if tie.loss}
    if not lossy:
        return _priced(dispatch, point)
    free = Dispatch(book, {at: own for at, own in dispatch.selection.items() if at not in lossy})
    unheld = free.solve()
    if free.money(unheld) < dispatch.money(point) + same:
        return _priced(free, unheld)
    idle = {at: (0, 0) for at in lossy if abs(point[dispatch.flows[at]]) < BINDING}
    return _priced(Dispatch(book, dispatch.selection | idle), point)


def _priced(dispatch, point):
    support = Support(dispatch, point)
    assert support.programme.maximise({}), "every best dispatch has supporting prices"
    programme = support.without_losses()
    excess = support.overshoot(programme)
    nearest = programme.maximise(times(-1, excess))
    if nearest is None:
        return {False}
    clipped = value(excess, nearest) > 1e-6
    return {True, False} if clipped and any(support.conditions()) else {True}
