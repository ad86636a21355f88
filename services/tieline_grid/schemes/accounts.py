"""Settles a cleared market: who is paid what, and what it does to the branches."""

import numpy as np

from tieline_grid.physics.arrays import Floats, Phasors, column, tidy, tidy_or_none, total
from tieline_grid.physics.flow import branch_flows, lossless
from tieline_grid.schemes.market import SLACK, Cleared, Market
from tieline_grid.schemes.outcome import BusPrice, Dispatch, Outcome
from tieline_grid.schemes.terms import Method

#: An AC flow is good to about this many MVA.
_AC_SLACK = 1e-4


def settle(method: Method, market: Market, cleared: Cleared, system_cost: float) -> Outcome:
    wiring, curves, x = market.wiring, market.curves, cleared.x
    prices, traded = np.nan_to_num(cleared.prices), x if cleared.traded is None else cleared.traded
    redispatch = curves.costs(x) - curves.costs(traded)
    income = prices[curves.bus] * traded + redispatch
    flows, demand, notes = _physics(market, cleared)
    payment, cost = income[curves.sells].sum(), market.cost(x)
    charge = prices @ demand - income[~curves.sells].sum()
    mva = np.abs(flows).max(axis=0)
    over = mva > wiring.rating + (SLACK if cleared.voltage is None else _AC_SLACK)
    is_rated = np.isfinite(wiring.rating)
    return Outcome(
        method=method,
        cost=_figure(cost),
        payment=_figure(payment),
        charge=_figure(charge),
        congestion_rent=_figure(charge - payment + redispatch.sum()),
        redispatch_cost=_figure(redispatch.sum()),
        bottleneck_cost=_figure(
            cost - (system_cost if cleared.free_cost is None else cleared.free_cost)
        ),
        loss=_figure(flows.real.sum()),
        max_loading=_figure(100 * (mva / wiring.rating).max()) if is_rated.any() else None,
        overloaded=tuple((np.flatnonzero(over) + 1).tolist()),
        prices=_bus_prices(market, cleared),
        dispatch=_dispatch(market, x, traded, income),
        branches=branch_flows(wiring, flows),
        bottlenecks=cleared.bottlenecks,
        borders=cleared.borders,
        curtailments=cleared.curtailments,
        notes=(*wiring.notes, *cleared.notes, *notes),
    )


def _figure(value: float) -> float:
    return round(float(value), 6) + 0.0


def _physics(market: Market, cleared: Cleared) -> tuple[Phasors, Floats, list[str]]:
    """The flows, the MW that each bus pays for, and a note on any angle that is past its limit."""
    wiring = market.wiring
    if cleared.voltage is None:
        injections = market.at_buses(cleared.x) - market.demand
        mw, angles = market.dc.solve(injections, np.zeros(wiring.size))
        flows, demand = lossless(mw), market.demand
        across = np.degrees(angles[wiring.source] - angles[wiring.sink])
    else:
        voltage = cleared.voltage
        flows = market.ac.flows(voltage)
        demand = wiring.load.real + wiring.shunt.real * np.abs(voltage) ** 2
        across = np.angle(voltage[wiring.source] * voltage[wiring.sink].conj(), deg=True)
        if not cleared.prices_losses:
            demand = _with_losses(market, demand, market.at_buses(cleared.x))
    least = column(wiring.case.branches, "min_angle", -np.inf) - 1e-4
    most = column(wiring.case.branches, "max_angle", np.inf) + 1e-4
    past = wiring.labels(np.flatnonzero(wiring.live & ((across < least) | (across > most))))
    note = f"this scheme does not limit angles, and branch {past} is past its angle limit"
    return flows, demand, [note] if past else []


def _with_losses(market: Market, demand: Floats, made: Floats) -> Floats:
    """Under one price for an island, its buyers also pay for its losses."""
    wiring, paid = market.wiring, demand.copy()
    paid[wiring.references] += total(wiring.island, made - demand, wiring.island_count)
    return paid


def _bus_prices(market: Market, cleared: Cleared) -> tuple[BusPrice, ...]:
    wiring, sells, zones = market.wiring, market.curves.sells, market.zones
    energy = cleared.prices[wiring.references[wiring.island]]
    return tuple(
        map(
            BusPrice,
            wiring.numbers.tolist(),
            tidy_or_none(cleared.prices),
            tidy_or_none(energy),
            tidy_or_none(cleared.prices - energy),
            [zones.names[n] for n in zones.of_bus]
            if zones and cleared.is_zonal
            else [None] * wiring.size,
            tidy(market.at_buses(cleared.x * sells)),
            tidy(wiring.load.real - market.at_buses(cleared.x * ~sells)),
        )
    )


def _dispatch(market: Market, x: Floats, traded: Floats, income: Floats) -> tuple[Dispatch, ...]:
    curves = market.curves
    parties, party = np.unique(2 * curves.member + ~curves.sells, return_inverse=True)
    sells, count = parties % 2 == 0, len(parties)
    sign = np.where(sells, 1.0, -1.0)
    mw, moved, paid = (sign * total(party, each, count) for each in (x, x - traded, income))
    profit = total(party, income - curves.costs(x), count)
    side_mw = np.where(sells, mw[sells].sum(), mw[~sells].sum() + market.demand.sum())
    with np.errstate(divide="ignore", invalid="ignore"):
        shares, profit_shares = 100 * mw / side_mw, 100 * profit / paid[sells].sum()
    return tuple(
        map(
            Dispatch,
            [curves.members[n] for n in parties // 2],
            ["sell" if side else "buy" for side in sells],
            *map(tidy, (mw, moved, paid, profit)),
            *map(tidy_or_none, (shares, profit_shares)),
        )
    )
