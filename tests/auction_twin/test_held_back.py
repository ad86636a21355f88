"""Prices that support volumes prove them the best of their selection, so the verifier must refuse
every result that is worse than that. Such results come from books with tighter limits.
"""

from random import Random

from msgspec.structs import replace

from tests.auction_twin.books import SEEDS, book_of
from tests.auction_twin.cleared import cleared
from tests.auction_twin.dispatch import Dispatch
from tests.auction_twin.selections import selection_of
from tieline_core.units import MICRO
from tieline_exchange.auction.orders import Complex, Storage
from tieline_exchange.auction.verify import verify

KINDS = ("block", "complex", "storage")
NETWORKS = ("none", "ties", "ramps", "mesh", "domain")
LIMITS = ("forward", "backward", "ramp", "ramp_up", "ramp_down", "power", "energy")
#: Watts by which a limit is tightened.
CUT = MICRO // 10


def tightened(book, random):
    def cut(part):
        own = {name: getattr(part, name, None) or 0 for name in LIMITS}
        floor = getattr(part, "initial", 0) + CUT
        less = {name: n - CUT for name, n in own.items() if n > floor and random.random() < 0.3}
        return replace(part, **less)

    return replace(
        book,
        orders=tuple(cut(o) if isinstance(o, Complex | Storage) else o for o in book.orders),
        ties=tuple(map(cut, book.ties)),
        meshes=tuple(replace(m, branches=tuple(map(cut, m.branches))) for m in book.meshes),
    )


def test_a_result_that_leaves_welfare_unused_is_refused():
    worse = 0
    for seed in SEEDS[: len(SEEDS) // 2]:
        book = book_of(seed, KINDS, NETWORKS, pricing="european", only_bid_prices=False)
        if result := cleared(tightened(book, Random(seed))):
            dispatch = Dispatch(book, selection_of(book, result))
            unused = dispatch.money(dispatch.solve()) - result.welfare / MICRO
            if unused > 0.005 * book.terms.worth:
                assert verify(book, result), seed
                worse += 1
    assert worse
