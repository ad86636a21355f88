"""Runs schemes on a case: one, several side by side, or each hour of a load profile."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import get_args

from tieline_core.errors import Fault, InputError, Refused
from tieline_core.linear_program import SolverFailed
from tieline_grid.physics.case import Case
from tieline_grid.physics.unsolvable import Unsolvable
from tieline_grid.schemes.ac_auction import ac_auction
from tieline_grid.schemes.accounts import settle
from tieline_grid.schemes.border_cut import border_cut
from tieline_grid.schemes.countertrade import countertrade
from tieline_grid.schemes.curtailment import curtail, curtail_without_flow
from tieline_grid.schemes.flow_based import flow_based
from tieline_grid.schemes.market import Cleared, Market, no_zones
from tieline_grid.schemes.nodal import nodal_prices
from tieline_grid.schemes.optimal_zonal import optimal_zonal
from tieline_grid.schemes.outcome import Comparison, Failure, Outcome
from tieline_grid.schemes.splitting import market_splitting
from tieline_grid.schemes.system_price import system_price
from tieline_grid.schemes.terms import MAX_LOAD_FACTOR, Bid, Method, Settings, Zone

METHODS: tuple[Method, ...] = get_args(Method)

_USUAL = Settings()
_ZONAL = ("zonal", "flow-based", "optimal-zonal", "border-cut")
_AC = ("ac-auction", "vbc", "ac-opf")


def clear(
    case: Case,
    method: Method,
    bids: Sequence[Bid] | None = None,
    zones: Sequence[Zone] | None = None,
    settings: Settings = _USUAL,
) -> Outcome:
    """Without `bids`, generators offer their cost curves. Without `zones`, the case's areas serve.

    Raises InputError for bad input, and Unsolvable where the scheme has no outcome.
    """
    _check_methods([method])
    return Study(Market(case, bids, zones, settings)).outcome(method)


def compare(
    case: Case,
    bids: Sequence[Bid] | None = None,
    zones: Sequence[Zone] | None = None,
    settings: Settings = _USUAL,
    *,
    methods: Iterable[Method] = METHODS,
    load_factor: float = 1.0,
    on_start: Callable[[Method], object] | None = None,
) -> Comparison:
    """A scheme that has no outcome is listed among the failures, and stops no other."""
    _check_methods(methods := list(dict.fromkeys(methods)))
    if not 0 <= load_factor <= MAX_LOAD_FACTOR:
        raise InputError([Fault("load_factor", f"must be from 0 to {MAX_LOAD_FACTOR:,g}")])
    study = Study(
        Market(case if load_factor == 1 else case.scaled(load_factor), bids, zones, settings)
    )
    outcomes, failures = [], []
    for method in methods:
        if on_start:
            on_start(method)
        try:
            outcomes.append(study.outcome(method))
        except Refused as refusal:
            failures.append(Failure(method, str(refusal.reason), refusal.message))
        except SolverFailed as error:
            failures.append(Failure(method, "NOT_CONVERGED", str(error)))
    return Comparison(load_factor, tuple(outcomes), tuple(failures))


class Study:
    """Works out once what several schemes build on."""

    def __init__(self, market: Market) -> None:
        self.market = market

    def outcome(self, method: Method) -> Outcome:
        market = self.market
        if method in _ZONAL and not market.zones:
            raise no_zones()
        cleared = self._cleared(method)
        if market.settings.secure and method in (*_AC, "zonal", "border-cut"):
            cleared = replace(
                cleared, notes=(*cleared.notes, "this scheme takes no account of outages")
            )
        return settle(method, market, cleared, market.cost(self.system.x))

    @cached_property
    def system(self) -> Cleared:
        return system_price(self.market)

    @cached_property
    def nodal(self) -> Cleared:
        return nodal_prices(self.market)

    @cached_property
    def _zonal(self) -> Cleared:
        return market_splitting(self.market)

    @cached_property
    def _auction(self) -> Cleared:
        return ac_auction(self.market)

    def _cleared(self, method: Method) -> Cleared:
        market = self.market
        match method:
            case "system":
                return self.system
            case "nodal":
                return self.nodal
            case "zonal":
                return self._zonal
            case "flow-based":
                return flow_based(market, self.nodal)
            case "optimal-zonal":
                return optimal_zonal(market, self.nodal)
            case "border-cut":
                return border_cut(market)
            case "countertrade":
                return countertrade(market, self._zonal if market.has_own_zones else self.system)
            case "ac-auction":
                return self._auction
            case "vbc":
                return self._curtailed()
            case "ac-opf":
                # IPOPT takes a while to load.
                from tieline_grid.schemes.ac_opf import ac_opf

                return ac_opf(market)

    def _curtailed(self) -> Cleared:
        try:
            auction = self._auction
        except Unsolvable as finding:
            if finding.reason != "NOT_CONVERGED":
                raise
            return curtail_without_flow(self.market)
        return curtail(self.market, auction)


def _check_methods(methods: Sequence[str]) -> None:
    if unknown := [method for method in methods if method not in METHODS]:
        message = f"there is no scheme {unknown[0]!r}; the schemes are {', '.join(METHODS)}"
        raise InputError([Fault("method", message)])
