"""Copies of a queue without the orders that keep being passed over.

Small orders pile up behind a stepped link, as can all-or-none orders and a member's own. A search
that has to pass over many of them leaves a sieve behind, and later searches start from that.
"""

from typing import NamedTuple

from tieline_exchange.engine.orders import Order

NO_LIMIT = 1 << 80


class Sieve(NamedTuple):
    """Holds back orders under `least`, those of `member`, and all-or-none ones over `whole`."""

    least: int = 0
    member: str | None = None
    whole: int = NO_LIMIT

    def passes(self, order: Order) -> bool:
        return (
            order.remaining >= self.least
            and order.member != self.member
            and (order.condition != "AON" or order.remaining <= self.whole)
        )

    def serves(self, wanted: "Sieve") -> bool:
        """Whether it passes everything that `wanted` does."""
        is_wider = self.least <= wanted.least and self.whole >= wanted.whole
        return is_wider and self.member in (None, wanted.member)

    def widened(self, held_back: list[Order]) -> "Sieve":
        """Without the conditions that these orders did not call for, so that it serves more."""
        wholes = [
            o.remaining for o in held_back if o.condition == "AON" and o.remaining > self.whole
        ]
        small = [order.remaining for order in held_back if order.remaining < self.least]
        return Sieve(
            min(self.least, 2 * max(small)) if small else 0,
            self.member if any(order.member == self.member for order in held_back) else None,
            max(self.whole, min(wholes) // 2) if wholes else NO_LIMIT,
        )
