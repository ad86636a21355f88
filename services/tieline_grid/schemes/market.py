"""One case with its bids and zones, as every scheme starts from it; and what a scheme returns."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tieline_core.errors import Reason, Refused
from tieline_grid.physics.ac import AcModel
from tieline_grid.physics.arrays import Floats, Mask, Phasors, total
from tieline_grid.physics.case import Case
from tieline_grid.physics.dc import DcModel
from tieline_grid.physics.wiring import Wiring
from tieline_grid.schemes.curves import Curves, curves_of
from tieline_grid.schemes.outcome import BorderFlow, Bottleneck, Curtailment
from tieline_grid.schemes.terms import Bid, Settings, Zone, check_settings
from tieline_grid.schemes.zoning import Zoning, areas_of

#: MW or MVA by which a flow may pass its rating before it counts as an overload.
SLACK = 1e-5


class Market:
    def __init__(
        self,
        case: Case,
        bids: Sequence[Bid] | None,
        zones: Sequence[Zone] | None,
        settings: Settings,
    ) -> None:
        check_settings(settings)
        self.settings = settings
        self.wiring = wiring = Wiring(case)
        self.curves: Curves = curves_of(wiring, bids)
        self.has_own_zones = bool(zones)
        zones = zones or areas_of(case)
        self.zones = Zoning(wiring, zones) if zones else None
        active = wiring.load != 0
        active[self.curves.bus[(self.curves.low != 0) | (self.curves.high != 0)]] = True
        #: The buses of the islands that have a load or a bid.
        self.alive: Mask = np.isin(wiring.island, wiring.island[active])
        self.demand: Floats = wiring.demand * self.alive

    @cached_property
    def dc(self) -> DcModel:
        return DcModel(self.wiring)

    @cached_property
    def ac(self) -> AcModel:
        return AcModel(self.wiring)

    @property
    def zoning(self) -> Zoning:
        if not self.zones:
            raise no_zones()
        return self.zones

    def zoned(self, zones: Sequence[Zone]) -> "Market":
        """The same market in other zones."""
        market = copy(self)
        market.zones = Zoning(self.wiring, zones)
        return market

    def at_buses(self, x: Floats) -> Floats:
        return total(self.curves.bus, x, self.wiring.size)

    def flows(self, x: Floats) -> Floats:
        """The DC flows of a dispatch."""
        return self.dc.flows(self.at_buses(x) - self.demand)

    def cost(self, x: Floats) -> float:
        return float(self.curves.costs(x).sum())


def no_zones() -> Refused:
    message = "zones are needed, and the case has one area; `tieline grid hubs` proposes some"
    return Refused(Reason.INVALID_FIELD, message)


@dataclass(frozen=True, eq=False)
class Cleared:
    """`x` is each segment's MW, and `prices` has NaN for a bus with no price.

    `traded` is the market's own dispatch, where the operator then changed it. An AC scheme has its
    `voltage`, and the `free_cost` that it would have with no branch limits.
    """

    x: Floats
    prices: Floats
    traded: Floats | None = None
    voltage: Phasors | None = None
    free_cost: float | None = None
    is_zonal: bool = False
    prices_losses: bool = False
    bottlenecks: tuple[Bottleneck, ...] = ()
    borders: tuple[BorderFlow, ...] = ()
    curtailments: tuple[Curtailment, ...] = ()
    notes: tuple[str, ...] = ()
