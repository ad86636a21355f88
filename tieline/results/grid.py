"""What the grid returns about hubs, lines and capacity."""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from tieline.results._frozen import result
from tieline.results.trading import Bottleneck


@result
class Line:
    id: str
    source: str
    sink: str
    forward: Decimal
    backward: Decimal
    reactance: Decimal | None
    dc: bool
    step: Decimal
    min_flow: Decimal
    out_of_service: bool


@result
class Network:
    version: int
    latest_version: int
    hubs: tuple[str, ...]
    lines: tuple[Line, ...]
    flow_based: bool
    timezone: str
    period_minutes: int


@result
class PtdfRow:
    line: str
    ptdf: tuple[Decimal, ...]


@result
class Ptdf:
    hubs: tuple[str, ...]
    rows: tuple[PtdfRow, ...]


@result
class LineFlow:
    line: str
    flow: Decimal
    forward_headroom: Decimal
    backward_headroom: Decimal | None


@result
class HubExport:
    hub: str
    export: Decimal


@result
class PeriodFlows:
    start: datetime
    lines: tuple[LineFlow, ...]
    hubs: tuple[HubExport, ...]


@result
class TransferCheck:
    """`max_quantity` is None where nothing limits the transfer."""

    feasible: bool
    max_quantity: Decimal | None
    bottleneck: Bottleneck | None


@result
class Overload:
    kind: str
    period: datetime
    line: str
    direction: Literal["forward", "backward"]
    excess: Decimal


@result
class Transfer:
    product: str
    source: str
    sink: str
    quantity: Decimal


@result
class DayReport:
    traded: tuple[Transfer, ...]
    delivered: tuple[Transfer, ...]
    overloads: tuple[Overload, ...]


@result
class Nomination:
    trade_id: int
    transfer: Transfer
    seller: str
    buyer: str


@result
class NetworkChange:
    """Stored either way. Until it is `in_force`, the exchange may trade on the old figures."""

    version: int
    in_force: bool
