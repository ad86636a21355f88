"""What a simulation returns. Later releases may add fields, so read them by name.

Prices are in the market's unit, power in MW and money in its currency. The command's JSON has the
same names.
"""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Literal

from tieline.results._frozen import result
from tieline.results.trading import Trade


@result
class Sample:
    """A product at the end of a turn: each hub's last price, and each line's flow.

    Of a product's periods, a line's flow is that of the one in which it has the least room.
    """

    time: datetime
    product: str
    prices: Mapping[str, Decimal | None]
    flows: Mapping[str, Decimal]
    full: tuple[str, ...]


@result
class Check:
    """One half of an expectation. `spread` is the widest for "together", else the narrowest."""

    kind: Literal["together", "apart"]
    line: str
    product: str
    full_at: datetime | None
    spread: Decimal | None
    bound: Decimal
    holds: bool
    message: str


@result
class Score:
    """How a member did, in MWh and money.

    `profit` is its `cash` and the value of the load served, less the cost of generation and of
    imbalance. `shortfall` is load left uncovered and sales that it could not deliver.
    """

    member: str
    hub: str
    strategy: str
    bought: Decimal
    sold: Decimal
    shortfall: Decimal
    cash: Decimal
    profit: Decimal


@result
class Refusal:
    """How many of a strategy's turns ended in a refusal for one reason, and the first message."""

    member: str
    reason: str
    message: str
    turns: int


@result
class Design:
    """One way to run the market. `volume` and `overload` are MWh.

    `spread` is the mean, over the products, of the dearest hub's closing price less the cheapest's.
    `overload` is what firm trades leave above a capacity that was cut after they were made.
    The services do not count `refused_matches`, so a live run under the older rule has None.
    """

    rule: Literal["ptdf", "ask_tso", "auction"]
    volume: Decimal
    welfare: Decimal
    refused_matches: int | None
    spread: Decimal | None
    overload: Decimal


@result
class Run:
    """`holds` is whether all the `checks` do.

    `designs` has the market's own rule, or in a comparison all three. `closing` has the last sample
    of each product, and `auction` the same for the ideal auction of a comparison.
    """

    scenario: str
    seed: int
    unlimited: bool
    timezone: str
    currency: str
    price_per: str
    holds: bool
    checks: tuple[Check, ...]
    designs: tuple[Design, ...]
    scores: tuple[Score, ...]
    refusals: tuple[Refusal, ...]
    closing: tuple[Sample, ...]
    auction: tuple[Sample, ...]
    path: tuple[Sample, ...]
    trades: tuple[Trade, ...]
