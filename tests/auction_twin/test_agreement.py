"""The auction against enumeration and the verifier, on seeded books.

TIELINE_AUCTION_BOOKS sets how many, and TIELINE_AUCTION_SEED the first seed.
"""

from collections import Counter
from functools import cache

import pytest

from tests.auction_twin.books import SEEDS, book_of, coarse, shuffled
from tests.auction_twin.cleared import cleared
from tests.auction_twin.enumeration import outcomes
from tests.auction_twin.features import EXPECTED, features
from tieline_core.units import MICRO
from tieline_exchange.auction.flaws import order_flaws
from tieline_exchange.auction.verify import verify

every_seed = pytest.mark.parametrize("seed", SEEDS)


@cache
def enumerated(seed):
    return outcomes(book_of(seed))


def rounding(book, result):
    """The most money by which moving every volume within the leeway changes welfare."""
    dearest = 70 + max(abs(price.reference) for price in result.prices) / MICRO
    volumes = sum(1 for fill in result.fills if fill.accepted) + len(result.flows) + 1
    return volumes * result.leeway / MICRO * dearest * float(book.terms.worth)


def contents(result):
    tables = ("prices", "fills", "flows", "decisions", "uplifts", "notes")
    totals = result.status, result.welfare, result.leeway
    return {"totals": totals} | {name: set(getattr(result, name)) for name in tables}


@every_seed
def test_the_welfare_is_that_of_the_best_selection(seed):
    book = book_of(seed)
    result = cleared(book)
    if result is None:
        assert None in [outcome.welfare for outcome in enumerated(seed)]
        return
    converted = {(d.member, d.order_id) for d in result.decisions if d.converted}
    due = [
        o.welfare for o in enumerated(seed) if o.converted == converted and o.welfare is not None
    ]
    assert result.status == "optimal"
    assert due, "enumeration finds the book infeasible, or converts other blocks"
    for money in result.welfare, result.upper_bound:
        assert money / MICRO in [pytest.approx(each, abs=rounding(book, result)) for each in due]


@every_seed
def test_every_result_passes_the_verifier(seed):
    for book in book_of(seed), coarse(book_of(seed), seed):
        assert not list(order_flaws(book.orders, book.zones, book.periods, book.terms))
        if result := cleared(book):
            assert verify(book, result) == []


@every_seed
def test_a_coarse_lot_moves_no_volume_beyond_the_leeway(seed):
    book = book_of(seed)
    fine, rounded = cleared(book), cleared(coarse(book, seed))
    assert (fine is None) == (rounded is None)
    if fine:
        exact = {(f.member, f.order_id, f.period, f.side): f.accepted for f in fine.fills}
        for fill in rounded.fills:
            before = exact.get((fill.member, fill.order_id, fill.period, fill.side), 0)
            assert abs(fill.accepted - before) <= rounded.leeway + fine.leeway, fill


@every_seed
def test_the_order_of_orders_steps_lines_and_zones_changes_nothing(seed):
    book = coarse(book_of(seed), seed) if seed % 2 else book_of(seed)
    first, second = cleared(book), cleared(shuffled(book, seed))
    assert (first and contents(first)) == (second and contents(second))


def test_the_books_reach_every_feature():
    reached = Counter()
    for seed in SEEDS:
        book = book_of(seed)
        reached.update(features(book, cleared(book), enumerated(seed)))
    print(sorted(reached.items()))
    assert EXPECTED - reached.keys() == set()
