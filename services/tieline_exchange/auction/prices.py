"""One set of prices, from among all that support the volumes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tieline_core.duality import earnings
from tieline_core.linear_program import SolverFailed
from tieline_core.program import (
    INFINITY,
    TOLERANCE,
    Floats,
    Indices,
    Mask,
    Program,
    column_of_entries,
)
from tieline_core.quadratic_program import optimal_face, optimum
from tieline_core.ranges import nearest, ranges
from tieline_core.units import MICRO
from tieline_exchange.auction.model.formulation import Model
from tieline_exchange.auction.orders import Fixed, Storage
from tieline_exchange.auction.search.verdict import Verdict
from tieline_exchange.auction.support import Support

#: Each may put another order at a loss of half a tick, which the next one mends.
_ROUNDING_TRIES = 4


@dataclass(frozen=True)
class Prices:
    """`references` are by balance, on the tick. `is_anchored` says where any order has a say.

    `duals` are those of the network's rows, and `worth` is by column what they make a unit of it
    earn. `disagreeing` has the columns of the held flows with which the prices cannot agree.
    """

    references: Indices
    is_anchored: Mask
    duals: Floats
    worth: Floats
    disagreeing: frozenset[int]


def choose_prices(model: Model, verdict: Verdict) -> Prices:
    network, x = model.network, verdict.x
    if model.terms.pricing == "european":
        program = model.holding(x, verdict.one_way)
        held = np.append(network.link_flows, network.sent.ravel() if verdict.one_way else [])
    else:
        program, held = model.program.relaxed(), np.zeros(0)
        x = optimum(program).x
    support, held = Support(model, program, x), held.astype(np.int64)
    entries = model.program.matrix[: network.priced]
    least, most = (side[held] for side in earnings(model.program, x))

    def agreeing(prices: Program) -> Program:
        rows = sparse.csc_array(entries[:, held].T)
        return optimal_face(prices.with_soft_rows(rows, least, most)) if len(held) else prices

    if (allowed := support.within_limits()) is None:
        raise SolverFailed("no prices were found for a selection that had some")
    low, high = ranges(agreeing(support.without_loss()), np.arange(model.balances))
    targets = _targets(model, support, low, high)
    quotes = _targets(model, support, *_quotes(model, verdict.x))
    is_anchored = ~(np.isnan(targets) & np.isnan(quotes))
    duals = _on_tick(model, support, agreeing(allowed), targets, np.nan_to_num(quotes))
    worth = np.asarray(entries.T @ duals[: network.priced])
    apart = (worth[held] < least - 1e-6) | (worth[held] > most + 1e-6)
    references = _ticks(duals[: model.balances], model.terms.tick)
    return Prices(references, is_anchored, duals, worth, frozenset(held[apart].tolist()))


def _targets(model: Model, support: Support, low: Floats, high: Floats) -> Floats:
    """Where each price would be on its own; NaN where nothing bounds it."""
    low, high = (np.where(np.isfinite(end), end, np.nan) for end in (low, high))
    low, high = np.fmin(low, high), np.fmax(low, high)
    low, high = (np.clip(end, support.floor, support.cap) for end in (low, high))
    return {"lowest": low, "middle": (low + high) / 2, "highest": high}[model.terms.price_choice]


def _quotes(model: Model, x: Floats) -> tuple[Floats, Floats]:
    """By balance, the lowest and the highest price of the orders that trade in its region."""
    quoted = (model.volumes.traded > 0) & (x > TOLERANCE)
    for offer in model.offers.by_key.values():
        if isinstance(offer.order, Fixed | Storage):
            quoted[offer.columns] = False
    supply = model.program.matrix[: model.balances][:, quoted]
    asks = model.program.gradient(x)[quoted] / model.volumes.traded[quoted]
    prices = asks[column_of_entries(supply)] * np.sign(supply.data)
    regions = model.network.regions()
    low, high = np.full(model.balances, INFINITY), np.full(model.balances, -INFINITY)
    np.minimum.at(low, regions[supply.indices], prices)
    np.maximum.at(high, regions[supply.indices], prices)
    return low[regions], high[regions]


def _on_tick(
    model: Model, support: Support, prices: Program, targets: Floats, others: Floats
) -> Floats:
    """The duals nearest to the targets, moved where their rounding would put an order at a loss."""
    demands, half_tick = support.demands, model.terms.tick / MICRO / 2
    for _ in range(_ROUNDING_TRIES):
        duals = _nearest(model, prices, targets, others)
        rounded = _ticks(duals[: model.balances], model.terms.tick) / MICRO
        losing = np.flatnonzero(demands.margins(rounded) < -1e-9)
        if not len(losing):
            break
        safe = demands.needs[losing] + half_tick
        prices = optimal_face(prices.with_soft_rows(demands.sales[losing], safe, INFINITY))
    return duals


def _nearest(model: Model, prices: Program, targets: Floats, others: Floats) -> Floats:
    """`others` stand in for targets that are missing, and yield to the rest."""
    zones = np.bincount(list(model.nodes.values()), minlength=model.balances).astype(float)
    bounded, free = np.flatnonzero(~np.isnan(targets)), np.flatnonzero(np.isnan(targets))
    duals = nearest(prices, bounded, targets[bounded], zones[bounded])
    if len(free):
        duals = nearest(prices.fixing(bounded, duals[bounded]), free, others[free], zones[free])
    return duals


def _ticks(prices: Floats, tick: int) -> Indices:
    """Rounded first to a hundredth of a millionth, so that a true half is seen as one."""
    fine = np.round(prices * MICRO * 100)
    return np.asarray(np.floor(fine / (100 * tick) + 0.5), np.int64) * tick
