"""Clearing a book: the search, then the rules for ties, prices and rounding."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from msgspec import structs

from tieline_core.errors import TielineError
from tieline_core.program import INFINITY
from tieline_exchange.auction.book import Book
from tieline_exchange.auction.canonical import canonical
from tieline_exchange.auction.conflict import conflict
from tieline_exchange.auction.model.formulation import Model
from tieline_exchange.auction.orders import Block, Key, Order, converted
from tieline_exchange.auction.prices import choose_prices
from tieline_exchange.auction.publication import Publication
from tieline_exchange.auction.result import Progress, Result
from tieline_exchange.auction.search.tree import Tree
from tieline_exchange.auction.search.verdict import Verdict, judge
from tieline_exchange.auction.volumes import share_out

_PROGRESS_EVERY = 2.0


@dataclass(frozen=True)
class _Found:
    verdict: Verdict
    bound: float
    is_proved: bool


class _Timer:
    def __init__(
        self, limit: float, clock: Callable[[], float], listener: Callable[[Progress], None] | None
    ) -> None:
        self._clock = clock
        self._began = self._told = clock()
        self._ends = self._began + limit
        self._listener = listener

    def share(self, share: float) -> Callable[[], float]:
        """The seconds left of a share of those that are left now."""
        now = self._clock()
        ends = now + (self._ends - now) * share
        return lambda: ends - self._clock()

    def tell(self, model: Model, tree: Tree) -> None:
        now = self._clock()
        if self._listener and now - self._told >= _PROGRESS_EVERY and tree.bound < INFINITY:
            self._told = now
            welfare = model.money(tree.best.cost) if tree.best else None
            self._listener(Progress(now - self._began, welfare, model.money(tree.bound)))


def clear(
    book: Book,
    time_limit: float,
    *,
    gap: float = 0.0,
    clock: Callable[[], float],
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """The best result of a sound book. Raises `Infeasible` if it has none.

    The search ends after `time_limit` seconds, or once the welfare is within the share `gap` of
    its bound. Its first dive, and the work on the selection that it ends with, are not cut short.
    """
    timer, book = _Timer(time_limit, clock, progress), canonical(book)
    changed: set[Key] = set()
    is_proved = True
    while True:
        model = Model(book)
        may_convert = any(isinstance(order, Block) and order.convertible for order in book.orders)
        found = _search(model, timer, timer.share(0.5 if may_convert else 1.0), gap)
        is_proved &= found.is_proved
        if not (steps := _conversions(model, found.verdict)):
            break
        changed |= steps.keys()
        book = structs.replace(book, orders=tuple(steps.get(o.key, o) for o in book.orders))
    verdict = share_out(model, found.verdict, timer.share(0.5)())
    publication = Publication(model, verdict.x, choose_prices(model, verdict))
    bound = verdict.cost if found.is_proved else found.bound
    return publication.result(is_proved, model.money(bound), changed)


def _search(model: Model, timer: _Timer, seconds_left: Callable[[], float], gap: float) -> _Found:
    if not len(model.switches):
        verdict = judge(model, np.zeros(0), seconds_left())
        if verdict.is_valid:
            return _Found(verdict, verdict.bound, verdict.bound >= verdict.cost - 1e-6)
        raise conflict(model, timer.share(1.0)()) if verdict.bound == INFINITY else _late()
    tree = Tree(model, seconds_left, gap, partial(timer.tell, model))
    while not tree.is_done and seconds_left() > 0:
        tree.step()
    if tree.best:
        return _Found(
            _first_twins_first(model, tree.best, seconds_left()), tree.bound, tree.is_proved
        )
    raise conflict(model, timer.share(1.0)()) if tree.is_proved else _late()


def _late() -> TielineError:
    return TielineError("no valid result was found within the time limit; allow the auction longer")


def _first_twins_first(model: Model, verdict: Verdict, seconds: float) -> Verdict:
    x = verdict.x.copy()
    for switches in model.offers.twins():
        x[switches] = np.sort(x[switches])[::-1]
    if np.array_equal(x, verdict.x):
        return verdict
    other = judge(model, x[model.switches], seconds)
    return other if other.is_valid and other.cost <= verdict.cost + 1e-6 else verdict


def _conversions(model: Model, verdict: Verdict) -> dict[Key, Order]:
    return {
        key: converted(offer.order)
        for key, offer in model.offers.by_key.items()
        if isinstance(offer.order, Block) and offer.order.convertible
        if verdict.x[offer.switches[0]] < 0.5
    }
