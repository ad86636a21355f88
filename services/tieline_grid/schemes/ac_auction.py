"""The auction with losses of Vara Prasad and Chandra Sekhar.

The merit order is cleared against load plus losses, and an AC flow of that dispatch gives the
losses anew, until the two agree. The dearest block that runs sets one price for all. Generators
hold their voltage set-points, with no reactive limits.
"""

import numpy as np

from tieline_grid.physics.arrays import Floats, Indices, Phasors, column, total
from tieline_grid.physics.operating_point import AcSolver
from tieline_grid.physics.unsolvable import Unsolvable
from tieline_grid.schemes.market import Cleared, Market
from tieline_grid.schemes.system_price import check_supply, lowest_prices, merit_order, system_price

_MAX_ROUNDS = 100
#: MW that the slack may still be making up when the losses count as settled.
_SETTLED = 1e-6


def ac_auction(market: Market) -> Cleared:
    wiring, slacks = market.wiring, slack_buses(market)
    solver, voltage = AcSolver(market.ac, slacks), None
    # A first guess spreads the losses. Left to the slack alone, they can sink a large case.
    losses = column(wiring.case.branches, "r") * market.flows(system_price(market).x) ** 2
    needed = total(wiring.island, market.demand, wiring.island_count)
    needed += total(wiring.island[wiring.source], losses / market.ac.base, wiring.island_count)
    for _ in range(_MAX_ROUNDS):
        x = merit_order(market, needed)
        voltage = solver.solve(market.at_buses(x), voltage).voltage
        missing = shortfall(market, x, voltage)[slacks]
        if np.all(np.abs(missing) < _SETTLED):
            return uniformly_priced(market, x, voltage)
        made = total(wiring.island, market.at_buses(x), wiring.island_count)
        was_out_of_reach = np.abs(needed - made) > _SETTLED
        needed = made + total(wiring.island[slacks], missing, wiring.island_count)
        check_supply(market, np.where(was_out_of_reach, needed, made))
    worst = wiring.numbers[slacks[np.abs(missing).argmax()]]
    message = f"the auction and the losses do not settle: bus {worst} is still out of balance"
    raise Unsolvable("NOT_CONVERGED", message, [worst])


def slack_buses(market: Market) -> Indices:
    references = market.wiring.references
    return references[market.alive[references]]


def shortfall(market: Market, x: Floats, voltage: Phasors) -> Floats:
    """The MW that each bus makes beyond its dispatch, which is nothing but at a slack."""
    return (market.ac.injections(voltage) + market.wiring.load).real - market.at_buses(x)


def uniformly_priced(market: Market, x: Floats, voltage: Phasors) -> Cleared:
    """The price is that of the dearest seller running, or in a two-sided market, as it clears."""
    prices = lowest_prices(market, x, np.zeros(market.wiring.size), market.wiring.island)
    return Cleared(x, prices, voltage=voltage, free_cost=market.cost(x))
