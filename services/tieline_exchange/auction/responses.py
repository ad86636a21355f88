"""What orders would do if they were left to themselves at the published prices."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from tieline_core.program import Floats
from tieline_core.quadratic_program import solve_mixed
from tieline_exchange.auction.model.formulation import Model
from tieline_exchange.auction.model.offers import Offer
from tieline_exchange.auction.orders import Curve, sign
from tieline_exchange.auction.surplus import Exact, PriceList

_BATCH = 200


class Responses:
    """The best choices of some offers, which must include whole families and groups."""

    def __init__(self, model: Model, prices: Floats, offers: Sequence[Offer], on: bool) -> None:
        """With `on`, every switch is held on. An offer that then has no way to run stays off."""
        program = model.program
        cost = program.cost - program.matrix[: model.balances].T @ prices
        columns = np.array([column for offer in offers for column in offer.columns], np.int64)
        named = np.unique(program.matrix[:, columns].indices).astype(np.int64)
        alone = replace(program, cost=cost).part(columns, named[named >= model.network.priced])
        self.x = np.zeros(program.width)
        self.x[columns] = alone.lower
        for own, piece in alone.pieces(1 if on else _BATCH):
            found = solve_mixed(piece.fixing(piece.integer, 1.0).relaxed() if on else piece).x
            self.x[columns[own]] = found if len(found) else 0.0
        self._gains = -(cost + program.curvature * self.x / 2) * self.x

    def gain(self, offer: Offer) -> float:
        """In the program's units."""
        return float(self._gains[offer.columns].sum())


def best_of_curve(order: Curve, prices: PriceList) -> Exact:
    """Price x watts over periods."""
    total: Exact = 0
    side, length = sign(order.side), order.length
    for step in order.steps:
        earned = side * sum(prices[order.zone, step.period + n] for n in range(length))
        first = earned - side * step.price * length
        last = first if step.price_to is None else earned - side * step.price_to * length
        if last >= 0:
            total += Fraction((first + last) * step.quantity, 2)
        elif first > 0:
            total += Fraction(first * first * step.quantity, 2 * (first - last))
    return total
