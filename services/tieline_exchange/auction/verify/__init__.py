"""Checks an auction's result against its book, in exact arithmetic and with no solver.

The rules are those of docs/auction.md. A published number stands for any that rounds to it: a price
for those within half a tick and a millionth, and a volume for those within the result's `leeway`.
Balances, limits and money get no such allowance.

It cannot check:

- that no other selection has more welfare, or that `upper_bound` is a bound;
- that a converted block was rejected before it was converted;
- which of several supporting prices was chosen, or whether others would have spared an order the
  loss of half a tick;
- how a tie is shared between zones, sides or resolutions, or with a complex order, and who gets its
  last lots;
- that a block's ratio is the best where only moving several families of a group at once gains;
- under the relaxation, that the prices are those of the divisible book, unless the book has no
  on-or-off choice. The lost opportunity of linked blocks in a group is only bounded.
"""

from tieline_core.errors import Fault
from tieline_exchange.auction.book import Book
from tieline_exchange.auction.result import Result
from tieline_exchange.auction.verify import (
    blocks,
    complexes,
    meshes,
    money,
    prices,
    reasons,
    rows,
    steps,
    storage,
    ties,
    uplifts,
)
from tieline_exchange.auction.verify.case import Case

__all__ = ["verify"]

_ORDER_LIMITS = (steps.limits, blocks.limits, complexes.limits, storage.limits)
_ALWAYS = (
    meshes.balances,
    meshes.limits,
    ties.limits,
    prices.published,
    prices.notes,
    meshes.price_law,
)
_SUPPORT = (steps.support, blocks.support, complexes.support, storage.support)
_LINE_SUPPORT = (ties.support, meshes.support)
_NO_LOSS = (blocks.no_loss, complexes.no_loss)
_ACCOUNTS = (steps.sharing, money.accounts, reasons.truth, uplifts.owed)


def verify(book: Book, result: Result) -> list[Fault]:
    """What is wrong with the result of a sound book: nothing, if it holds.

    Checks that would be meaningless are left out: all others while rows are missing, and those of
    prices and money while an order trades what it never offered.
    """
    if faults := list(rows.completeness(book, result)):
        return faults
    case = Case(book, result)
    broken = [fault for check in _ORDER_LIMITS for fault in check(case)]
    checks = [*_ALWAYS]
    if not broken:
        checks += [*_SUPPORT, *_LINE_SUPPORT] if case.supported else [steps.merit_order]
        checks += _NO_LOSS if case.european else ()
        checks += _ACCOUNTS
    return broken + [fault for check in checks for fault in check(case)]
